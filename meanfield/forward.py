"""The forward-looking equilibrium: a forecast that the epidemic it causes bears out."""

import numpy as np

from epispec import readings as r
from epispec.arrays import Floats
from epispec.errors import SolverError
from epispec.forecast import Forecast, Outlook, horizon_grid
from epispec.record import Record
from epispec.stages import SUSCEPTIBLE
from epispec.system import System
from meanfield.fixed_point import fixed_point
from meanfield.integrate import integrate
from meanfield.mixed import WellMixed

TOLERANCE = 2e-7


def cost_scale(system: System) -> Floats:
    """The size of each class's infection cost, against which its errors are measured."""
    return np.maximum(system.classes.traits["infection_cost"], 1.0)


def solve_forecast(
    system: System, limit: type[WellMixed], most_sweeps: int = 300
) -> tuple[Forecast, float]:
    """Sweep the epidemic forward and the co-state backward until they agree.

    Return the forecast and its residual: the largest relative change that one more sweep makes.
    """
    grid, scale = horizon_grid(system), cost_scale(system)
    floor = 0.0

    def sweep(guess: Floats) -> Floats:
        nonlocal floor
        # Acceleration can overshoot to costs that no sweep has produced, and below 0 they mislead.
        forecast = Forecast.through(grid, guess.clip(min=floor) * scale)
        path = integrate(limit(system, forecast), grid.periods[-1][-1], grid.periods)
        record = Record(path.stages, path.readings)
        # Once no susceptible person is left, their prospects stay as they last were.
        left = path.stages[..., SUSCEPTIBLE] > limit.least_susceptible
        last = np.maximum.accumulate(left * np.arange(len(left))[:, None])
        hazard, cost = (
            np.nan_to_num(np.take_along_axis(record.mean(n), last, 0)) for n in (r.HAZARD, r.COST)
        )
        costs = system.family.costate(system, Outlook(grid, hazard, cost)) / scale
        floor = min(floor, 1.1 * costs.min())
        return costs

    start = np.tile(system.classes.traits["infection_cost"] / scale, (len(grid.times), 1))
    found, residual = fixed_point(sweep, start, TOLERANCE, most_sweeps)
    if residual > TOLERANCE:
        raise SolverError(
            f"The forward-looking equilibrium did not converge: after {most_sweeps} sweeps the "
            f"residual is {residual:.2g}, and it must be below {TOLERANCE:g}."
        )
    return Forecast.through(grid, found.clip(min=floor) * scale), residual
