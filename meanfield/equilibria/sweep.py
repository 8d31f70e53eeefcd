"""One sweep of foresight: the epidemic under a forecast, and the co-state that it implies."""

from collections.abc import Callable

import numpy as np

from epispec.arrays import Floats, ratio
from epispec.compiled import reading_columns as r
from epispec.errors import SolverError, Stuck
from epispec.stages import SUSCEPTIBLE
from epispec.system import System
from epispec.system.forecast import Forecast, Grid
from epispec.system.record import Record
from meanfield.equilibria.stepping import Accuracy, blank_plan, cross
from meanfield.integrate import RAREST_STRAIN, integrate, longest_step, quiet_day
from meanfield.limits.state import MEMORIES
from meanfield.limits.well_mixed import WellMixed

Limit = Callable[[System, Forecast], WellMixed]

_FEWEST = 1e-30
"""A susceptible share this small needs no relative accuracy."""


class Sweep:
    """Sweeps over one grid, whose steps make at most the relative error `tolerance`."""

    def __init__(self, system: System, limit: Limit, grid: Grid, tolerance: float) -> None:
        self.system, self.limit, self.grid, self.tolerance = system, limit, grid, tolerance
        self._plans = [blank_plan(times) for times in grid.periods]

    def __call__(self, costs: Floats) -> Floats:
        """The co-state in the epidemic of people who act on `costs`, by time and class."""
        forecast = Forecast.through(self.grid, costs)
        limit = self.limit(self.system, forecast)
        stages, readings = self._path(limit)
        # Once no susceptible person is left, their prospects stay as they last were.
        left = stages[..., SUSCEPTIBLE]
        times = np.arange(len(left))[:, None]
        last = np.maximum.accumulate((left > limit.least_susceptible) * times)
        hazard, cost = (
            np.take_along_axis(np.where(left > 0, ratio(readings[..., n], left), 0.0), last, 0)
            for n in (r.HAZARD, r.COST)
        )
        record = Record(stages, readings, forecast)
        implied = record.infection_costs(self.system, self.grid, hazard, cost)
        if not np.isfinite(implied).all():
            raise SolverError("People cannot look ahead, as their distancing has no finite cost.")
        return implied

    def _path(self, limit: WellMixed) -> tuple[Floats, Floats]:
        """The stages and readings at the grid's times."""
        if not limit.is_compiled or self.system.slides:  # a slide needs an implicit method
            path = integrate(limit, self.grid.periods[-1][-1], self.grid.periods)
            return path.stages, path.readings
        state, accuracy, parts = limit.start(), self._accuracy(limit), []
        choices = limit.chooser.choices._replace(tolerance=self.tolerance / 100)
        for times, plan in zip(self.grid.periods, self._plans, strict=True):
            limit.apply(levers := self.system.schedule.at(times[0]))
            limit.flows.span[:] = levers.within
            states, day = cross(choices, limit.flows, limit.network, accuracy, plan, state, times)
            limit.chooser.check()
            if day < times[-1]:
                limit.chooser.check_formulas()
                raise Stuck(f"The ODE could not be solved past day {day:.6g}.")
            state = states[-1]
            parts.append(limit.read(times, states, states))
        stages, readings = map(np.concatenate, zip(*parts, strict=True))
        return stages, readings

    def _accuracy(self, limit: WellMixed) -> Accuracy:
        system, several = self.system, len(self.system.stages.strains.spread) > 1
        floors = np.where(limit.scarce(), RAREST_STRAIN * several, 1.0)
        # A declared memory can be on any scale, such as that of deaths per head.
        first = limit.stages + MEMORIES + system.tires
        limit.rows(floors)[..., first:] = floors[np.prod(limit.shape) : limit.size] = 1e-6
        limit.rows(floors)[..., SUSCEPTIBLE] = max(limit.least_susceptible, _FEWEST)
        last_change = quiet_day(system)
        return Accuracy(
            tolerance=self.tolerance,
            floors=floors,
            infected=limit.spread(system.stages.infected),
            quiet_from=max(last_change, float(system.days)) if system.own_rule else last_change,
            last_day=float(system.days),
            discount_rate=float(system.classes.traits["discount_rate"].min()),
            longest_step=longest_step(system),
        )
