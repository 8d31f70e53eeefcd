"""`validate`: do large populations of agents converge to the ODE?"""

import os
import shlex
from concurrent.futures import Executor
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from abm.parallel import connect
from epichoice.catalogue import Source, load
from epichoice.reports.page import Block, Code, Page, Plot, Table, Text, versions
from epichoice.results import Folder, Result, check_out
from epichoice.simulation import provenance, solved
from epichoice.suite import SUITE, SUITE_BUDGET
from epispec.errors import InputError
from epispec.fields import Range, Whole
from epispec.loading import Overrides, parse_overrides
from epispec.progress import track
from epispec.rules import Function, Rule
from epispec.system import build_system
from meanfield import Solution
from validation.checks import FALSE_ALARM_RATE, NAMES, NOT_APPLICABLE, overall
from validation.convergence import Evidence, Settings, gather_evidence
from validation.plan import DEFAULT_BUDGETS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from abm.person import Person

_RANGES = {
    "budget": Range(0, open_low=True),
    "tolerance": Range(0, 1, open_low=True),
    "agents": Whole(1),
    "runs": Whole(2),
}


class ValidationResult(Result):
    """A verdict, and each check behind it. A check's plotted data is the table of its name."""

    summary_file = "validation.json"

    @property
    def verdict(self) -> str:
        """`pass`, `fail` or `inconclusive`."""
        return str(self.summary["verdict"])

    def _checks(self, title: str) -> list[dict[str, Any]]:
        return [check for check in self.summary["checks"] if check["scenario"] == title]

    def _findings(self, title: str) -> Table:
        rows = [
            [check["name"], check["verdict"], check["finding"]] for check in self._checks(title)
        ]
        return Table(["Check", "Verdict", "Finding"], rows)

    def headline(self) -> Table:
        titles = [each["title"] for each in self.summary["scenarios"]]
        if len(titles) == 1:
            return replace(self._findings(titles[0]), title=f"{titles[0]}: {self.verdict}")
        rows = [
            [title, *(c["verdict"].replace(NOT_APPLICABLE, "n/a") for c in self._checks(title))]
            for title in titles
        ]
        return Table(["Scenario", *NAMES], rows, title=f"The bundled suite: {self.verdict}")

    def plot(self, title: str | None = None) -> "Figure":
        """The evidence for the scenario with this title. Default: the first."""
        from epichoice.reports.evidence import evidence_figure

        title = title or self.summary["scenarios"][0]["title"]
        own = {name: table[table["scenario"] == title] for name, table in self.tables.items()}
        return evidence_figure({name: table for name, table in own.items() if len(table)})

    def page(self) -> Page:
        summary, many = self.summary, len(self.summary["scenarios"]) > 1
        blocks: list[Block] = [replace(self.headline(), title="")]
        for each in summary["scenarios"]:
            if many:
                blocks.append(replace(self._findings(each["title"]), title=each["title"]))
            ladder = "; ".join(
                f"{rung['runs']} runs of {rung['agents']:,} ({rung['extinct_runs']} extinct)"
                for rung in each["ladder"]
            )
            caption = (
                f"Held against: {each['ode']}, over {each['days_checked']:,} days. Ladder: "
                f"{ladder or 'none'}. Extinct runs are counted in every check."
            )
            blocks.append(Plot(self.plot(each["title"]), caption))
        made = f"Seed {summary['seed']}, {summary['budget']:g} core-seconds a scenario."
        blocks += [Text(f"{made} {versions(summary)}", "To reproduce"), Code(summary["reproduce"])]
        lead = (
            "Do large populations of agents converge to the ODE? Correct agents fail this report "
            f"with a chance of at most {summary['false_alarm_rate']:.0%}. A pass also needs "
            f"the power to have seen a bias of {100 * summary['tolerance']:.3g}% of the peak."
        )
        title = "the bundled suite" if many else summary["scenarios"][0]["title"]
        return Page(f"Validation: {title}", lead, blocks, self.warnings, self.verdict)


def _settings(**given: Any) -> dict[str, Any]:
    found = {}
    for key, value in given.items():
        try:
            found[key] = None if value is None else _RANGES[key].read(value)
        except ValueError as error:
            raise InputError(f"{key} = {value!r}: {error}") from None
    return found


def _command(scenario: Any, overrides: Overrides | None, from_python: bool, **flags: Any) -> str:
    """The command that gives this report again."""
    sources = (scenario, flags["against"])
    if from_python or not all(isinstance(s, str | os.PathLike | None) for s in sources):
        given = ", ".join(
            f"{k}={v!r}" for k, v in flags.items() if v is not None and k != "against"
        )
        return (
            f"epichoice.validate(..., {given})  # from Python; the scenarios are in validation.json"
        )
    import tomli_w

    words = ["epichoice", "validate", *([] if scenario is None else [str(scenario)])]
    texts = [overrides] if isinstance(overrides, str) else overrides or ()
    if hasattr(texts, "items"):
        flat = {k: v for k, v in parse_overrides(texts).items() if not isinstance(v, dict | list)}
        if len(flat) < len(parse_overrides(texts)):
            return _command(scenario, None, True, **flags)
        texts = [
            f"{k}={'none' if v is None else tomli_w.dumps({'v': v})[4:].strip()}"
            for k, v in flat.items()
        ]
    words += [word for text in texts for word in ("--set", text)]
    words += [str(word) for k, v in flags.items() if v is not None for word in (f"--{k}", v)]
    return shlex.join(words)


