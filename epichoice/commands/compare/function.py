"""The function `compare`."""

from collections.abc import Mapping, Sequence
from typing import Any, Unpack

from abm.ensemble.runs import run_ensemble
from epichoice.analysis import welfare
from epichoice.analysis.comparison import measures
from epichoice.analysis.comparison.alignment import align, blaming, distinct_names
from epichoice.analysis.comparison.cautions import on_missing_losses, on_ranking
from epichoice.analysis.solving import solved
from epichoice.catalogue import Source, load_all
from epichoice.commands.compare.result import ComparisonResult
from epichoice.commands.options import CompareOptions, refuse_without_agents, with_options
from epichoice.commands.request import OWN_CODE, Request
from epichoice.description.model import model_to_keep
from epichoice.results.result import Output
from epichoice.saved.repeating import repeat
from epichoice.saved.summaries import numbered_files
from epispec.errors import InputError
from epispec.scenario import Scenario
from epispec.wording import option
from meanfield import Solution

_FOR_AGENTS = ("agents", "runs", "seed", "engine", "person")


def _requests(options: Mapping[str, Any], count: int) -> list[Request]:
    """A request for each scenario. A list of rules, networks or people gives each its own."""
    each = [dict(options, set=None) for _ in range(count)]
    for key in OWN_CODE:
        given = options.get(key)
        values = given if isinstance(given, list | tuple) else [given] * count
        if len(values) != count:
            raise InputError(
                f"{key} lists {len(values)} values, but there are {count} scenarios. Give one "
                f"{key} for all of them, or a list with one for each (None for the usual one)."
            )
        for own, value in zip(each, values, strict=True):
            own[key] = value
    if any(own["person"] for own in each):  # paired runs need one engine
        each = [own | {"engine": own.get("engine") or "mesa"} for own in each]
    return [*map(Request, each)]


def _loaded(sources: Sequence[Any], options: Mapping[str, Any]) -> list[Scenario]:
    """The scenarios with the overrides. A saved comparison stands for all of its own."""
    request, found = Request({**options, "person": None}), list[Scenario]()
    overrides, given = request.overrides, Request(options).own_code
    for n, source in enumerate(sources, start=1):
        with blaming(f"scenario {n}"):
            found += load_all(source, overrides, given)
    if len(found) < 2:
        raise InputError(f"compare needs at least two scenarios, and was given {len(found)}")
    return found


def _runs_agents(source: str, options: Mapping[str, Any]) -> bool:
    """Whatever only the agents could honour is refused without them."""
    if source not in ("ode", "agents", "both"):
        raise InputError(f"source = {source!r}: must be ode or both")
    if source == "ode":
        asked = [option(name) for name in _FOR_AGENTS if options.get(name) is not None]
        refuse_without_agents(asked, "a comparison of the ODEs")
    return source != "ode"


def _with_agents(
    requests: Mapping[str, Request],
    solutions: Mapping[str, Solution],
    rate: float,
    losses: Sequence[str],
    triggers: bool,
) -> tuple[dict[str, measures.Measured], list[str]]:
    """Each scenario's measures, and the warnings on its runs."""
    jobs, measured, cautions = {}, {}, []
    with next(iter(requests.values())).connect() as workers:
        for name, solution in solutions.items():
            with blaming(name):
                jobs[name] = requests[name].job(solution, workers)
        for name, job in jobs.items():
            solution = solutions[name]
            found = run_ensemble(job, job.system.scenario.simulation.runs, workers, label=name)
            measured[name] = measures.measure(job, solution, found, rate, losses, triggers)
            cautions += [
                f"{name}: {text}" for text in requests[name].warnings(solution, job, found)
            ]
    return measured, cautions


@with_options
def compare(
    *scenarios: Source | Sequence[Source],
    discount_rate: float | str | None = None,
    source: str = "both",
    **options: Unpack[CompareOptions],
) -> ComparisonResult:
    """Run scenarios on paired seeds, and measure how each differs from the first.

    Args:
        scenarios: Two or more, one list of them, or the folder of a saved comparison.
        discount_rate: Per day, for the losses alone: it changes nobody's behaviour. By default it
            is that of the first scenario whose people look ahead, or else 5% a year.
        source: `ode` compares the ODEs alone, and runs no agents.

    Every option applies to all scenarios. `rule`, `network` and `person` can instead be lists,
    with one entry for each scenario and None for the usual one.
    """
    output, with_agents = Output.of(options), _runs_agents(source, options)
    lists = [each if isinstance(each, list | tuple) else [each] for each in scenarios]
    loaded = _loaded([one for each in lists for one in each], options)
    asked = _requests(options, len(loaded))
    loaded = [request.load(each) for request, each in zip(asked, loaded, strict=True)]
    requests = dict(zip(distinct_names(loaded), asked, strict=True))
    resolvers = {name: request.system for name, request in requests.items()}
    systems, notes = align(dict(zip(requests, loaded, strict=True)), resolvers, with_agents)
    rate, origin, doubts = welfare.rate_for(systems, discount_rate)
    losses = measures.losses_to_measure(systems.values())
    shared = next(iter(systems.values())).scenario
    triggers = any(system.scenario.triggered for system in systems.values())
    solutions = {}
    for name, system in systems.items():
        with blaming(name):
            solutions[name] = solved(system)
    if with_agents:
        measured, cautions = _with_agents(requests, solutions, rate, losses, triggers)
    else:
        measured = {
            n: measures.measure_ode(s, rate, losses, triggers) for n, s in solutions.items()
        }
        cautions = [f"{name}: {text}" for name, s in solutions.items() for text in s.warnings()]
    table = measures.comparison_table(measured)
    warnings = notes + doubts + on_ranking(solutions, rate) + on_missing_losses(table, systems)
    warnings += cautions
    if with_agents and shared.simulation.runs == 1:
        warnings.append(f"One run gives no interval. Ask for more with {option('runs')}.")
    summary: dict[str, Any] = {
        "command": "compare",
        "scenarios": {name: system.scenario.to_dict() for name, system in systems.items()},
        "repeat": repeat(
            *numbered_files(len(systems)),
            discount_rate=rate,
            source=None if with_agents else source,
        ),
        "days": shared.days,
        "agents": shared.simulation.model_dump(exclude={"trait_classes"}) if with_agents else None,
        "discount_rate": rate,
        "discount_rate_source": origin,
        "warnings": warnings,
    }
    for name, system in systems.items():
        for key, given in requests[name].from_python(system).items():
            summary.setdefault("from_python", {}).setdefault(key, {})[name] = given
            summary.setdefault("models", {})[name] = model_to_keep(system)
    tables = {"comparison": table}
    if sampled := {name: each.agents for name, each in measured.items() if each.agents}:
        tables["pairs"] = measures.pairs_table(sampled)
    tables["curves"] = measures.curves_table(measured)
    return output.save(ComparisonResult(summary, tables))
