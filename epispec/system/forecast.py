"""What forward-looking people expect: the infection cost to act on, at every time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline, PPoly

from epispec.arrays import Floats, Ints, ratio
from epispec.compiled.choice_state import Columns
from epispec.compiled.class_choices import Moves
from epispec.compiled.jit import compiled
from epispec.stages import StageTable, reachable
from epispec.system.resolved import System

_LONGEST_FINE_STRETCH = 3000


@compiled
def _carry_back(carry: Floats, gain: Floats, last: Floats) -> Floats:
    """``y[n] = carry[n] @ y[n + 1] + gain[n]`` for each class, from the `last` y."""
    values = np.zeros((len(carry) + 1, *last.shape))
    for c in range(len(last)):
        for i in range(last.shape[1]):
            values[len(carry), c, i] = last[c, i]
    for cell in range(len(carry) - 1, -1, -1):
        for c in range(len(last)):
            for i in range(last.shape[1]):
                value = gain[cell, c, i]
                for j in range(last.shape[1]):
                    value += carry[cell, c, i, j] * values[cell + 1, c, j]
                values[cell, c, i] = value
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

    def parts(self, values: np.ndarray) -> list[np.ndarray]:
        """`values` over `times`, cut into the periods."""
        return np.split(values, np.cumsum([len(times) for times in self.periods])[:-1])

    def split(self, pieces: Sequence[Ints]) -> "Grid":
        """This grid with each cell of each period cut into a number of equal `pieces`."""
        periods = []
        for times, counts in zip(self.periods, pieces, strict=True):
            ends = np.append(0, counts.cumsum())
            periods.append(np.interp(np.arange(2 * ends[-1] + 1) / 2, ends, times[::2]))
        return Grid(tuple(periods))

    def missed(self, values: Floats) -> Floats:
        """By time: how far a spline through the cells' ends misses `values`."""
        found = np.zeros(values.shape)
        for times, own, out in zip(
            self.periods, self.parts(values), self.parts(found), strict=True
        ):
            out[1::2] = np.abs(CubicSpline(times[::2], own[::2])(times[1::2]) - own[1::2])
        return found

    def refined(self, missed: Floats, tolerance: float, most_pieces: int = 6) -> "Grid":
        """This grid with each cell split, so that what is `missed` there falls to the tolerance."""
        # A cubic spline's error falls as the fourth power of the width of its cells.
        pieces = np.ceil((missed / tolerance) ** 0.25).clip(1, most_pieces).astype(int)
        return self.split([own[1::2] for own in self.parts(pieces)])

    def carried_to(self, other: "Grid", values: Floats) -> Floats:
        """`values` on another grid with the same periods. They may jump from one to the next."""
        parts = zip(self.periods, self.parts(values), other.periods, strict=True)
        return np.concatenate([CubicSpline(times, own)(wanted) for times, own, wanted in parts])

    def discounted(self, rate: Any, flow: Floats, terminal: Any) -> Floats:
        """Solve ``y' = rate y - flow`` backward from `terminal`, by Hermite-Simpson collocation.

        `flow` and the result are by time and class.
        """
        rate = np.broadcast_to(rate, flow.shape)[..., None, None]
        flow, terminal = flow[..., None], np.asarray(terminal)[..., None]
        return self.discounted_together(rate, flow, terminal)[..., 0]

    def discounted_together(self, rate: Floats, flow: Floats, terminal: Any) -> Floats:
        """The same, where `y` and `flow` are vectors and `rate` is a matrix, on the last axes."""
        one, solved = np.eye(flow.shape[-1]), []
        dot, solve = (np.matmul, np.linalg.solve) if len(one) > 1 else (np.multiply, _divide)
        parts = zip(self.periods, self.parts(rate), self.parts(flow[..., None]), strict=True)
        for times, a, b in reversed(list(parts)):
            h = np.diff(times[::2])[:, None, None, None]
            (a0, am, a1), (b0, bm, b1) = ((v[:-1:2], v[1::2], v[2::2]) for v in (a, b))
            left, right, offset = one / 2 + h * a0 / 8, one / 2 - h * a1 / 8, h * (b1 - b0) / 8
            divisor = one + h / 6 * (a0 + 4 * dot(am, left))
            carry = solve(divisor, one - h / 6 * (a1 + 4 * dot(am, right)))
            gain = solve(divisor, h / 6 * (b0 + 4 * bm + b1 - 4 * dot(am, offset)))
            y, last = np.empty(b.shape), np.array(np.broadcast_to(terminal, b.shape[1:-1]), float)
            arrays = (np.ascontiguousarray(each) for each in (carry, gain[..., 0], last))
            ends = y[::2] = _carry_back(*arrays)[..., None]
            y[1::2] = dot(left, ends[:-1]) + dot(right, ends[1:]) + offset
            terminal = y[0, ..., 0]
            solved.append(y[..., 0])
        return np.concatenate(solved[::-1])


