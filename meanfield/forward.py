"""The forward-looking equilibrium: a forecast that the epidemic it causes bears out.

Where a disease spreads fast, today's co-state is a small difference between a large cost of
infection and months of distancing. A sweep can then answer a change of 1% in the forecast with one
of 1,000%, so repeating sweeps does not converge. The gap that a sweep leaves is, however, nearly
linear in the logarithm of the forecast, and secant steps in that logarithm find where it is 0.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from epispec.arrays import Floats
from epispec.errors import SolverError
from epispec.forecast import Forecast, Grid, widening_grid
from epispec.system import System
from meanfield.fixed_point import Secants
from meanfield.sweeps import Limit, Sweep

TOLERANCE = 2e-7
LOG = []


class _Round(NamedTuple):
    """The equilibrium is found roughly at first, and then on finer grids."""

    residual: float
    integration: float
    """The relative error allowed in a step of the ODE."""
    interpolation: float | None
    """The grid is first refined until its splines miss the co-state by this share."""


class _Tactic(NamedTuple):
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


_ROUNDS = (_Round(1e-2, 1e-6, None), _Round(1e-4, 1e-7, 1e-4), _Round(TOLERANCE, 1e-8, 3e-7))
_FROM_AFAR = (
    _Tactic(6, 0.4, 0.5, forgiving=True, guarded=True),
    _Tactic(6, 0.4, 0.5, forgiving=True, guarded=False),
    _Tactic(3, 0.4, 0.5, forgiving=False, guarded=False),
    _Tactic(4, 0.2, 0.3, forgiving=True, guarded=False),
    _Tactic(4, 0.1, 0.2, forgiving=False, guarded=False),
    _Tactic(10, 0.1, 0.1, forgiving=True, guarded=True),
)
_FROM_NEARBY = (_Tactic(20, 0.2, 0.5, forgiving=True, guarded=False), *_FROM_AFAR)
_HALVINGS, _NEARLY = 6, 0.2
_PATIENCE = 60
"""A tactic is given up after this many sweeps without progress."""


def cost_scale(system: System) -> Floats:
    """The size of each class's infection cost, against which its errors are measured."""
    return np.maximum(system.classes.traits["infection_cost"], 1.0)


class _Search:
    """The search on one grid, for the co-state's *level* by time and class.

    The level is ``asinh(cost / unit)``: logarithmic in a large cost, yet able to pass through 0.
    The unit is about the cost at which people would stay at home if everybody were infectious.
    """

    def __init__(self, system: System, limit: Limit, grid: Grid, round_: _Round) -> None:
        self.system, self.grid, self.round = system, grid, round_
        self.sweep = Sweep(system, limit, grid, round_.integration)
        traits = system.classes.traits
        unit = traits.get("distancing_cost", 2.0) / max(system.transmission_rate, 1e-3)
        self.unit = np.minimum(unit, cost_scale(system))
        later = (grid.times[:, None] - system.days).clip(min=0)
        self.relevance = np.exp(-traits["discount_rate"].min() * later)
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
        LOG[-1][1] += 1
        return self.sweep(costs) - costs

    def residual(self, levels: Floats, gap: Floats) -> float:
        size = np.maximum(self.slope(levels), cost_scale(self.system) / 100)
        return float(np.abs(gap * self.relevance / size).max())

    def move(self, levels: Floats, step: Floats, lowest: float) -> tuple[Floats, Floats] | None:
        """The levels after a step, and their gap. It is halved until its epidemic can be solved."""
        for halving in range(_HALVINGS):
            moved = (levels + step / 2**halving).clip(min=lowest)
            try:
                return moved, self.gap(moved)
            except SolverError:
                continue
        return None

    def step(
        self, levels: Floats, gap: Floats, free: np.ndarray, secants: Secants, tactic: _Tactic
    ) -> Floats:
        """The next change in the levels, guided by the gaps at those which are `free` to move."""
        weights = free * self.relevance * np.sqrt(self.system.classes.share)
        slope = self.slope(levels)

        def within_stride(change: Floats) -> Floats:
            return change.clip(-tactic.stride, tactic.stride)

        blend, left = secants.mix(levels, gap, weights / (slope + tactic.forgiving * np.abs(gap)))
        secant = within_stride(blend - levels + within_stride(tactic.damping * left / slope))
        plain = within_stride(tactic.damping * gap / slope)
        return plain if tactic.guarded and (secant * plain * weights**2).sum() < 0 else secant

    def descend(self, levels: Floats, tactic: _Tactic, most_sweeps: int) -> Floats | None:
        """Step from `levels` to the round's residual, if this tactic gets there.

        A cost below 0 sends people out to get infected, and a poor guess there can make the ODE
        explode. So costs are held at 0 or above until all the rest is nearly right.
        """
        gap, secants = self.gap(levels), Secants(tactic.memory)
        residuals: list[float] = []
        lowest = 0.0 if levels.min() >= 0 else -np.inf
        for _ in range(most_sweeps):
            residuals.append(self.residual(levels, gap))
            self.least = min(self.least, residuals[-1])
            if self.least <= self.round.residual:
                return levels
            if np.argmin(residuals) < len(residuals) - _PATIENCE:
                break
            free = (levels > lowest) | (gap > 0)
            if self.residual(levels, gap * free) < _NEARLY:
                lowest, free = -np.inf, np.ones_like(free)
            step = self.step(levels, gap, free, secants, tactic)
            if (moved := self.move(levels, step, lowest)) is None:
                break
            levels, gap = moved
        return None

    def solve(self, start: Floats, tactics: Iterable[_Tactic], most_sweeps: int) -> Floats:
        """The co-state at the round's residual, by the first tactic that gets there."""
        for k, tactic in enumerate(tactics):
            LOG.append([k, 0, len(start)])
            if (found := self.descend(self.levels(start), tactic, most_sweeps)) is not None:
                return self.costs(found)
        raise SolverError(
            "The forward-looking equilibrium could not be found. The nearest forecast has a "
            f"residual of {self.least:.2g}, and it must be below {TOLERANCE:g}."
        )

    def refined(self, costs: Floats, tolerance: float) -> Grid:
        """The grid with each cell split, as far as a spline through the ends misses its middle."""
        pieces, parts = [], self.grid.parts
        for times, levels, relevance in zip(
            self.grid.periods, parts(self.levels(costs)), parts(self.relevance), strict=True
        ):
            missed = np.abs(CubicSpline(times[::2], levels[::2])(times[1::2]) - levels[1::2])
            error = self.system.classes.by_group(missed * relevance[1::2]).max(axis=1)
            pieces.append(np.ceil((error / tolerance) ** 0.25).clip(1, 6).astype(int))
        return self.grid.split(pieces)


def solve_forecast(system: System, limit: Limit, most_sweeps: int = 150) -> tuple[Forecast, float]:
    """Sweep the epidemic forward and the co-state backward until they agree.

    Return the forecast and its residual: the largest relative change that one more sweep makes.
    `most_sweeps` is for each tactic in each round.
    """
    LOG.clear()
    search = _Search(system, limit, widening_grid(system), _ROUNDS[0])
    myopic = np.tile(system.classes.traits["infection_cost"], (len(search.grid.times), 1))
    costs = search.solve(myopic, _FROM_AFAR, most_sweeps)
    for round_ in _ROUNDS[1:]:
        forecast = Forecast.through(search.grid, costs)
        search = _Search(system, limit, search.refined(costs, round_.interpolation), round_)
        costs = search.solve(forecast.at(search.grid.times), _FROM_NEARBY, most_sweeps)
    return Forecast.through(search.grid, costs), search.least
