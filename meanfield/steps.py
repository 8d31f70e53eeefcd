"""The steps of SciPy's solvers through one period, and the past that people with a lag act on."""

import threading
import warnings
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

import numpy as np
from scipy.integrate import DOP853, LSODA, DenseOutput

from epispec.arrays import Floats
from epispec.errors import Stuck
from epispec.stages import SUSCEPTIBLE
from epispec.system import System
from meanfield.limits.allowed_features import FADING_FOR_GOOD, uses_only
from meanfield.limits.well_mixed import WellMixed
from meanfield.windows import Windows

_RELATIVE, _ABSOLUTE = 1e-10, 1e-13
_LARGEST_IMPLICIT = 120
"""LSODA takes long steps through a plateau, but its Jacobian costs too much for more states."""
_MOST_STEPS = 200_000
_STALLED_STEPS, _STALLED_DAYS = 2000, 0.01
"""A solver that gets no further in so many steps is taken to have met a jump, if it can."""
RAREST_STRAIN = 1e-25
"""A strain keeps its relative accuracy down to this share of prevalence, since it may come back."""
_EMPTY = (1e-26, 1e-20, 1e-14)
"""The errors allowed, one after another, in an empty stage that a rate has just begun to fill."""
_LEAST_IMPORTS = 1e-12
"""Stands in for imports where an infection can come back in another way, or at another time."""
_LONGEST_TIMED_STEP = 0.5
"""A formula that reads the day can rise and fall smoothly, and a long step could pass over that."""
_SHORTEST_LAGGED_STEP = 0.02
"""A lag below this does not shorten the steps further. The last step is extended to bridge it."""
_one_at_a_time = threading.Lock()  # LSODA keeps global state in some versions of SciPy


class Past:
    """The recent past, for people who act on old information. Before day 0 nothing moves."""

    def __init__(self, start: Floats, lag: float) -> None:
        self.start, self.lag = start, lag
        self.ends: list[float] = []
        self.steps: list[DenseOutput] = []

    def add(self, step: DenseOutput, end: float) -> None:
        """Keep a step, which holds up to `end`."""
        old = bisect_left(self.ends, step.t_min - self.lag - 1e-9)
        self.ends = [*self.ends[old:], end]
        self.steps = [*self.steps[old:], step]

    def seen(self, day: float, now: Floats) -> Floats:
        """The state that people see on a day, when the true one is `now`."""
        if not self.lag:
            return now
        then = day - self.lag
        if then <= 0:
            return self.start
        if not self.steps:
            return now
        if then > self.ends[-1] and self.lag < _SHORTEST_LAGGED_STEP:
            return now - (self.steps[-1](day) - self.steps[-1](then))
        return self.steps[min(bisect_left(self.ends, then), len(self.ends) - 1)](then)


@contextmanager
def solving() -> Iterator[None]:
    """The context in which to take `solver_steps`."""
    with _one_at_a_time, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "lsoda")  # it also reports the failure, which is raised
        yield


def longest_step(system: System) -> float:
    """The longest step in which nothing is missed, and a lagged state can be known."""
    longest = max(system.choice.lag, _SHORTEST_LAGGED_STEP) if system.choice.lag else np.inf
    return min(longest, _LONGEST_TIMED_STEP) if "day" in system.formulas.inputs else longest


def may_jump(system: System) -> bool:
    """Whether anything of the user's own could have a jump that is not yet spread out."""
    own = system.choice.is_own or system.dynamics.bounded or system.dynamics.changes
    return bool(own) and not system.slides


def quiet_day(system: System) -> float:
    """The day after which nothing can turn a fading epidemic round."""
    table, dynamics = system.stages, system.dynamics
    moved = (
        dynamics.forcing
        or dynamics.changes
        or any(table.infected[v[0]] for v in table.rates.formulas)
    )
    plain = table.routes.one_way and len(table.strains.spread) == 1 and not table.routes.reseeds
    if plain and not moved and uses_only(system, FADING_FOR_GOOD):
        return system.schedule.starts[-1]
    return np.inf