def _divide(divisor: Floats, values: Floats) -> Floats:
    return values / divisor


def even_grid(system: System, until: float, step: float) -> Grid:
    """Cells of at most `step` days."""
    spans = [(start, end) for start, end, _ in system.schedule.spans(until) if end > start]
    return Grid(tuple(np.linspace(a, b, 2 * math.ceil((b - a) / step) + 1) for a, b in spans))


def horizon_grid(system: System) -> Grid:
    """Cells out to a horizon too far to matter: fine to a year past `days`, then ever wider."""
    return _to_horizon(system, min(0.5, 0.25 / system.fastest_rate), system.days + 365, 0.01)


def agents_grid(system: System) -> Grid:
    """The same for a forecast from agents, whose sampling error hides that of wider cells."""
    step = 0.25 / system.fastest_rate
    if "day" in system.formulas.inputs:  # a formula can move faster than the disease
        step = min(step, 0.5)
    return _to_horizon(system, step, system.days, 0.03)


def widening_grid(system: System) -> Grid:
    """Few cells out to that horizon, which widen from each policy date. It needs refining."""
    return _to_horizon(system, min(1.0, 0.7 / system.fastest_rate), 0, 0.06)


def _to_horizon(system: System, step: float, fine_until: float, growth: float) -> Grid:
    periods = []
    for start, end, _ in system.schedule.spans(system.foresight.horizon):
        fine = min(max(fine_until - start, 0), _LONGEST_FINE_STRETCH, end - start)
        widening = math.ceil(math.log1p((end - start - fine) * growth / step) / math.log1p(growth))
        widths = step * (1 + growth) ** np.arange(widening)
        ends = np.cumsum([0, *[step] * math.ceil(fine / step), *widths])
        if end > start:
            ends = np.append(start + ends[:-1] * (end - start) / ends[-1], end)
            periods.append(np.interp(np.arange(2 * len(ends) - 1) / 2, np.arange(len(ends)), ends))
    return Grid(tuple(periods))


class Prospects(NamedTuple):
    """What lies ahead in every stage. The arrays are by time, class, and move or stage."""

    table: StageTable
    moves: Moves
    risks: Floats
    rates: Floats
    costs: Floats


@dataclass(frozen=True)
class Outlook:
    """What lies ahead for a susceptible person of each class, over a grid's times."""

    grid: Grid
    hazard: Floats
    """The rate of infection, as they perceive it and at the exposure that they choose."""
    cost: Floats
    """The daily cost of that exposure."""
    prospects: Prospects | None = None
    """Not needed where the first stage alone chooses, and is left for good, by infection only."""

    def infection_costs(self, rho: Floats, long_run: Floats) -> Floats:
        """``eta_s = E + V_to - V_s`` for each stage that chooses, by time, and group and class.

        ``V_s' = rho V_s - cost_s - sum over moves of rate (V_to - V_s + E if it is an infection)``
        is the loss still to come. Several infections from one stage count by their risks.
        """
        if self.prospects is None:
            flow = self.cost + self.hazard * long_run
            return long_run - self.grid.discounted(rho + self.hazard, flow, 0)
        table, moves, risks, _, _ = self.prospects
        values, found = self._losses_to_come(self.prospects, rho, long_run), []
        infects = np.arange(len(moves.before)) >= moves.first_infection
        for group in range(table.groups.max() + 1):
            stage = (table.groups == group).argmax()
            own = infects & (moves.before == stage)
            weights = risks[..., own].clip(min=0) + 1e-300 * moves.weight[own]
            later = np.nan_to_num(
                ratio((weights * values[..., moves.after[own]]).sum(-1), weights.sum(-1))
            )
            if own.any():
                found.append(long_run + later - values[..., stage])
            else:  # the infectious, who choose for others' sake, never read it
                found.append(np.broadcast_to(long_run, later.shape))
        return np.hstack(found)

    def _losses_to_come(self, prospects: Prospects, rho: Floats, long_run: Floats) -> Floats:
        """`V`, by time, class and stage. It is 0 in a stage from which no loss can be reached."""
        table, moves, _, rates, costs = prospects
        has_cost = (table.groups >= 0) | (table.susceptibility > 0) | costs.any(axis=(0, 1))
        costly = reachable(table.routes.links.T, has_cost)
        place, flow = costly.cumsum() - 1, costs[..., costly]
        matrix = np.zeros((*flow.shape, costly.sum())) + rho[:, None, None] * np.eye(costly.sum())
        for move in np.flatnonzero(costly[moves.before]):
            before, after, rate = place[moves.before[move]], moves.after[move], rates[..., move]
            matrix[..., before, before] += rate
            if costly[after]:
                matrix[..., before, place[after]] -= rate
            if move >= moves.first_infection:
                flow[..., before] += rate * long_run
        values = np.zeros(costs.shape)
        values[..., costly] = self.grid.discounted_together(matrix, flow, 0.0)
        return values


