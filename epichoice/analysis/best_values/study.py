"""The best values, the planner beside them and the agents under them, as a summary and tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from epichoice.analysis.best_values.search import profiles
from epichoice.analysis.best_values.trials import Trial, Trials
from epichoice.analysis.best_values.yardstick import Yardstick
from epichoice.analysis.optimum.outcomes import Agents, curves, figures, gains
from epichoice.results import tables
from meanfield import Solution

_NO_GAIN = 1e-6
"""Where the planner gains less than this share of the loss, there is nothing to share."""


@dataclass(frozen=True)
class Study:
    """All that `optimise` has worked out about some free keys."""

    trials: Trials
    best: Trial
    ends: Sequence[Trial]
    """Where each start of the search has led."""
    as_written: Solution
    optimum: Solution
    yardstick: Yardstick | str
    agents: Agents | None

    @property
    def _solutions(self) -> dict[str, Solution]:
        found = {"as_written": self.as_written, "optimum": self.optimum}
        return found if isinstance(self.yardstick, str) else found | self.yardstick._asdict()

    def summary(self) -> dict[str, Any]:
        aim = self.trials.aim
        found: dict[str, Any] = {
            "name": aim.system.scenario.name or "scenario",
            "values": self.trials.values(self.best.point),
            "free": {
                u.key: {"low": u.low, "high": u.high, "log": u.log} for u in self.trials.unknowns
            },
            **{case: figures(aim, solution) for case, solution in self._solutions.items()},
            "ceilings": {
                stage: {"ceiling": ceiling, "highest": ceiling * (1 + excess)}
                for (stage, ceiling), excess in zip(
                    aim.ceilings.items(), self.best.excess, strict=True
                )
            },
            "starts": [end.loss if end.keeps_ceilings else None for end in self.ends],
            "trials": len(self.trials.made),
        }
        if isinstance(self.yardstick, str):
            found["no_planner"] = self.yardstick
        else:
            found["share_of_gain"] = _share_of_gain(found)
        if self.agents is not None:
            found["agents"] = self.agents.summary()
        return found

    @cached_property
    def profiles(self) -> pd.DataFrame:
        """The loss as each key moves by itself, with the others at their best."""
        rows = [
            (unknown.key, unknown.value(trial.point[n]), trial.loss, trial.keeps_ceilings)
            for n, (unknown, own) in enumerate(
                zip(self.trials.unknowns, profiles(self.trials, self.best.point), strict=True)
            )
            for trial in own
        ]
        return pd.DataFrame(rows, columns=["key", "value", "total_loss", "keeps_ceilings"])

    def tables(self) -> dict[str, pd.DataFrame]:
        aim = self.trials.aim
        found = {
            "optimum": tables.series_table(self.optimum.system, [self.optimum.series]),
            "as_written": tables.series_table(self.as_written.system, [self.as_written.series]),
            "profiles": self.profiles,
            "welfare": gains(aim, "as_written", self.as_written, self.optimum),
            "curves": curves(aim, self._solutions, self.agents),
        }
        if self.agents is not None:
            found["outcomes"] = self.agents.by_run()
        return found


def _share_of_gain(summary: dict[str, Any]) -> float:
    """The part of the planner's gain that the rule gets, or NaN if the planner gains nothing."""
    without, rule, plan = (summary[c]["total_loss"] for c in ("without_rule", "optimum", "planner"))
    return (without - rule) / (without - plan) if without - plan > _NO_GAIN * abs(plan) else np.nan