class _Tolerance:
    """The absolute error that a step may make in each part of the state.

    That on infected shares follows prevalence down, since a second wave's timing depends on the
    relative error in the trough before it. It stops following once the epidemic is over, past the
    days reported and the last policy date.
    """

    def __init__(self, limit: WellMixed) -> None:
        system, self._limit, self._scarce = limit.system, limit, limit.scarce()
        self._infected = limit.spread(system.stages.infected)
        self._susceptible = limit.spread(np.eye(len(system.stages))[SUSCEPTIBLE])
        self._imports = limit.in_force.imports
        if not self._imports and system.course.reseeded:
            self._imports = _LEAST_IMPORTS
        self._rarest = RAREST_STRAIN if len(system.stages.strains.spread) > 1 else 1.0
        self._scale, self._over = 0.0, False
        self._floor, self._floor_until = 0.0, 0.0

    @cached_property
    def _quiet_from(self) -> float:
        return quiet_day(self._limit.system)

    def _prevalence(self, state: Floats) -> float:
        """Or, before anybody is infected, a day's imports."""
        rows = state[: self._limit.size]
        imported = self._imports * float(self._susceptible @ rows)
        return max(abs(float(self._infected @ rows)), imported, 1e-200)

    def renew(self, day: float, state: Floats) -> Floats:
        """The errors to allow from this state on."""
        prevalence = self._prevalence(state)
        fading = day > self._limit.system.days and day > self._quiet_from and not self._imports
        self._over = fading and prevalence < min(self._scale, _ABSOLUTE)
        self._scale = 1.0 if self._over else prevalence
        if day >= self._floor_until:
            self._floor = 0.0
        least = max(_ABSOLUTE * self._scale * self._rarest, self._floor)
        allowed = np.where(self._scarce, least, _ABSOLUTE)
        allowed[np.flatnonzero(self._susceptible)] = 1e-4 * self._limit.least_susceptible
        return allowed

    def still_suits(self, day: float, state: Floats) -> bool:
        if self._floor and day >= self._floor_until:
            return False
        # Renewing the errors restarts the solver, so it waits until prevalence has moved far.
        return self._over or 1e-3 < self._prevalence(state) / self._scale < 1e6

    def relax(self, day: float, state: Floats) -> bool:
        """Allow more error in empty stages for a moment, if that could help a solver that is stuck.

        No step is short enough to be accurate relative to a share that is just leaving 0.
        """
        smallest = np.abs(state[self._scarce]).min(initial=np.inf)
        for floor in _EMPTY:
            if (
                floor > max(self._floor, _RELATIVE * smallest)
                and self._limit.system.course.reseeded
            ):
                self._floor, self._floor_until = floor, day + _STALLED_DAYS
                return True
        return False


class _Progress:
    """Counts a solver's steps, to tell when it is getting nowhere."""

    def __init__(self, day: float, steps_needed: float) -> None:
        self._left, self._marked, self._since = _MOST_STEPS + 2 * steps_needed, day, 0

    def count(self, day: float) -> None:
        self._left, self._since = self._left - 1, self._since + 1
        if day > self._marked + _STALLED_DAYS:
            self._marked, self._since = day, 0

    @property
    def has_stalled(self) -> bool:
        return self._since > 0 and self._since % _STALLED_STEPS == 0

    @property
    def is_spent(self) -> bool:
        return self._left < 0


def _has_reached(day: float, end: float) -> bool:
    return end - day <= 1e-11 * max(1.0, end)


def solver_steps(
    limit: WellMixed, past: Past, state: Floats, day: float, end: float
) -> Iterator[tuple[DenseOutput, Floats]]:
    """The solver's steps from `day` to `end`, each with the state that it reaches.

    A step that has passed over a narrow window is taken again, up to a `stop` inside the window.
    """

    def rates(day: float, now: Floats) -> Floats:
        return limit.rates(day, now, past.seen(day, now))

    system, stop = limit.system, day
    method = LSODA if len(state) <= _LARGEST_IMPLICIT or system.slides else DOP853
    tolerance, windows = _Tolerance(limit), Windows(limit, rates)
    longest = longest_step(system)
    progress = _Progress(day, (end - day) / longest)
    while not _has_reached(day, end):
        if _has_reached(day, stop):
            stop = end
        allowed = tolerance.renew(day, state)
        solver = method(rates, day, state, stop, rtol=_RELATIVE, atol=allowed, max_step=longest)
        while solver.status == "running" and tolerance.still_suits(day, state):
            problem = solver.step()
            progress.count(solver.t)
            if (problem or progress.has_stalled) and tolerance.relax(day, state):
                break
            at_a_jump = progress.has_stalled and may_jump(system)
            if problem or at_a_jump or progress.is_spent or not np.isfinite(solver.y.sum()):
                raise Stuck(
                    f"The ODE could not be solved past day {day:.6g}: "
                    f"{problem or 'it needs too many steps, or it diverges'}"
                )
            step = solver.dense_output()
            if (inside := windows.passed_over(step)) is not None:
                stop = inside
                break
            day, state = solver.t, solver.y
            yield step, state
