"""Cheap extra runs of an epidemic's opening days, which sharpen the test of bias.

From a small seed, most of a run's distance from the ODE is a shift in time. It is fixed in the
first days, when few are infected and a run costs little. Many short runs give prevalence at the end
of those days, and the full runs are corrected for their luck by regression on it (double sampling).
A bias in the opening shows in the short runs, and a later one in the full runs.
"""

from dataclasses import dataclass, replace

import numpy as np

from abm.ensemble.runs import run_ensemble
from abm.workers.tasks import Workers
from epispec.arrays import Floats
from epispec.compiled import reading_columns as r
from meanfield import Solution
from validation.ladder import PREVALENCE, Rung
from validation.plan import run_cost

_OPENING_INFECTIONS = 0.025
_LEAST_SAVING = 6
_MOST_RUNS, _FEWEST_FULL_RUNS = 600, 20


@dataclass(frozen=True)
class Openings:
    """Prevalence on `day` in runs that stopped there."""

    day: int
    prevalence: Floats

    def correct(self, rung: Rung) -> tuple[Floats, Floats]:
        """The rung's runs less their early luck, and the standard error that this adds back."""
        own = rung.agents[:, self.day, rung.keys.index(PREVALENCE)]
        every, luck = np.concatenate([own, self.prevalence]), own - own.mean()
        slopes = np.nan_to_num(np.tensordot(luck, rung.agents, 1) / (luck @ luck))
        corrected = rung.agents - (own - every.mean())[:, None, None] * slopes
        return corrected, np.abs(slopes) * every.std(ddof=1) / np.sqrt(len(every))


def run_openings(
    top: Rung, solution: Solution, budget: float, tolerance: float, workers: Workers
) -> Openings | None:
    """Run openings if the full runs are too noisy alone, and openings are much cheaper.

    The decision rests on the runs' spread and not on their mean, so it adds no false alarm.
    """
    job, main = top.job, top.keys.index(PREVALENCE)
    error = top.agents[..., main].std(axis=0).max() / np.sqrt(len(top.agents))
    infections = solution.record.readings[: job.days + 1, :, r.INFECTIONS].sum(axis=1)
    day = int(np.searchsorted(infections, _OPENING_INFECTIONS * infections[-1])) - 1
    precise = 8 * error < tolerance * top.ode[:, main].max()
    if day < 1 or len(top.agents) < _FEWEST_FULL_RUNS or precise:
        return None
    short, full = (
        np.dot(run_cost(solution, job.engine, days, job.person is not None), (1, job.agents))
        for days in (day, job.days)
    )
    count = int(min(budget / short, _MOST_RUNS))
    if _LEAST_SAVING * short > full or count < len(top.agents):
        return None
    numbers = range(len(top.agents), len(top.agents) + count)
    opening = replace(job, days=day, keeps_record=False)
    runs = run_ensemble(opening, numbers, workers, "Opening days")
    return Openings(day, np.array([run.series.columns["infectious"][day, 0] for run in runs]))
