"""The co-state of people who watch their neighbours. It depends on what they see.

With `s` susceptible and `i` infectious neighbours, the loss still to come solves

    V[s,i]' = rho V[s,i] - cost(x) - x risk (E - V[s,i])
              - gamma i (V[s,i-1] - V[s,i]) - g s (V[s-1,i+1] - V[s,i])

where `x` is the choice at the co-state ``E - V[s,i]``, and any drop rate adds to `gamma`. A hub's
equations are stiff, so they are solved backward by implicit Euler steps, which are extrapolated to
the third order.
"""

from typing import NamedTuple

import numpy as np

from epispec.arrays import Floats, Ints
from epispec.compiled import rule_columns as col
from epispec.compiled.choice_state import Choices, Columns
from epispec.compiled.choices import call, decide, drop_rate_in
from epispec.compiled.jit import by_reference, compiled, inlined, kernel
from epispec.compiled.row_code import work_out
from epispec.errors import SolverError
from epispec.system import System
from epispec.system.chooser import Chooser
from epispec.system.forecast import Forecast, Grid, floor_of
from epispec.system.neighbourhoods import (
    INFECTION,
    RECOVERY,
    Neighbourhoods,
    banded_neighbourhoods,
    nearest_levels,
)
from epispec.system.record import State
from meanfield.equilibria.outside import outside_of

_EXTRAPOLATION = (0.5, -4.0, 4.5)
"""The weights of the results of 1, 2 and 3 steps that cancel their first two orders of error."""

_PER_NEIGHBOUR, _UNAVOIDABLE, _DISCOUNT = range(INFECTION + 1, INFECTION + 4)
"""A class's rates. The first three are those of one neighbour, by cause as in `Neighbourhoods`."""

_NO_CAP = 1e9
"""It stands for an infinite cap, between whose values nothing could be interpolated."""


class Neighbours(NamedTuple):
    """What happens to one neighbour of a susceptible person. The rates are by time."""

    infected: Floats
    """The rate `g` at which one who may yet become infectious does so."""
    recovers: Floats
    leaves: Floats | None
    """The rate at which the first ceases to be a threat. None if it is a person's own."""
    pressure: float
    """That of one who is infectious, before any policy."""


class _Period(NamedTuple):
    """What one class faces during one policy period. The arrays are by time."""

    times: Floats
    rows: Floats
    shared: Floats
    rates: Floats


class _Chain(NamedTuple):
    """The fields of `Neighbourhoods` that compiled code reads."""

    infectious: Ints
    after: Ints
    weight: Floats


@inlined
def _between(values: Floats, first: int, part: float, out: Floats) -> None:
    """The parabola through a cell's three times, at a `part` of its width. Constants stay so."""
    middle, last = 4 * part * (1 - part), part * (2 * part - 1)
    for n in range(len(out)):
        start = values[first, n]
        out[n] = (
            start + middle * (values[first + 1, n] - start) + last * (values[first + 2, n] - start)
        )


@kernel
def _step_back(
    choices: Choices, chain: _Chain, row: Floats, rates: Floats, length: float, losses: Floats
) -> None:
    """One implicit step. Nearly all changes lead to neighbourhoods that are done earlier."""
    long_run, elsewhere = row[col.BASE_INFECTION_COST], row[col.PRESSURE]
    row[col.FORECAST_RATIO] = 0.0
    for n in range(len(losses)):
        row[col.PRESSURE] = elsewhere + rates[_PER_NEIGHBOUR] * chain.infectious[n]
        row[col.FORECAST_SHIFT] = long_run - losses[n]
        row[col.INFECTIOUS_NEIGHBOURS] = chain.infectious[n]
        work_out(row)
        hazard = decide(choices, row) * row[col.RISK] + rates[_UNAVOIDABLE]
        gain = call(choices, choices.code.cost, row) + hazard * long_run
        decay, drop_rate = rates[_DISCOUNT] + hazard, drop_rate_in(choices, row)
        for cause in range(chain.weight.shape[1]):
            if chain.after[n, cause] < len(losses):
                rate = max(rates[min(cause, INFECTION)], 0.0)
                rate = chain.weight[n, cause] * (rate + drop_rate if cause == RECOVERY else rate)
                gain, decay = gain + rate * losses[chain.after[n, cause]], decay + rate
        losses[n] = (losses[n] + length * gain) / (1 + length * decay)


