"""The runs from which a forecast is learned. They record only what a co-state needs."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from abm.ensemble import memory
from abm.ensemble.edge_history import EdgeHistory, edge_history
from abm.ensemble.runs import Job, start_run
from abm.fast.driver import run_fast
from abm.workers.delivery import Pulse
from abm.workers.tasks import Workers, gather
from epispec.arrays import Ints
from epispec.system.forecast import agents_grid
from epispec.system.record import Record


class ForecastRun(NamedTuple):
    """One run, on the `days` of its ensemble."""

    record: Record
    edges: EdgeHistory | None


@dataclass(frozen=True, eq=False)
class ForecastJob:
    """A job, and the days on which its runs are recorded. They thin out as the grid does."""

    job: Job
    days: Ints

    @classmethod
    def up_to(cls, job: Job, last_day: int) -> "ForecastJob":
        system = job.system
        dates = np.ceil(system.schedule.starts)
        days = np.concatenate([agents_grid(system).times.round(), dates, dates - 1, [last_day]])
        return cls(job, np.unique(days.clip(0, last_day)).astype(np.int64))


def _one_run(task: ForecastJob, run: int, pulse: Pulse = lambda share: None) -> ForecastRun:
    return task.job.system.compiler.with_rule_checked(lambda: _simulate(task, run, pulse))


def _simulate(task: ForecastJob, run: int, pulse: Pulse) -> ForecastRun:
    job, system, last_day = task.job, task.job.system, int(task.days[-1])
    population, strata, seeds, _ = start_run(job, run)
    start = population.stages
    history = run_fast(
        system,
        job.forecast,
        population,
        strata,
        seeds,
        days=last_day,
        traces=system.foresight.by_neighbourhood or system.foresight.by_edge,
        prices=False,
        outlook=True,
        pulse=lambda day: pulse(day / last_day),
        recorded=task.days,
    )
    if history.events is None:
        return ForecastRun(history.record, None)
    edges = edge_history(system, population, start, history.events, task.days.astype(float))
    if history.far_ends is not None:
        edges = edges._replace(load=history.far_ends)
    return ForecastRun(history.record, edges)


def run_to_horizon(
    job: Job, runs: int, workers: Workers, label: str
) -> tuple[ForecastJob, list[ForecastRun]]:
    """Runs that go on until the epidemic and its policies are over, or too far off to matter."""
    system = job.system
    horizon = math.ceil(system.foresight.horizon)
    # A first guess, which grows until it is enough: a month past the last date. A rule of the
    # user's own may keep people at home after the epidemic, so it gets a year more.
    days = max(job.days, int(system.schedule.starts[-1]) + 30)
    if system.choice.is_own:
        days = max(days, system.days + 365)
    fitting = workers.at_most(int(memory.available() / job.memory))
    while True:
        task = ForecastJob.up_to(replace(job, days=min(days, horizon)), min(days, horizon))
        found = gather(_one_run, task, range(runs), fitting, label=label, holds_gil=False)
        over = not any((run.record.stages[-1] @ system.stages.infected).any() for run in found)
        if (over and not system.course.reseeded) or days >= horizon:
            return task, found
        days *= 3
