"""The equilibrium, the optimum, the policy and the agents under it, as a summary and tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from abm.ensemble.runs import Job, Run
from epichoice.analysis import welfare
from epichoice.analysis.optimum.outcomes import Agents, curves, figures, gains
from epichoice.results import tables
from epispec.scenario import EVERYBODY
from meanfield import Solution
from meanfield.planner.optimum import Optimum
from meanfield.planner.policy import Policy
from meanfield.planner.problem import Aim

_NOTICEABLE = 0.005
"""A gap in exposure above which the policy is said to miss the plan."""
_OF_CHOICE = ["threshold_cost", "high_infection_risk", "infection_cost"]
"""Columns that are about people's own choice, and so mean nothing under a plan."""


@dataclass(frozen=True)
class Study:
    """All that `optimise` has worked out."""

    aim: Aim
    equilibrium: Solution
    optimum: Optimum
    policy: Policy
    job: Job | None
    """None if no agents were run."""
    runs: Sequence[Run]

    @property
    def policy_measure(self) -> str:
        """The measure of `compare` that leaves out what the policy's cost factors charge.

        It would also leave out the scenario's own factors, so it is not used if there are any.
        """
        charges = (self.policy.factors != 1).any() and not welfare.subsidised(self.aim.system)
        return "unsubsidised_loss" if charges else "total_loss"

    @property
    def _agents(self) -> Agents | None:
        if self.job is None:
            return None
        return Agents(self.aim, self.policy.solution, self.job, self.runs, self.policy_measure)

    def summary(self) -> dict[str, Any]:
        best, free = figures(self.aim, self.optimum.solution), figures(self.aim, self.equilibrium)
        bounded = zip(self.aim.ceilings.items(), self.optimum.highest_shares, strict=True)
        found = {
            "name": self.aim.system.scenario.name or "scenario",
            "optimum": best,
            "equilibrium": free,
            "price_of_anarchy": _ratio(free["total_loss"], best["total_loss"]),
            "ceilings": {k: {"ceiling": c, "highest": share} for (k, c), share in bounded},
            "starts": dict(self.optimum.starts),
            "policy": {
                **figures(self.aim, self.policy.solution, self.policy_measure),
                "measure": self.policy_measure,
                "steps": len(self.policy.solution.system.scenario.policies)
                - len(self.aim.system.scenario.policies),
                "highest_cost_factor": self.policy.factors.max(),
                "unmet": self._unmet(),
            },
        }
        if self._agents is not None:
            found["agents"] = self._agents.summary()
        return found

    @cached_property
    def plan(self) -> pd.DataFrame:
        """A row for each cell, type and group of stages."""
        system, dates, policy = self.aim.system, self.optimum.problem.dates, self.policy
        stages = [" or ".join(labels) for labels in system.stages.group_labels]
        keys = {"start": dates[:-1], "type": system.classes.types or [EVERYBODY], "stages": stages}
        found = pd.MultiIndex.from_product(keys.values(), names=[*keys]).to_frame(index=False)
        found.insert(1, "end", dates[1:].repeat(self.optimum.problem.shape[1]))
        return found.assign(
            exposure=self.optimum.candidate.plan.ravel(),
            cost_factor=policy.factors.repeat(len(stages)),
            shortfall=policy.shortfall.ravel().round(6).clip(min=0),
        )

    def _unmet(self) -> list[dict[str, Any]]:
        """The spans of days in which the policy misses the plan, by type."""
        found = []
        for name, own in self.plan.groupby("type", sort=False):
            cells = own.groupby(["start", "end"], as_index=False)["shortfall"].max()
            for missed, run in groupby(cells.itertuples(), lambda c: c.shortfall > _NOTICEABLE):
                if missed:
                    _, starts, ends, gaps = zip(*run, strict=True)
                    days = {"first_day": int(starts[0]), "last_day": int(np.ceil(ends[-1])) - 1}
                    found.append({"type": name, **days, "largest_gap": max(gaps)})
        return found

    @property
    def _solutions(self) -> dict[str, Solution]:
        best, policy = self.optimum.solution, self.policy.solution
        return {"equilibrium": self.equilibrium, "optimum": best, "under_policy": policy}

    def tables(self) -> dict[str, pd.DataFrame]:
        found = {k: tables.series_table(s.system, [s.series]) for k, s in self._solutions.items()}
        found["optimum"] = found["optimum"].drop(columns=_OF_CHOICE, errors="ignore")
        further = {
            "plan": self.plan,
            "welfare": gains(self.aim, "equilibrium", self.equilibrium, self.optimum.solution),
            "curves": curves(self.aim, self._solutions, self._agents),
        }
        if self._agents is not None:
            further["outcomes"] = self._agents.by_run()
        return found | further


def _ratio(loss: float, least: float) -> float:
    """Two losses of 0 are alike. Otherwise a ratio needs a positive loss below it."""
    if least > 1e-12:
        return loss / least
    return 1.0 if abs(loss - least) <= 1e-12 else np.nan
