"""The equilibrium, the optimum, the policy and the agents under it, as a summary and tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from abm.ensemble import peaks, statistics
from abm.ensemble.extinction import extinct
from abm.ensemble.intervals import clipped, estimate
from abm.ensemble.runs import Job, Run
from epichoice.analysis import welfare
from epichoice.results import tables
from epispec.arrays import Floats
from epispec.scenario import EVERYBODY
from epispec.system.losses import losses
from epispec.system.series import Series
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

    def _losses(self, series: Series) -> dict[str, Floats]:
        return losses(series, self.aim.discount_rate)

    def _figures(self, solution: Solution, measure: str = "total_loss") -> dict[str, float]:
        found = self._losses(solution.series)
        return {
            "total_loss": found[measure][0],
            "attack_rate": solution.attack_rate,
            "peak_prevalence": solution.peak_prevalence,
        }

    def summary(self) -> dict[str, Any]:
        best, free = self._figures(self.optimum.solution), self._figures(self.equilibrium)
        bounded = zip(self.aim.ceilings.items(), self.optimum.highest_shares, strict=True)
        found = {
            "name": self.aim.system.scenario.name or "scenario",
            "optimum": best,
            "equilibrium": free,
            "price_of_anarchy": _ratio(free["total_loss"], best["total_loss"]),
            "ceilings": {k: {"ceiling": c, "highest": share} for (k, c), share in bounded},
            "starts": dict(self.optimum.starts),
            "policy": {
                **self._figures(self.policy.solution, self.policy_measure),
                "measure": self.policy_measure,
                "steps": len(self.policy.solution.system.scenario.policies)
                - len(self.aim.system.scenario.policies),
                "highest_cost_factor": self.policy.factors.max(),
                "unmet": self._unmet(),
            },
        }
        if self.job is not None:
            found["agents"] = self._agents(self.job)
        return found

    def _agents(self, job: Job) -> dict[str, Any]:
        each = self._by_run(job)
        return {
            "agents": job.agents,
            "runs": len(each),
            "seed": job.seed,
            "engine": job.engine,
            "total_loss": estimate(each["total_loss"]),
            "attack_rate": statistics.attack_rate(each["attack_rate"].to_numpy(), job.agents),
            "peak_prevalence": clipped(peaks.peak_of_mean(self._shares("infectious"), job.seed)[0]),
            "extinct_runs": int(each["extinct"].sum()),
            "ceilings": {
                stage: {
                    "runs_above": int((each[f"highest_{stage}"] > ceiling).sum()),
                    "highest": each[f"highest_{stage}"].max(),
                }
                for stage, ceiling in self.aim.ceilings.items()
            },
        }

    def _shares(self, stage: str) -> Floats:
        """By run and day."""
        counted = self.aim.system.stages.called(stage)
        return np.array([run.series.stages[:, 0] @ counted for run in self.runs])

    def _by_run(self, job: Job) -> pd.DataFrame:
        series = [run.series for run in self.runs]
        columns = {
            "run": range(len(series)),
            "total_loss": [self._losses(each)[self.policy_measure][0] for each in series],
            "attack_rate": [each.attack_rate[0] for each in series],
            "extinct": extinct(job, self.runs, self.policy.solution),
        }
        return pd.DataFrame(columns | {f"highest_{s}": self._shares(s).max(1) for s in self._shown})

    @property
    def _shown(self) -> list[str]:
        return list(dict.fromkeys(["infectious", *self.aim.ceilings]))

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

    def _welfare(self) -> pd.DataFrame:
        """Each type's losses, and what it gains from the optimum."""
        classes = self.aim.system.classes
        columns: dict[str, Any] = {"type": classes.groups}
        columns["share"] = [1.0, *classes.type_share][: len(classes.groups)]
        for case, found in (("equilibrium", self.equilibrium), ("optimum", self.optimum.solution)):
            own = self._losses(found.series) | {"attack_rate": found.series.attack_rate}
            columns |= {f"{case}_{k}": v for k, v in own.items() if k != "unsubsidised_loss"}
        gain = columns["equilibrium_total_loss"] - columns["optimum_total_loss"]
        return pd.DataFrame(columns | {"gain": gain})

    def _curves(self) -> pd.DataFrame:
        """By stage and day: its share in each of the three ODEs, and among the agents."""
        system, parts = self.aim.system, []
        for stage in self._shown:
            counted = system.stages.called(stage)
            curves = {k: each.series.stages[:, 0] @ counted for k, each in self._solutions.items()}
            if self.runs:
                shares = self._shares(stage)
                low, high = np.quantile(shares, [0.05, 0.95], axis=0)
                curves |= {"mean": shares.mean(axis=0), "p05": low, "p95": high}
            parts.append(pd.DataFrame({"stage": stage, "day": range(system.days + 1), **curves}))
        return tables.with_dates(pd.concat(parts, ignore_index=True), system.scenario)

    @property
    def _solutions(self) -> dict[str, Solution]:
        best, policy = self.optimum.solution, self.policy.solution
        return {"equilibrium": self.equilibrium, "optimum": best, "under_policy": policy}

    def tables(self) -> dict[str, pd.DataFrame]:
        found = {k: tables.series_table(s.system, [s.series]) for k, s in self._solutions.items()}
        found["optimum"] = found["optimum"].drop(columns=_OF_CHOICE, errors="ignore")
        further = {"plan": self.plan, "welfare": self._welfare(), "curves": self._curves()}
        if self.job is not None:
            further["outcomes"] = self._by_run(self.job)
        return found | further


def _ratio(loss: float, least: float) -> float:
    """Two losses of 0 are alike. Otherwise a ratio needs a positive loss below it."""
    if least > 1e-12:
        return loss / least
    return 1.0 if abs(loss - least) <= 1e-12 else np.nan
