"""One sweep of foresight: the epidemic under a forecast, and the co-state that it implies."""

from collections.abc import Callable

import numpy as np

from epispec.arrays import Floats
from epispec.compiled import reading_columns as r
from epispec.errors import SolverError
from epispec.system import System
from epispec.system.forecast import Forecast, Grid
from epispec.system.record import Record
from meanfield.equilibria.degree_costate import degree_costate
from meanfield.equilibria.quick_path import quick_path
from meanfield.equilibria.stepping import blank_plan
from meanfield.limits.edge_based import EdgeBased
from meanfield.limits.well_mixed import WellMixed

Limit = Callable[[System, Forecast], WellMixed]


class Sweep:
    """Sweeps over one grid, whose steps make at most the relative error `tolerance`."""

    def __init__(self, system: System, limit: Limit, grid: Grid, tolerance: float) -> None:
        self.system, self.limit, self.grid, self.tolerance = system, limit, grid, tolerance
        self._plans = [blank_plan(times) for times in grid.periods]
        self.losses: Floats | None = None
        """As `Forecast.losses`, from the latest sweep."""

    def __call__(self, costs: Floats) -> Floats:
        """The co-state in the epidemic of people who act on `costs`, by time and class."""
        forecast = Forecast.through(self.grid, costs)
        limit = self.limit(self.system, forecast)
        path = quick_path(limit, self.grid.periods, self.tolerance, self._plans)
        record, fewest = Record(path.stages, path.readings, forecast), limit.least_susceptible
        if self.system.foresight.by_edge and isinstance(limit, EdgeBased):
            ends = limit.far_ends(path)
            implied, self.losses = degree_costate(self.system, self.grid, record, ends, fewest)
        else:
            hazard, cost = (record.last_mean(n, fewest) for n in (r.HAZARD, r.COST))
            implied = record.infection_costs(self.system, self.grid, hazard, cost)
        if not np.isfinite(implied).all():
            raise SolverError("People cannot look ahead, as their distancing has no finite cost.")
        return implied
