"""What forward-looking people expect: the infection cost to act on, at every time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.interpolate import CubicSpline, PPoly

from epispec.arrays import Floats, Ints
from epispec.compiled.jit import compiled

if TYPE_CHECKING:
    from epispec.system.resolved import System

_LONGEST_FINE_STRETCH = 3000


@compiled
def _carry_back(carry: Floats, gain: Floats, last: Floats) -> Floats:
    values = np.empty((len(carry) + 1, len(last)))
    for c in range(len(last)):
        values[-1, c] = last[c]
        for cell in range(len(carry) - 1, -1, -1):
            values[cell, c] = carry[cell, c] * values[cell + 1, c] + gain[cell, c]
    return values


@dataclass(frozen=True)
class Grid:
    """Times that part each policy period into cells: their ends and their midpoints, in order.

    A policy date appears twice, as the end of one period and the start of the next.
    """

    periods: tuple[Floats, ...]

    @property
    def times(self) -> Floats:
        return np.concatenate(self.periods)

    def parts(self, values: Floats) -> list[Floats]:
        """`values` over `times`, cut into the periods."""
        return np.split(values, np.cumsum([len(times) for times in self.periods])[:-1])

    def split(self, pieces: Sequence[Ints]) -> "Grid":
        """This grid with each cell of each period cut into a number of equal `pieces`."""
        periods = []
        for times, counts in zip(self.periods, pieces, strict=True):
            ends = np.append(0, counts.cumsum())
            periods.append(np.interp(np.arange(2 * ends[-1] + 1) / 2, ends, times[::2]))
        return Grid(tuple(periods))

    def discounted(self, rate: Any, flow: Floats, terminal: Any) -> Floats:
        """Solve ``y' = rate y - flow`` backward from `terminal`, by Hermite-Simpson collocation.

        `flow` and the result are by time and class.
        """
        rates, flows = self.parts(np.broadcast_to(rate, flow.shape)), self.parts(flow)
        solved = []
        for times, a, b in reversed(list(zip(self.periods, rates, flows, strict=True))):
            h = np.diff(times[::2])[:, None]
            (a0, am, a1), (b0, bm, b1) = ((v[:-1:2], v[1::2], v[2::2]) for v in (a, b))
            left, right, offset = 0.5 + h * a0 / 8, 0.5 - h * a1 / 8, h * (b1 - b0) / 8
            divisor = 1 + h / 6 * (a0 + 4 * am * left)
            carry = (1 - h / 6 * (a1 + 4 * am * right)) / divisor
            gain = h / 6 * (b0 + 4 * bm + b1 - 4 * am * offset) / divisor
            y = np.empty(b.shape)
            last = np.array(np.broadcast_to(terminal, b.shape[1:]), float)
            ends = y[::2] = _carry_back(carry, gain, last)
            y[1::2] = left * ends[:-1] + right * ends[1:] + offset
            terminal = y[0]
            solved.append(y)
        return np.concatenate(solved[::-1])


def even_grid(system: "System", until: float, step: float) -> Grid:
    """Cells of at most `step` days."""
    spans = [(start, end) for start, end, _ in system.schedule.spans(until) if end > start]
    return Grid(tuple(np.linspace(a, b, 2 * math.ceil((b - a) / step) + 1) for a, b in spans))


def horizon_grid(system: "System") -> Grid:
    """Cells out to a horizon too far to matter: fine to a year past `days`, then ever wider."""
    return _to_horizon(system, min(0.5, 0.25 / _fastest(system)), system.days + 365, 0.01)


def widening_grid(system: "System") -> Grid:
    """Few cells out to that horizon, which widen from each policy date. It needs refining."""
    return _to_horizon(system, min(1.0, 0.7 / _fastest(system)), 0, 0.06)


def _fastest(system: "System") -> float:
    return max(system.stages.exits.max(), system.schedule.highest_transmission)


def _to_horizon(system: "System", step: float, fine_until: float, growth: float) -> Grid:
    horizon = system.days + 14 / system.classes.traits["discount_rate"].min()
    periods = []
    for start, end, _ in system.schedule.spans(horizon):
        fine = min(max(fine_until - start, 0), _LONGEST_FINE_STRETCH, end - start)
        widening = math.ceil(math.log1p((end - start - fine) * growth / step) / math.log1p(growth))
        widths = step * (1 + growth) ** np.arange(widening)
        ends = np.cumsum([0, *[step] * math.ceil(fine / step), *widths])
        if end > start:
            ends = np.append(start + ends[:-1] * (end - start) / ends[-1], end)
            periods.append(np.interp(np.arange(2 * len(ends) - 1) / 2, np.arange(len(ends)), ends))
    return Grid(tuple(periods))


@dataclass(frozen=True)
class Outlook:
    """What lies ahead for a susceptible person of each class, over a grid's times."""

    grid: Grid
    hazard: Floats
    """Exposure times perceived risk."""
    cost: Floats
    """The daily cost of that exposure."""


@dataclass(frozen=True)
class Forecast:
    """Each class's infection cost, as cubic pieces between `knots`. It is constant afterwards."""

    knots: Floats
    pieces: Floats
    """By piece, class and falling power."""

    @classmethod
    def through(cls, grid: Grid, values: Floats) -> "Forecast":
        """The spline through `values`, by time and class. It may bend at policy dates."""
        parts = zip(grid.periods, grid.parts(values), strict=True)
        pieces = np.concatenate([CubicSpline(times, part).c for times, part in parts], axis=1)
        knots = np.concatenate([*(times[:-1] for times in grid.periods), grid.periods[-1][-1:]])
        return cls(knots, np.ascontiguousarray(pieces.transpose(1, 2, 0)))

    def at(self, days: Any) -> Floats:
        """The cost by day and class."""
        return PPoly(self.pieces.transpose(2, 0, 1), self.knots)(np.minimum(days, self.knots[-1]))

    def lowest(self) -> float:
        """A lower bound on the cost, with rounding error taken as 0 and a margin if it is negative.

        A cubic lies within its four Bernstein coefficients.
        """
        widths = np.diff(self.knots)[:, None]
        a, b, c, d = (self.pieces[..., n] * widths ** (3 - n) for n in range(4))
        low = np.min([d, d + c / 3, d + (2 * c + b) / 3, d + c + b + a])
        return float(low if low > 0 else 1.01 * low if low < -1e-12 else 0.0)
