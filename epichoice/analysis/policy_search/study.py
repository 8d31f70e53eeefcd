"""The schedule that was found and how near it comes, as a summary, tables and warnings."""

import math
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import Any

import numpy as np
import pandas as pd

from abm.ensemble.extinction import FEW
from abm.population.people import population_size
from abm.workers.progress import track
from epichoice.analysis.policy_search.steps import Trial, reasons_by_day, refine
from epichoice.reports.phrases import spans
from epichoice.results.tables import solution_tables, with_dates
from epispec.scenario import Scenario
from epispec.scenario.loading import with_policies
from epispec.system import build_system
from meanfield.equilibria.inverse import REASONS, Wish, exact_factors, level

_WHY = REASONS | {
    "steps": "An ever-changing factor would, but no schedule of steps came close enough"
}


@dataclass(frozen=True)
class Study:
    """All that `policy_for` has worked out."""

    wish: Wish
    tolerance: float
    trial: Trial
    path: pd.DataFrame
    """The target and the outcome, by day."""

    def summary(self) -> dict[str, Any]:
        """The `policy` part of the result's summary."""
        status = self.path["status"]
        return {
            "quantity": self.wish.quantity,
            "tolerance": self.tolerance,
            "min_factor": self.wish.lowest or None,
            "max_factor": self.wish.highest,
            "steps": len(self.trial.steps),
            "days_wanted": int((status != "no wish").sum()),
            "days_met": int((status == "met").sum()),
            "largest_error": self.path["error"][status == "met"].max(),
            "unmet": _unmet(self.path),
        }

    def tables(self) -> dict[str, pd.DataFrame]:
        solution = self.trial.solution
        path = with_dates(self.path.copy(), solution.system.scenario)
        steps = pd.DataFrame(self.trial.steps, columns=["start", "end", "cost_factor"], dtype=float)
        return {"path": path, "schedule": steps} | solution_tables(solution)

    def warnings(self) -> list[str]:
        return self.trial.solution.warnings() + _warnings(self.trial, self.path, _unmet(self.path))


def find_schedule(scenario: Scenario, wish: Wish, tolerance: float) -> Study:
    """Solve for the exact cost factor, and then for steps that come within `tolerance` of it."""
    # These policies change nothing. They make the solver stop wherever the target changes.
    stops = [{"start": a, "end": b, "cost_factor": 1.0} for a, b in pairwise(wish.starts.tolist())]
    with track("Finding the cost factor"):
        stretches = exact_factors(build_system(with_policies(scenario, stops)), wish)
        trial = refine(scenario, wish, stretches, tolerance)
    reasons = reasons_by_day(stretches, scenario.days)
    reasons[(reasons == "") & (trial.errors > tolerance)] = "steps"
    return Study(wish, tolerance, trial, _path(trial, wish, reasons))


def _path(trial: Trial, wish: Wish, reasons: np.ndarray) -> pd.DataFrame:
    """The target and the outcome by day. `error` and `status` cover the whole of the day."""
    system, record = trial.solution.system, trial.solution.record
    days = np.arange(system.days + 1)
    factors = np.ones(len(days))
    for step in trial.steps:
        factors[math.ceil(step["start"]) : math.ceil(step["end"])] = step["cost_factor"]
    status = np.where(reasons != "", reasons, np.where(np.isnan(trial.errors), "no wish", "met"))
    return pd.DataFrame(
        {
            "day": days,
            "wanted": wish.at(days),
            "achieved": level(system, wish.quantity, record.stages, record.readings),
            "error": trial.errors,
            "cost_factor": factors,
            "status": status,
        }
    )


def _unmet(path: pd.DataFrame) -> list[dict[str, Any]]:
    """The runs of days on which the target is missed for one reason."""
    found = []
    for status, run in groupby(path["day"], path["status"].__getitem__):
        if status in _WHY:
            days = list(run)
            span = {"first_day": days[0], "last_day": days[-1], "reason": status}
            found.append(span | {"why": _WHY[status], "largest_error": path["error"][days].max()})
    return found


def _warnings(trial: Trial, path: pd.DataFrame, unmet: list[dict[str, Any]]) -> list[str]:
    found = [
        f"No policy reaches the target on {spans([s for s in unmet if s['reason'] == reason])}. "
        f"{_WHY[reason]}."
        for reason in dict.fromkeys(span["reason"] for span in unmet)
    ]
    system = trial.solution.system
    agents = population_size(system)
    people = agents * trial.solution.infected
    few = (people < FEW) & (people < people[0]) & (path["status"] == "met").to_numpy()
    if few.any():
        found.append(
            f"On day {few.argmax()} the path falls below {FEW} infected people out of {agents:,}. "
            "So few may lose the infection by chance, and agents will not follow the ODE there."
        )
    return found
