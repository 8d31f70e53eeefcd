"""Where no limit is known: a forecast that is learned from ensembles of agents."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.interpolate import make_interp_spline

from abm.ensemble.runs import FORECAST, Job, run_ensemble
from abm.workers.tasks import Workers
from epispec.arrays import Floats
from epispec.compiled import reading_columns as r
from epispec.system import System
from epispec.system.forecast import Forecast, Grid, horizon_grid
from epispec.system.record import Record
from meanfield.equilibria.search import Search, Tactic

_FORECAST_PEOPLE = 400_000
"""A forecast from agents averages over about this many people, and at least one run a batch."""
_BATCHES, _MOST_RUNS_A_BATCH = 8, 20
"""The runs are split into batches, and the spread of their forecasts gives the sampling error."""
_FORECAST_ROUNDS = 40
"""The most ensembles that a search may run."""
_TACTICS = (
    Tactic(3, 0.4, 0.7, forgiving=True, guarded=True),
    Tactic(6, 0.2, 0.3, forgiving=True, guarded=False),
)


def costs_to_act_on(system: System, records: Sequence[Record], grid: Grid) -> Floats:
    """The infection costs in these runs, taken together. Their last day is taken to persist."""
    daily = Record(
        *(np.mean([getattr(each, k) for each in records], 0) for k in ("stages", "readings"))
    )
    days, times = np.arange(daily.days + 1), grid.times.clip(max=daily.days)

    def on_grid(values: Floats) -> Floats:
        return make_interp_spline(days, np.nan_to_num(values), k=1)(times)

    record = Record(on_grid(daily.stages), on_grid(daily.readings), records[0].forecast)
    hazard, cost = (on_grid(daily.mean(reading)) for reading in (r.HAZARD, r.COST))
    return record.infection_costs(system, grid, hazard, cost)


def run_to_horizon(job: Job, runs: int, workers: Workers, label: str) -> tuple[Job, list[Record]]:
    """Runs that go on until the epidemic and its policies are over, or too far off to matter."""
    system = job.system
    horizon = math.ceil(horizon_grid(system).periods[-1][-1])
    # A first guess, which grows until it is enough: a year more, and a month past the last date.
    days = max(job.days, system.days + 365, int(system.schedule.starts[-1]) + 30)
    while True:
        job = replace(job, days=min(days, horizon), keeps_record=True)
        found = run_ensemble(job, runs, workers, label)
        over = all(run.clear_from is not None for run in found)
        if (over and not system.course.reseeded) or job.days == horizon:
            return job, [run.record for run in found if run.record is not None]
        days *= 4


class _SearchAmongAgents(Search):
    """A search in which each sweep is an ensemble, and so has sampling error."""

    def __init__(self, job: Job, workers: Workers) -> None:
        super().__init__(job.system, horizon_grid(job.system), self._ensemble_costate, 1e-3)
        self.job = replace(job, engine="fast", prices=False, streams=(FORECAST,))
        self.workers, self.rounds, self.noise = workers, 0, np.zeros(0)

    def _ensemble_costate(self, costs: Floats) -> Floats:
        def costate(records: Sequence[Record]) -> Floats:
            return costs_to_act_on(self.system, records, self.grid)

        self.rounds += 1
        a_batch = _FORECAST_PEOPLE / self.job.agents / _BATCHES
        runs = _BATCHES * int(np.clip(a_batch, 1, _MOST_RUNS_A_BATCH))
        job = replace(self.job, forecast=Forecast.through(self.grid, costs))
        label = f"Forecast, round {self.rounds}"
        self.job, records = run_to_horizon(job, runs, self.workers, label)
        by_batch = [costate(records[n::_BATCHES]) for n in range(_BATCHES)]
        self.noise = np.std(by_batch, axis=0, ddof=1) / np.sqrt(_BATCHES)
        return costate(records)

    def is_settled(self, levels: Floats, gap: Floats) -> bool:
        shown, share = self.grid.times <= self.system.days, self.share
        size = self.size(levels)
        change, error = (np.mean((v / size)[shown] ** 2 @ share) ** 0.5 for v in (gap, self.noise))
        return bool(change < max(self.tolerance, 2 * error))


def learn_forecast(job: Job, workers: Workers) -> Forecast:
    """Where no limit is known: the forecast that ensemble averages under it bear out.

    It is settled once the change that a further round asks for is within its own sampling error.
    """
    assert job.forecast is not None
    search = _SearchAmongAgents(job, workers)
    costs = search.solve(job.forecast.at(search.grid.times), _TACTICS, _FORECAST_ROUNDS)
    return Forecast.through(search.grid, costs)