@compiled
def _carry_back(by_value: Choices, chain: _Chain, period: _Period, losses: Floats) -> None:
    """Fill in `losses` by time and neighbourhood, from its last time."""
    choices, times = by_reference(by_value), period.times
    row, rates = np.empty(period.rows.shape[1]), np.empty(period.rates.shape[1])
    trial = np.empty(losses.shape[1])
    for t in range(len(times) - 1, 0, -1):
        first, length = (t - 1) // 2 * 2, times[t] - times[t - 1]
        for steps in range(1, len(_EXTRAPOLATION) + 1):
            for n in range(len(trial)):
                trial[n] = losses[t, n]
            for step in range(1, steps + 1):
                part = (t - first - step / steps) / 2
                _between(period.rows, first, part, row)
                _between(period.shared, first, part, choices.shared)
                _between(period.rates, first, part, rates)
                _step_back(choices, chain, row, rates, length / steps, trial)
            for n in range(len(trial)):
                losses[t - 1, n] += _EXTRAPOLATION[steps - 1] * trial[n]


class LocalCostate:
    """Works out that co-state for classes whose people have at most these `highest` degrees."""

    def __init__(self, system: System, highest: Ints) -> None:
        self.system, self._chooser = system, Chooser(system, strict=False)
        own = banded_neighbourhoods(int(highest.max()))
        self._chain = _Chain(own.infectious, own.after, own.weight)
        self._columns = _columns_of(system, own, highest)

    def costs(self, grid: Grid, state: State, neighbours: Neighbours) -> Floats:
        """By time: a column for each class, and then one for each class and neighbourhood."""
        system, classes = self.system, self.system.classes
        outside = outside_of(system, grid, state, system.contacts.watched)
        outside.rows[..., col.CAP] = outside.rows[..., col.CAP].clip(max=_NO_CAP)
        leaves = outside.leaving[:, 0] if neighbours.leaves is None else neighbours.leaves
        long_run = classes.traits["infection_cost"]
        found = [np.tile(long_run, (len(grid.times), 1))]
        for c in np.flatnonzero(classes.looks_ahead).tolist():
            own = neighbours.pressure * outside.factor[:, c], outside.unavoidable[:, c]
            discount = classes.traits["discount_rate"][c] + outside.leaving[:, c]
            rates = np.column_stack(
                [neighbours.recovers, leaves, neighbours.infected, *own, discount]
            )
            losses = self._losses(grid, outside.rows[:, c], outside.shared, rates, c)
            found.append(long_run[c] - losses)
            found[0][:, c] = found[-1][:, 0]
        costs = np.hstack(found)
        if not np.isfinite(costs).all():
            raise SolverError("People cannot look ahead, as their distancing has no finite cost.")
        return costs

    def _losses(self, grid: Grid, rows: Floats, shared: Floats, rates: Floats, c: int) -> Floats:
        losses = np.zeros((len(grid.times), self._columns.size[c]))
        periods = zip(grid.periods, *map(grid.parts, (rows, shared, rates, losses)), strict=True)
        later = losses[-1]
        for *given, own in reversed(list(periods)):
            own[-1] = later
            period = _Period(*map(np.ascontiguousarray, given))
            _carry_back(self._chooser.choices, self._chain, period, own)
            later = own[0]
        self._chooser.check()
        return losses

    def forecast(self, grid: Grid, costs: Floats) -> Forecast:
        return Forecast.through(grid, costs, floor_of(self.system, costs), self._columns)


def _columns_of(system: System, own: Neighbourhoods, highest: Ints) -> Columns:
    counts = np.array([own.count_up_to(int(degree)) for degree in highest])
    counts[~system.classes.looks_ahead] = 0
    return Columns(
        in_use=True,
        s_place=nearest_levels(own.s_levels),
        i_place=nearest_levels(own.i_levels),
        place=np.where(own.place < 0, len(own), own.place),
        first=len(counts) + counts.cumsum() - counts,
        size=counts,
    )
