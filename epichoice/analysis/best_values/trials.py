"""The loss of a scenario at any values of its free keys, with a record of all that was tried."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from epichoice.analysis.free_keys import Unknown
from epichoice.analysis.solving import Resolve
from epispec.arrays import Floats
from epispec.errors import InputError, SolverError
from epispec.scenario import Scenario, change
from epispec.system.losses import losses
from meanfield import Solution, solve
from meanfield.planner.checks import check_limit
from meanfield.planner.problem import Aim

_ROUNDING = 1e-6
"""A ceiling is kept if it is passed by no more than this share of itself."""


class Trial(NamedTuple):
    point: Floats
    loss: float
    """It is NaN if the scenario is impossible there, or cannot be solved."""
    excess: Floats
    """By ceiling: the share by which it is passed, which is negative if it is not reached."""

    @property
    def is_solved(self) -> bool:
        return not np.isnan(self.loss)

    @property
    def keeps_ceilings(self) -> bool:
        return self.is_solved and bool((self.excess <= _ROUNDING).all())

    @property
    def rank(self) -> tuple[float, float]:
        """Lower is better. Any trial that keeps the ceilings beats any that does not."""
        if not self.is_solved:
            return np.inf, np.inf
        return 0.0 if self.keeps_ceilings else float(self.excess.max()), self.loss


@dataclass
class Trials:
    """A point holds each free key's place between its bounds."""

    aim: Aim
    unknowns: Sequence[Unknown]
    resolve: Resolve
    made: dict[tuple[float, ...], Trial] = field(default_factory=dict)
    errors: list[Exception] = field(default_factory=list)
    """Why some trials were not solved."""

    def values(self, point: Floats) -> dict[str, float]:
        return {each.key: each.value(at) for each, at in zip(self.unknowns, point, strict=True)}

    def scenario_at(self, point: Floats) -> Scenario:
        return change(self.aim.system.scenario, self.values(point))

    @property
    def best(self) -> Trial:
        return min(self.made.values(), key=lambda trial: trial.rank)

    def at(self, point: Floats) -> Trial:
        point = point.clip(0, 1)
        if tuple(point) not in self.made:
            self.made[tuple(point)] = self._try(point)
        return self.made[tuple(point)]

    def _try(self, point: Floats) -> Trial:
        try:
            check_limit(system := self.resolve(self.scenario_at(point)))
            solution = solve(system)
            return Trial(point, self._loss(solution), excess_in(self.aim, solution))
        except (InputError, SolverError) as error:
            self.errors.append(error.with_traceback(None))
            return Trial(point, np.nan, np.full(len(self.aim.ceilings), np.nan))

    def _loss(self, solution: Solution) -> float:
        loss = float(losses(solution.series, self.aim.discount_rate)["total_loss"][0])
        if not np.isfinite(loss):
            raise SolverError("The loss is infinite, as a cap of 0 makes it under a log cost.")
        return loss


def excess_in(aim: Aim, solution: Solution) -> Floats:
    """As in `Trial`."""
    return np.array(
        [solution.highest_share(s) / ceiling - 1 for s, ceiling in aim.ceilings.items()]
    )
