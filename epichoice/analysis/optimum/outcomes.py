"""What a policy comes to, in the ODE and among agents, whether it is a plan or a simple rule."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from abm.ensemble import peaks, statistics
from abm.ensemble.extinction import extinct
from abm.ensemble.intervals import clipped, estimate
from abm.ensemble.runs import Job, Run
from epichoice.results import tables
from epispec.arrays import Floats
from epispec.system.losses import losses
from meanfield import Solution
from meanfield.planner.problem import Aim


def figures(aim: Aim, solution: Solution, measure: str = "total_loss") -> dict[str, float]:
    return {
        "total_loss": losses(solution.series, aim.discount_rate)[measure][0],
        "attack_rate": solution.attack_rate,
        "peak_prevalence": solution.peak_prevalence,
    }


def _shown(aim: Aim) -> list[str]:
    return list(dict.fromkeys(["infectious", *aim.ceilings]))


@dataclass(frozen=True)
class Agents:
    """The runs under a policy, whose ODE is `solution`. `measure` names the loss that counts."""

    aim: Aim
    solution: Solution
    job: Job
    runs: Sequence[Run]
    measure: str = "total_loss"

    def summary(self) -> dict[str, Any]:
        each, job = self.by_run(), self.job
        return {
            "agents": job.agents,
            "runs": len(each),
            "seed": job.seed,
            "engine": job.engine,
            "total_loss": estimate(each["total_loss"]),
            "attack_rate": statistics.attack_rate(each["attack_rate"].to_numpy(), job.agents),
            "peak_prevalence": clipped(peaks.peak_of_mean(self.shares("infectious"), job.seed)[0]),
            "extinct_runs": int(each["extinct"].sum()),
            "ceilings": {
                stage: {
                    "runs_above": int((each[f"highest_{stage}"] > ceiling).sum()),
                    "highest": each[f"highest_{stage}"].max(),
                }
                for stage, ceiling in self.aim.ceilings.items()
            },
        }

    def shares(self, stage: str) -> Floats:
        """By run and day."""
        counted = self.aim.system.stages.called(stage)
        return np.array([run.series.stages[:, 0] @ counted for run in self.runs])

    def by_run(self) -> pd.DataFrame:
        series, rate = [run.series for run in self.runs], self.aim.discount_rate
        columns = {
            "run": range(len(series)),
            "total_loss": [losses(each, rate)[self.measure][0] for each in series],
            "attack_rate": [each.attack_rate[0] for each in series],
            "extinct": extinct(self.job, self.runs, self.solution),
        }
        highest = {f"highest_{stage}": self.shares(stage).max(1) for stage in _shown(self.aim)}
        return pd.DataFrame(columns | highest)


def gains(aim: Aim, name: str, before: Solution, optimum: Solution) -> pd.DataFrame:
    """Each type's losses, and what it gains at the optimum. `name` is that of the case `before`."""
    classes = aim.system.classes
    columns: dict[str, Any] = {"type": classes.groups}
    columns["share"] = [1.0, *classes.type_share][: len(classes.groups)]
    for case, found in ((name, before), ("optimum", optimum)):
        own = losses(found.series, aim.discount_rate) | {"attack_rate": found.series.attack_rate}
        columns |= {f"{case}_{k}": v for k, v in own.items() if k != "unsubsidised_loss"}
    gain = columns[f"{name}_total_loss"] - columns["optimum_total_loss"]
    return pd.DataFrame(columns | {"gain": gain})


def curves(aim: Aim, solutions: Mapping[str, Solution], agents: Agents | None) -> pd.DataFrame:
    """By stage and day: its share in each of the ODEs, and among the agents."""
    system, parts = aim.system, []
    for stage in _shown(aim):
        counted = system.stages.called(stage)
        found = {case: each.series.stages[:, 0] @ counted for case, each in solutions.items()}
        if agents is not None:
            shares = agents.shares(stage)
            low, high = np.quantile(shares, [0.05, 0.95], axis=0)
            found |= {"mean": shares.mean(axis=0), "p05": low, "p95": high}
        parts.append(pd.DataFrame({"stage": stage, "day": range(system.days + 1), **found}))
    return tables.with_dates(pd.concat(parts, ignore_index=True), system.scenario)
