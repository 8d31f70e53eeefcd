"""The function `validate`."""

from dataclasses import replace
from typing import Any, Unpack

import pandas as pd

from abm.workers.progress import portion, track
from epichoice.analysis.evidence import describe_check, describe_evidence, trough_warnings
from epichoice.analysis.solving import solved
from epichoice.catalogue import SUITE, Source, load
from epichoice.commands.options import RunOptions, with_options
from epichoice.commands.request import OWN_CODE, Request
from epichoice.commands.validate.result import ValidationResult
from epichoice.description.model import describe_model
from epichoice.results.result import Output
from epichoice.saved.repeating import repeat
from epispec.errors import InputError
from epispec.scenario import Scenario
from epispec.sections.fields import Range, Whole, checked
from epispec.system import build_system
from meanfield import Solution
from validation.convergence import gather_evidence
from validation.plan import DEFAULT_BUDGETS, DEFAULT_RESERVE, Settings
from validation.verdicts import FALSE_ALARM_RATE, overall

_RANGES = {
    "budget": Range(0, open_low=True),
    "tolerance": Range(0, 1, open_low=True),
    "agents": Whole(1),
    "runs": Whole(2),
}


def _scenarios(
    scenario: Source | None, against: Source | None, request: Request
) -> tuple[dict[str, Scenario], Solution | None]:
    """The scenarios to check, by title, and the other ODE to hold them against, if any."""
    if scenario is None:
        given = {"against": against, **request.options, "set": request.options.get("set") or None}
        for key in ("against", "set", *OWN_CODE):
            if given.get(key) is not None:
                raise InputError(f"{key} needs a scenario: it does not apply to the bundled suite")
        return {name: request.load(name) for name in SUITE}, None
    one = request.load(scenario)
    if against is None:
        return {one.name or "scenario": one}, None
    other = load(against, {"days": one.days})
    title = f"{one.name or 'scenario'} against {other.name or 'another'}"
    return {title: one}, solved(build_system(other))


@with_options
def validate(
    scenario: Source | None = None,
    *,
    against: Source | None = None,
    budget: float | None = None,
    tolerance: float | str = 0.02,
    **options: Unpack[RunOptions],
) -> ValidationResult:
    """Check that a scenario's agents converge to its ODE, or with no scenario, a bundled suite's.

    Args:
        against: Hold the agents against this other scenario's ODE. `set`, `rule`, `network` and
            `person` apply to the agents' scenario only.
        budget: The core-seconds for each scenario, by a fixed model of their cost. The fewest
            runs that the checks need are made even if they cost more.
        tolerance: The bias, as a share of peak prevalence, that a pass must be able to detect.

    `agents` and `runs` are those of the largest ensemble. By default the budget decides them.
    """
    request, output = Request({**options, "agents": None, "runs": None}), Output.of(options)
    asked: dict[str, Any] = {"budget": budget, "tolerance": tolerance, **options}
    given: dict[str, Any] = {
        key: None if asked.get(key) is None else checked(key, asked[key], allowed)
        for key, allowed in _RANGES.items()
    }
    flags = {
        "against": against and "against.toml",
        **given,
        "seed": asked.get("seed"),
        "engine": asked.get("engine"),
    }
    loaded, other = _scenarios(scenario, against, request)
    simulation = [*loaded.values()][-1].simulation
    given["reserve"] = 0.0 if given["budget"] else DEFAULT_RESERVE
    given["budget"] = given["budget"] or DEFAULT_BUDGETS[simulation.engine]
    settings = Settings(**given, false_alarm_rate=FALSE_ALARM_RATE / len(loaded))

    described, checks, warnings = [], [], []
    parts: dict[str, list[pd.DataFrame]] = {}
    with request.connect() as workers, track("Validating", len(loaded)):
        for position, (title, each) in enumerate(loaded.items()):
            solution, own = solved(request.system(each)), replace(settings, position=position)
            with portion(1):
                evidence = gather_evidence(solution, other, own, workers, request.person)
            found = describe_evidence(title, evidence, other or solution)
            found |= request.provenance(solution.system)
            if "model" not in found:  # the provenance has it if it needs code from Python
                found["model"] = describe_model(solution.system)
            if other:
                found["against"] = other.system.scenario.to_dict()
                found["against_model"] = describe_model(other.system)
            described.append(found)
            warnings += [*solution.scenario_warnings(), *(other.warnings() if other else ())]
            warnings += trough_warnings(title, evidence)
            for check in evidence.checks:
                checks.append(describe_check(check, title))
                if check.table is not None:
                    parts.setdefault(check.name, []).append(check.table.assign(scenario=title))

    files = [] if scenario is None else ["scenario.toml"]
    summary = {
        "command": "validate",
        "verdict": overall((check["name"], check["verdict"]) for check in checks),
        "false_alarm_rate": FALSE_ALARM_RATE,
        "tolerance": settings.tolerance,
        "budget": settings.budget,
        "seed": simulation.seed,
        "repeat": repeat(*files, **flags),
        "checks": checks,
        "scenarios": described,
        "warnings": list(dict.fromkeys(warnings)),
    }
    tables = {name: pd.concat(frames, ignore_index=True) for name, frames in parts.items()}
    return output.save(ValidationResult(summary, tables))
