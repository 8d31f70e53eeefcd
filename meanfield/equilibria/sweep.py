"""One sweep of foresight: the epidemic under a forecast, and the co-state that it implies."""

from collections.abc import Callable

import numpy as np

from epispec.arrays import Floats, ratio
from epispec.compiled import reading_columns as r
from epispec.errors import SolverError
from epispec.stages import SUSCEPTIBLE
from epispec.system import System
from epispec.system.forecast import Forecast, Grid
from epispec.system.record import Record
from meanfield.equilibria.quick_path import quick_path
from meanfield.equilibria.stepping import blank_plan
from meanfield.limits.well_mixed import WellMixed

Limit = Callable[[System, Forecast], WellMixed]


class Sweep:
    """Sweeps over one grid, whose steps make at most the relative error `tolerance`."""

    def __init__(self, system: System, limit: Limit, grid: Grid, tolerance: float) -> None:
        self.system, self.limit, self.grid, self.tolerance = system, limit, grid, tolerance
        self._plans = [blank_plan(times) for times in grid.periods]

    def __call__(self, costs: Floats) -> Floats:
        """The co-state in the epidemic of people who act on `costs`, by time and class."""
        forecast = Forecast.through(self.grid, costs)
        limit = self.limit(self.system, forecast)
        stages, readings = quick_path(limit, self.grid.periods, self.tolerance, self._plans)
        # Once no susceptible person is left, their prospects stay as they last were.
        left = stages[..., SUSCEPTIBLE]
        times = np.arange(len(left))[:, None]
        last = np.maximum.accumulate(np.where(left > limit.least_susceptible, times, 0))
        hazard, cost = (
            np.take_along_axis(np.where(left > 0, ratio(readings[..., n], left), 0.0), last, 0)
            for n in (r.HAZARD, r.COST)
        )
        record = Record(stages, readings, forecast)
        implied = record.infection_costs(self.system, self.grid, hazard, cost)
        if not np.isfinite(implied).all():
            raise SolverError("People cannot look ahead, as their distancing has no finite cost.")
        return implied
