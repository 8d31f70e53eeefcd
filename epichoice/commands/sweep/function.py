"""`sweep`: checking a grid, running the points that are left, and saving the result."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any, Unpack

from abm.ensemble import memory
from abm.workers.own_code import own_families
from abm.workers.tasks import Workers, each
from epichoice.analysis.sweep.cautions import sweep_warnings
from epichoice.analysis.sweep.grid import Axis, Start, Vary, build_grid, read_axes
from epichoice.analysis.sweep.identity import identify
from epichoice.analysis.sweep.inputs import Inputs, Point
from epichoice.analysis.sweep.points import AGENTS, ODE, Part, Record, Setup, Task, record_of, work
from epichoice.analysis.sweep.repeating import repeating
from epichoice.analysis.sweep.tables import sweep_tables
from epichoice.catalogue import Source
from epichoice.commands.options import RunOptions, with_options
from epichoice.commands.request import Request
from epichoice.commands.sweep.result import SweepResult
from epichoice.results.folders import Folder
from epichoice.results.journal import Journal, check_folder, is_finished
from epichoice.results.loading import load_result
from epichoice.results.result import Output
from epispec.errors import InputError
from epispec.rules import as_rule
from epispec.scenario.keys import with_keywords
from epispec.system.given_graphs import as_graphs
from epispec.wording import option

_SOURCES = {ODE: (ODE,), AGENTS: (AGENTS,), "both": (ODE, AGENTS)}
_AGENT_KEYS = {f"simulation.{key}" for key in ("agents", "runs", "seed", "engine")}
_FEW_TASKS = 100
"""Up to this many quick ODEs take less time than starting processes for them."""


@with_options
def sweep(
    scenario: Source,
    vary: Vary | None = None,
    *,
    source: str | None = None,
    resume: bool = False,
    **options: Unpack[RunOptions],
) -> SweepResult:
    """Run a scenario at every point of a grid.

    Args:
        vary: Values by key, such as ``{"disease.r0": [1.5, 2, 3], "days": "100:400:4"}``, or texts
            of the form ``KEY=A:B:N``.
        source: `ode`, `agents` or `both`. By default the ODE alone, or both if `agents`, `runs`,
            `engine` or `person` is given, or if a key that only the agents use is varied.
        resume: Complete this same sweep in `out`, where finished points are kept as it goes.
    """
    request, overwrite = Request(options), options.get("overwrite", False)
    output = Output.of({**options, "overwrite": True})  # the journal decides what may be replaced
    folder = _checked_folder(output.folder, overwrite, resume)
    rule, network, person, axes = request.rule, request.network, request.person, read_axes(vary)
    flags = {key: options.get(key) for key in request.simulation}
    source = _source(source, axes, flags | {"person": person})
    if not any(axis.key == "simulation.engine" for axis in axes):
        flags = request.simulation
    fixed = with_keywords(options.get("set"), flags)
    axes, start, scenarios = build_grid(Start(scenario, fixed, request.own_code), axes)
    inputs = Inputs({"": as_graphs(network)})
    points = [each if isinstance(each, str) else inputs.point(each) for each in scenarios]
    given: dict[str, Any] = {"rule": rule, "network": inputs.networks[""], "person": person}
    models = {each.model for each in scenarios if not isinstance(each, str)}
    if own := [kind for kind in own_families() if kind.name in models]:
        given["family"] = own
    identity = identify(axes, scenarios, source, given)
    setup = Setup(inputs.networks, as_rule(rule), person, with_agents=source != ODE)
    index, first = _first_sound(setup, points)
    if folder is not None and resume and is_finished(folder, identity):
        saved = load_result(folder)
        assert isinstance(saved, SweepResult)
        saved.summary["resumed_points"] = len(points)
        return output.save(saved) if output.parquet else saved

    with ExitStack() as stack:
        workers = stack.enter_context(request.connect())
        journal = None if folder is None else Journal(folder, identity, overwrite, resume)
        kept = stack.enter_context(closing(journal)).records if journal else {}
        records = {n: record for n, record in kept.items() if not record["error"]}
        resumed = len(records)
        records |= {n: {"error": p} for n, p in enumerate(points) if isinstance(p, str)}
        left = {n: p for n, p in enumerate(points) if n not in records and isinstance(p, Point)}
        _run_points(setup, left, workers, records, journal)

        in_order = [records[n] for n in range(len(points))]
        sizes = [(p if isinstance(p, Point) else first).scenario.simulation.runs for p in points]
        base = scenarios[index]
        assert not isinstance(base, str)
        summary = {
            "command": "sweep",
            **request.provenance(setup.system(first)),
            "scenario": base.to_dict(),
            **repeating(start, base, axes, source),
            "notes": inputs.notes(),
            "vary": [{"key": a.key, "values": a.labels(), "scale": a.scale} for a in axes],
            "source": source,
            "points": len(points),
            "failed_points": sum(bool(record["error"]) for record in in_order),
            "resumed_points": resumed,
            "identity": identity,
            "warnings": sweep_warnings(axes, _SOURCES[source], in_order),
        }
        summary["warnings"] += request.person_warnings() if source != AGENTS else []
        result = SweepResult(summary, sweep_tables(axes, _SOURCES[source], in_order, sizes))
        if journal is not None:
            result.save(journal.folder, overwrite=journal.replaces, parquet=output.parquet)
            if not any(records[n]["error"] for n in left):  # else `resume` can try those again
                journal.remove()
    return result


def _checked_folder(out: Folder | None, overwrite: bool, resume: bool) -> Path | None:
    if resume and overwrite:
        raise InputError(
            f"{option('resume', True)} conflicts with {option('overwrite', True)}: give one of them"
        )
    if resume and out is None:
        raise InputError(
            f"{option('resume', True)} needs {option('out')}, the folder of the unfinished sweep"
        )
    if out is not None:
        check_folder(Path(out), overwrite, resume)
    return None if out is None else Path(out)


def _source(source: str | None, axes: Sequence[Axis], flags: Mapping[str, Any]) -> str:
    """What to run. Whatever only the agents could honour is refused without them."""
    asked = [f"Varying {axis.key}" for axis in axes if axis.key in _AGENT_KEYS]
    asked += [name for name, value in flags.items() if value is not None]
    if source is None:
        source = ODE if asked in ([], ["seed"]) else "both"
    if source not in _SOURCES:
        raise InputError(f"source = {source!r}: must be ode, agents or both")
    if source == ODE and asked:
        raise InputError(
            f"{asked[0]} has no effect on a sweep of the ODE alone. Leave it out, or give "
            f"{option('source', 'both')}"
        )
    return source


def _first_sound(setup: Setup, points: Sequence[Point | str]) -> tuple[int, Point]:
    """The first point that looks as if it can be run. If none does, no work is started."""
    reasons = []
    for index, point in enumerate(points):
        if isinstance(point, str):
            reasons.append(point)
            continue
        try:
            setup.check(point)
        except InputError as error:
            reasons.append(str(error))
        else:
            return index, point
    raise InputError(reasons[-1])


def _tasks(setup: Setup, points: Mapping[int, Point], workers: Workers) -> Iterator[Task]:
    """One task a point. Where that would leave workers idle, a point's runs are shared out."""
    size = workers.size
    shares = math.ceil(2 * size / len(points)) if setup.with_agents and size > 1 else 1
    for index, point in points.items():
        runs = point.scenario.simulation.runs
        step = math.ceil(runs / shares)
        for start in range(0, runs, step):
            yield Task(index, point, range(start, min(start + step, runs)))


