"""The search for a forecast that a sweep leaves unchanged.

Where a disease spreads fast, today's co-state is a small difference between a large cost of
infection and months of distancing. A sweep can then answer a change of 1% in the forecast with one
of 1,000%, so repeating sweeps does not converge. The gap that a sweep leaves is, however, nearly
linear in the logarithm of the forecast, and secant steps in that logarithm find where it is 0.
"""

from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from epispec.arrays import Floats
from epispec.errors import SolverError
from epispec.system import System
from epispec.system.forecast import Grid
from meanfield.equilibria.fixed_point import Secants


class Tactic(NamedTuple):
    """How to step. Far from the solution none always works, so several are tried in turn."""

    memory: int
    stride: float
    """The most by which a step changes any level."""
    damping: float
    forgiving: bool
    """Whether very large gaps count for less than their size when secants are blended."""
    guarded: bool
    """Whether a secant step that goes against the gap is dropped. Such steps are drawn to where
    two equilibria have merged and vanished, and stall there."""


FROM_AFAR = (
    Tactic(6, 0.4, 0.5, forgiving=True, guarded=True),
    Tactic(6, 0.4, 0.5, forgiving=True, guarded=False),
    Tactic(3, 0.4, 0.5, forgiving=False, guarded=False),
    Tactic(4, 0.2, 0.3, forgiving=True, guarded=False),
    Tactic(4, 0.1, 0.2, forgiving=False, guarded=False),
    Tactic(10, 0.1, 0.1, forgiving=True, guarded=True),
)
FROM_NEARBY = (Tactic(20, 0.2, 0.5, forgiving=True, guarded=False), *FROM_AFAR)
_HALVINGS = 6
_NEARLY = 0.2
"""Below this residual, costs are no longer held at 0 or above."""
_PATIENCE = 60
"""A tactic is given up after this many sweeps without progress."""


class Search:
    """The search on one grid, for the co-state's *level* by time and class.

    The level is ``asinh(cost / unit)``: logarithmic in a large cost, yet able to pass through 0.
    The unit is about the cost at which people would stay at home if everybody were infectious.
    """

    def __init__(
        self, system: System, grid: Grid, sweep: Callable[[Floats], Floats], tolerance: float
    ) -> None:
        """`sweep` gives the co-state that follows from a forecast. Both are by time and class."""
        self.system, self.grid, self.sweep, self.tolerance = system, grid, sweep, tolerance
        traits = system.classes.traits
        unit = traits.get("distancing_cost", 2.0) / max(system.course.transmission_rate, 1e-3)
        scale, groups = np.maximum(traits["infection_cost"], 1.0), system.foresight.groups
        self.scale, self.unit = np.tile(scale, groups), np.tile(np.minimum(unit, scale), groups)
        self.share = np.tile(system.classes.share, groups) / groups
        later = (grid.times[:, None] - system.days).clip(min=0)
        self.relevance = np.exp(-system.foresight.discount_rate * later)
        """By time: 1 on the days reported, and discounted after them."""
        self.least = np.inf
        """The least residual so far."""

    def costs(self, levels: Floats) -> Floats:
        return self.unit * np.sinh(levels)

    def levels(self, costs: Floats) -> Floats:
        return np.arcsinh(costs / self.unit)

    def slope(self, levels: Floats) -> Floats:
        """The change in cost for a change in level."""
        return self.unit * np.cosh(levels)

    def gap(self, levels: Floats) -> Floats:
        """The co-state that a sweep implies, less the forecast."""
        costs = self.costs(levels)
        return self.sweep(costs) - costs

    def size(self, levels: Floats) -> Floats:
        """What a gap is measured against: the co-state, or at least 1% of the long-run cost."""
        return np.maximum(self.slope(levels), self.scale / 100)

    def residual(self, levels: Floats, gap: Floats) -> float:
        return float(np.abs(gap * self.relevance / self.size(levels)).max())

    def is_settled(self, levels: Floats, gap: Floats) -> bool:
        """Whether the `gap` that the latest sweep left is small enough."""
        return self.residual(levels, gap) <= self.tolerance

    def move(self, levels: Floats, step: Floats, lowest: float) -> tuple[Floats, Floats]:
        """The levels after a step, and their gap. It is halved until its epidemic can be solved."""
        for _ in range(_HALVINGS):
            with suppress(SolverError):
                moved = (levels + step).clip(min=lowest)
                return moved, self.gap(moved)
            step = step / 2
        raise SolverError("No step in this direction has an epidemic that can be solved.")

    def step(
        self, levels: Floats, gap: Floats, free: np.ndarray, secants: Secants, tactic: Tactic
    ) -> Floats:
        """The next change in the levels, guided by the gaps at those which are `free` to move."""
        weights = free * self.relevance * np.sqrt(self.share)
        slope = self.slope(levels)

        def within_stride(change: Floats) -> Floats:
            return change.clip(-tactic.stride, tactic.stride)

        scale = slope + np.abs(gap) if tactic.forgiving else slope
        blend, left = secants.mix(levels, gap, weights / scale)
        secant = within_stride(blend - levels + within_stride(tactic.damping * left / slope))
        plain = within_stride(tactic.damping * gap / slope)
        return plain if tactic.guarded and (secant * plain * weights**2).sum() < 0 else secant

    def descend(
        self, levels: Floats, gap: Floats, tactic: Tactic, most_sweeps: int
    ) -> Floats | None:
        """Step from `levels` until they are settled, if this tactic gets there.

        A cost below 0 sends people out to get infected, and a poor guess there can make the ODE
        explode. So costs are held at 0 or above until all the rest is nearly right.
        """
        secants = Secants(tactic.memory)
        residuals: list[float] = []
        lowest = 0.0 if levels.min() >= 0 else -np.inf
        for _ in range(most_sweeps):
            residuals.append(self.residual(levels, gap))
            self.least = min(self.least, residuals[-1])
            if self.is_settled(levels, gap):
                return levels
            if np.argmin(residuals) < len(residuals) - _PATIENCE:
                break
            free = (levels > lowest) | (gap > 0)
            if self.residual(levels, gap * free) < _NEARLY:
                lowest, free = -np.inf, np.ones_like(free)
            step = self.step(levels, gap, free, secants, tactic)
            levels, gap = self.move(levels, step, lowest)
        return None

    def solve(self, start: Floats, tactics: Iterable[Tactic], most_sweeps: int) -> Floats:
        """The settled co-state, by the first tactic that gets there."""
        levels = self.levels(start)
        gap = self.gap(levels)
        for tactic in tactics:
            with suppress(SolverError):
                if (found := self.descend(levels, gap, tactic, most_sweeps)) is not None:
                    return self.costs(found)
        raise SolverError(
            "The forward-looking equilibrium could not be found. The nearest forecast has a "
            f"residual of {self.least:.2g}, and it must be below {self.tolerance:g}."
        )

    def refined(self, costs: Floats, tolerance: float) -> Grid:
        """The grid with each cell split, as far as a spline through the ends misses its middle."""
        missed = self.grid.missed(self.levels(costs))
        missed = missed.reshape(len(missed), self.system.foresight.groups, -1).max(axis=1)
        error = self.system.classes.by_group(missed * self.relevance).max(axis=1)
        return self.grid.refined(error, tolerance)
