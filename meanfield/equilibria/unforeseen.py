"""Windows of states that are crossed so quickly that they fall between the times of a forecast."""

from collections.abc import Iterator

import numpy as np

from epispec.arrays import Bools
from epispec.system import System
from epispec.system.forecast import Forecast
from meanfield.limits.networks import limit_of
from meanfield.steps import Past, solver_steps, solving
from meanfield.windows import Windows

_ONE_JUMP = 1e-6
"""Switches that are thrown within so many days belong to the same jump."""


def _throws(system: System, forecast: Forecast) -> Iterator[tuple[float, Bools]]:
    """The end of each step of the ODE, and which formulas had a switch thrown in it."""
    limit = limit_of(system)(system, forecast)
    state = limit.start()
    windows = Windows(limit, lambda day, now: limit.rates(day, now, now))
    for start, end, in_force in system.schedule.spans(system.days):
        limit.apply(in_force)
        for step, reached in solver_steps(limit, Past(state, 0.0), state, start, end):
            state = reached
            yield step.t_max, windows.thrown_in(step)


def unforeseen_windows(system: System, forecast: Forecast) -> tuple[str, ...]:
    """A warning on the first such window. The co-state is solved on those times, and misses it."""
    if not system.jumps.has_windows or system.slides:
        return ()
    before, knots = np.array(-np.inf), forecast.knots
    with solving():
        for day, thrown in _throws(system, forecast):
            unseen = knots.searchsorted(before) == knots.searchsorted(day)
            if (thrown & unseen & (day - before > _ONE_JUMP)).any():
                return (
                    f"On day {day:.3g} the epidemic passes two thresholds of one formula, and the "
                    "time between them is too brief for people's forecast to show it. If the "
                    "formula matters much in that time, their foresight is wrong. Move the "
                    "thresholds further apart.",
                )
            before = np.where(thrown, day, before)
    return ()