def floor_of(system: System, costs: Floats) -> float:
    """The least that a co-state with these values can be. A spline through them may dip further.

    People who best-respond, and may live normally, never expect to lose more than one infection.
    """
    capped = any(in_force.exposure_cap.min() < 1 for in_force in system.schedule.in_force)
    own_cost = system.choice.is_own or system.scenario.behaviour.cost is not None
    return min(float(costs.min()), 0.0) if capped or own_cost else 0.0


_WHOLE = np.zeros(0, np.int64)
_BY_CLASS = Columns(False, _WHOLE, _WHOLE, np.zeros((0, 0), np.int64), _WHOLE, _WHOLE)


@dataclass(frozen=True)
class Forecast:
    """Each class's infection cost, as cubic pieces between `knots`. It is constant afterwards."""

    knots: Floats
    pieces: Floats
    """By piece, column and falling power. The columns are by group and class."""
    floor: float = -math.inf
    """People take a lower cost to be this."""
    columns: Columns = _BY_CLASS
    """Where the cost depends on a person's neighbours: the further columns that give it."""
    losses: "Forecast | None" = None
    """The loss that a susceptible person still expects, where the cost does not tell it."""

    @classmethod
    def through(
        cls, grid: Grid, values: Floats, floor: float = -math.inf, columns: Columns = _BY_CLASS
    ) -> "Forecast":
        """The spline through `values`, by time and class. It may bend at policy dates."""
        parts = zip(grid.periods, grid.parts(values), strict=True)
        pieces = np.concatenate([CubicSpline(times, part).c for times, part in parts], axis=1)
        knots = np.concatenate([*(times[:-1] for times in grid.periods), grid.periods[-1][-1:]])
        return cls(knots, np.ascontiguousarray(pieces.transpose(1, 2, 0)), floor, columns)

    def at(self, days: Any) -> Floats:
        """The cost by day and class."""
        spline = PPoly(self.pieces.transpose(2, 0, 1), self.knots)
        return np.maximum(spline(np.minimum(days, self.knots[-1])), self.floor)

    def replaced_from(self, day: float, later: "Forecast") -> "Forecast":
        """This forecast before a day, and the `later` one from then on. Both have a knot there."""
        kept, dropped = self.knots.searchsorted(day), later.knots.searchsorted(day)
        return Forecast(
            np.concatenate([self.knots[:kept], later.knots[dropped:]]),
            np.concatenate([self.pieces[:kept], later.pieces[dropped:]]),
            min(self.floor, later.floor),
            later.columns,
        )

    def among(self, day: float, classes: Any, susceptible: Any, infectious: Any) -> Any:
        """The cost on one day, for people of these classes who have these neighbours."""
        own = self.columns
        levels = (
            own.s_place.take(susceptible, mode="clip"),
            own.i_place.take(infectious, mode="clip"),
        )
        place = np.minimum(own.place[levels], own.size[classes] - 1)
        column = np.where(place < 0, classes, own.first[classes] + place)
        day = min(day, self.knots[-1])
        piece = min(self.knots.searchsorted(day, "right"), len(self.pieces)) - 1
        powers = (day - self.knots[piece]) ** np.arange(3, -1, -1)
        return np.maximum(self.pieces[piece, column] @ powers, self.floor)

    def lowest(self) -> float:
        """A lower bound on the cost, with rounding error taken as 0 and a margin if it is negative.

        A cubic lies within its four Bernstein coefficients.
        """
        if self.floor > -math.inf:
            return self.floor
        widths = np.diff(self.knots)[:, None]
        a, b, c, d = (self.pieces[..., n] * widths ** (3 - n) for n in range(4))
        low = np.min([d, d + c / 3, d + (2 * c + b) / 3, d + c + b + a])
        if low < -1e-12:
            return float(1.01 * low)
        return float(max(0.0, low))