def _fitting(setup: Setup, points: Mapping[int, Point], workers: Workers) -> Workers:
    """No more local workers than memory holds, were all at the largest point."""
    if not setup.with_agents or workers.executor is not None:
        return workers
    kinds = {(repr(p.scenario.simulation), repr(p.scenario.matching)): p for p in points.values()}
    needs = [1.0]
    for point in kinds.values():
        with suppress(InputError):  # the point will record it
            needs.append(setup.memory(setup.system(point), peak=0.5))
    return workers.at_most(int(memory.available() / max(needs)))


def _lost(task: Task, reason: str) -> Part:
    return Part(error=reason)


def _run_points(
    setup: Setup,
    points: Mapping[int, Point],
    workers: Workers,
    records: dict[int, Record],
    journal: Journal | None,
) -> None:
    """Add each point to `records` and to the journal as it finishes."""
    if not points:
        return
    scenarios = [point.scenario for point in points.values()]
    quick = workers.count is None and len(points) <= _FEW_TASKS and setup.rule is None
    in_mesa = setup.with_agents and any(s.simulation.engine == "mesa" for s in scenarios)
    quick &= not (in_mesa or any(s.forward for s in scenarios))
    workers = _fitting(setup, points, workers)
    tasks = list(_tasks(setup, points, workers))
    parts: dict[int, dict[int, Part | None]] = {index: {} for index in points}
    for position, task in enumerate(tasks):
        parts[task.index][position] = None
    finished = each(work, setup, tasks, workers, label="Sweep", holds_gil=not quick, lost=_lost)
    with closing(finished):
        for position, part in finished:
            index = tasks[position].index
            parts[index][position] = part
            if all(parts[index].values()):
                whole = [*filter(None, parts.pop(index).values())]
                records[index] = record_of(points[index], whole)
                if journal is not None:
                    journal.add(index, records[index])
