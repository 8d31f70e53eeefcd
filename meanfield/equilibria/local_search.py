"""The equilibrium of forward-looking people who watch their neighbours, in the network's limit.

Their co-state has a path for every neighbourhood, but it all follows from the course of the
epidemic and the rate `g` at which neighbours are infected. So the search is for those few paths.
"""

from typing import NamedTuple

import numpy as np

from epispec.arrays import Floats
from epispec.errors import SolverError
from epispec.system import System
from epispec.system.announcements import NO_PAST, Past
from epispec.system.forecast import Forecast, Grid, widening_grid
from epispec.system.record import Record, State
from meanfield.equilibria.fixed_point import fixed_point
from meanfield.equilibria.local_costate import LocalCostate, Neighbours
from meanfield.equilibria.quick_path import quick_path
from meanfield.equilibria.stepping import blank_plan
from meanfield.limits.effective_degree import EffectiveDegree, highest_degrees


class _Round(NamedTuple):
    """The equilibrium is found roughly at first, and then on finer grids."""

    residual: float
    integration: float
    """The relative error allowed in a step of the ODE."""
    interpolation: float
    """The next grid's splines should miss the paths by this share."""


_ROUNDS = (_Round(3e-2, 1e-5, 1e-3), _Round(1e-3, 1e-6, 3e-6), _Round(2e-6, 1e-8, np.inf))
_MOST_SWEEPS = 150


class _Sweeps:
    """Sweeps over one grid. The paths are by time: `g`, and then the parts of a `State`."""

    def __init__(self, costate: LocalCostate, grid: Grid, tolerance: float, past: Past) -> None:
        self._past = past
        self.costate, self.system, self.grid = costate, costate.system, grid
        self._tolerance, self._plans = tolerance, [blank_plan(times) for times in grid.periods]
        later = (grid.times[:, None] - self.system.days).clip(min=0)
        self.relevance = np.exp(-self.system.foresight.discount_rate * later)

    def forward(self, forecast: Forecast | None) -> Floats:
        """The paths among people who turn to a forecast. With None, they keep any that they had."""
        held = self._past.then(forecast) if forecast else self._past.forecast
        limit = EffectiveDegree(self.system, held, banded=True)
        path = quick_path(limit, self.grid.periods, self._tolerance, self._plans)
        state = Record(path.stages, path.readings).state(self.system)
        return np.column_stack([limit.neighbours_infected(path), state.flat()])

    def backward(self, paths: Floats) -> Floats:
        """The co-state of people who expect these paths."""
        system, times = self.system, len(paths)
        (layer,), table = system.contacts.layers, system.stages
        level = system.classes.traits["contact_level"][0]
        neighbours = Neighbours(
            infected=paths[:, 0],
            recovers=np.full(times, table.rates.constant[table.infected > 0].sum()),
            leaves=None,
            pressure=level * layer.weight / layer.expected_degree(),
        )
        return self.costate.costs(self.grid, State.from_flat(system, paths[:, 1:]), neighbours)

    def settle(self, start: Floats, tolerance: float) -> tuple[Floats, float]:
        """The paths that a sweep leaves unchanged, and the largest relative change that remains."""
        scale = self.relevance / _sizes(start)

        def sweep(scaled: Floats) -> Floats:
            costs = self.backward(scaled / scale)
            return scale * self.forward(self.costate.forecast(self.grid, costs))

        found, residual = fixed_point(sweep, start * scale, tolerance, _MOST_SWEEPS)
        return found / scale, residual

    def refined(self, paths: Floats, tolerance: float) -> Grid:
        """The grid, split where a spline would miss `g` or the co-state's mean."""
        costs = self.backward(paths)
        missed_costs = self.grid.missed(costs / _sizes(costs)).mean(axis=1)
        missed = np.maximum(self.grid.missed(paths[:, 0] / _sizes(paths)[0]), missed_costs)
        return self.grid.refined(missed * self.relevance[:, 0], tolerance, most_pieces=12)


def _sizes(paths: Floats) -> Floats:
    """What each path's error is measured against: its highest value, unless that is tiny."""
    return np.maximum(np.abs(paths).max(axis=0), 1e-3)


def solve_local_forecast(system: System, past: Past = NO_PAST) -> tuple[Forecast, float]:
    """The forecast by neighbourhood, and the largest relative change that one more sweep makes."""
    costate = LocalCostate(system, highest_degrees(system))
    sweeps = _Sweeps(costate, widening_grid(system), _ROUNDS[0].integration, past)
    paths, residual = sweeps.settle(sweeps.forward(None), _ROUNDS[0].residual)
    for earlier, round_ in zip(_ROUNDS, _ROUNDS[1:], strict=False):
        grid = sweeps.refined(paths, earlier.interpolation)
        start = sweeps.grid.carried_to(grid, paths)
        sweeps = _Sweeps(costate, grid, round_.integration, past)
        paths, residual = sweeps.settle(start, round_.residual)
    if not residual <= _ROUNDS[-1].residual:
        raise SolverError(
            "The forward-looking equilibrium could not be found. The nearest forecast has a "
            f"residual of {residual:.2g}, and it must be below {_ROUNDS[-1].residual:g}."
        )
    return costate.forecast(sweeps.grid, sweeps.backward(paths)), residual