def _describe(title: str, evidence: Evidence, target: Solution) -> dict[str, Any]:
    plan = evidence.plan
    return {
        "title": title,
        "verdict": overall((check.name, check.verdict) for check in evidence.checks),
        "ode": f"{target.label} of {target.system.scenario.name or 'the scenario'}",
        "days_checked": plan.days,
        "planned_core_seconds": plan.cost,
        "ladder": [
            {"agents": agents, "runs": runs, "extinct_runs": extinct}
            for agents, runs, extinct in zip(plan.sizes, plan.runs, evidence.extinct, strict=True)
        ],
    }


def validate(
    scenario: Source | None = None,
    *,
    against: Source | None = None,
    set: Overrides | None = None,
    budget: float | None = None,
    tolerance: float | str = 0.02,
    agents: int | str | None = None,
    runs: int | None = None,
    seed: int | None = None,
    engine: str | None = None,
    rule: Rule | Function | None = None,
    network: Any = None,
    person: "type[Person] | None" = None,
    workers: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    out: Folder | None = None,
    overwrite: bool = False,
) -> ValidationResult:
    """Check that a scenario's agents converge to its ODE, or with no scenario, a bundled suite's.

    Args:
        against: Hold the agents against this other scenario's ODE. `set`, `rule`, `network` and
            `person` apply to the agents' scenario only.
        budget: The core-seconds to spend on each scenario, by a fixed model of their cost.
        tolerance: The bias, as a share of peak prevalence, that a pass must be able to detect.
        agents, runs: The largest population and its runs. Default: what the budget affords.

    The other arguments are those of `run`.
    """
    check_out(out, overwrite)
    given = _settings(budget=budget, tolerance=tolerance, agents=agents, runs=runs)
    flags = {"against": against, **given, "seed": seed, "engine": engine}
    engine = engine or ("mesa" if person is not None else None)
    extensions = {"rule": rule, "network": network, "person": person}
    if scenario is None:
        for key, value in {"against": against, "set": set or None, **extensions}.items():
            if value is not None:
                raise InputError(f"{key} needs a scenario: it does not apply to the bundled suite")
        loaded = {
            t: load(name, keys, seed=seed, engine=engine) for t, (name, keys) in SUITE.items()
        }
    else:
        one = load(scenario, set, seed=seed, engine=engine)
        loaded = {one.name or "scenario": one}
    other = None
    if against is not None:
        other = solved(build_system(load(against, {"days": one.days})))
        loaded = {
            f"{one.name or 'scenario'} against {other.system.scenario.name or 'another'}": one
        }
    usual = SUITE_BUDGET if scenario is None else DEFAULT_BUDGETS[one.simulation.engine]
    given["budget"] = given["budget"] or usual
    settings = Settings(**given, false_alarm_rate=FALSE_ALARM_RATE / len(loaded))
    described, checks, warnings = [], [], []
    parts: dict[str, list[pd.DataFrame]] = {}
    with connect(workers, executor, scheduler) as pool, track("Validating", len(loaded)) as advance:
        for position, (title, each) in enumerate(loaded.items()):
            solution = solved(build_system(each, rule=rule, network=network))
            evidence = gather_evidence(
                solution, other, replace(settings, position=position), pool, person
            )
            found = _describe(title, evidence, other or solution) | provenance(
                solution.system, network, person
            )
            described.append(
                found | ({"against": other.system.scenario.to_dict()} if other else {})
            )
            warnings += [*solution.system.warnings(), *(other.warnings() if other else ())]
            for check in evidence.checks:
                entry: dict[str, Any] = {"name": check.name, "scenario": title}
                entry["verdict"] = check.verdict
                entry |= {
                    "finding": check.finding,
                    "threshold": check.threshold,
                    "figures": check.figures,
                }
                checks.append(
                    entry | ({"reason": check.finding} if check.threshold is None else {})
                )
                if check.table is not None:
                    parts.setdefault(check.name, []).append(check.table.assign(scenario=title))
            advance(1)
    summary = {
        "command": "validate",
        "verdict": overall((check["name"], check["verdict"]) for check in checks),
        "false_alarm_rate": FALSE_ALARM_RATE,
        "tolerance": settings.tolerance,
        "budget": settings.budget,
        "seed": each.simulation.seed,
        "reproduce": _command(
            scenario, set, any(v is not None for v in extensions.values()), **flags
        ),
        "checks": checks,
        "scenarios": described,
        "warnings": list(dict.fromkeys(warnings)),
    }
    tables = {name: pd.concat(frames, ignore_index=True) for name, frames in parts.items()}
    return ValidationResult(summary, tables).saved_to(out, overwrite)
