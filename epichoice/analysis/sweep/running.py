"""Sharing a sweep's points out among the workers."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, suppress

from abm.ensemble import memory
from abm.workers.tasks import Workers, each
from epichoice.analysis.sweep.inputs import Point
from epichoice.analysis.sweep.points import Part, Record, Setup, Task, record_of, work
from epispec.errors import InputError

Keep = Callable[[int, Record], None]
"""Takes the number and the record of a finished point."""

_FEW_TASKS = 100
"""Up to this many quick ODEs take less time than starting processes for them."""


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


def _needs_processes(setup: Setup, points: Mapping[int, Point], workers: Workers) -> bool:
    """Whether the work is so long, or has so much Python in it, that threads would be slower."""
    if workers.count is not None or len(points) > _FEW_TASKS or setup.rule is not None:
        return True
    scenarios = [point.scenario for point in points.values()]
    in_mesa = setup.with_agents and any(s.simulation.engine == "mesa" for s in scenarios)
    return in_mesa or any(s.forward for s in scenarios)


def run_points(
    setup: Setup, points: Mapping[int, Point], workers: Workers, keep: Keep | None
) -> dict[int, Record]:
    """The record of each point, by its number. Each is passed to `keep` as soon as it is done."""
    records: dict[int, Record] = {}
    if not points:
        return records
    holds_gil = _needs_processes(setup, points, workers)
    workers = _fitting(setup, points, workers)
    tasks = list(_tasks(setup, points, workers))
    parts: dict[int, dict[int, Part | None]] = {index: {} for index in points}
    for position, task in enumerate(tasks):
        parts[task.index][position] = None
    finished = each(work, setup, tasks, workers, label="Sweep", holds_gil=holds_gil, lost=_lost)
    with closing(finished):
        for position, part in finished:
            index = tasks[position].index
            parts[index][position] = part
            if all(parts[index].values()):
                whole = [*filter(None, parts.pop(index).values())]
                records[index] = record_of(points[index], whole)
                if keep is not None:
                    keep(index, records[index])
    return records
