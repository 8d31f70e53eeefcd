"""Integration from day 0, restarted at every policy date, with delays and the exact peak."""

import threading
import warnings
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from scipy.integrate import DOP853, LSODA, DenseOutput
from scipy.optimize import minimize_scalar

from epispec.arrays import Floats
from epispec.compiled import reading_columns as r
from epispec.errors import Stuck
from epispec.stages import SUSCEPTIBLE
from epispec.system import System
from meanfield.limits.well_mixed import WellMixed

_RELATIVE, _ABSOLUTE = 1e-10, 1e-13
_LARGEST_IMPLICIT = 120
"""LSODA takes long steps through a plateau, but its Jacobian costs too much for more states."""
_MOST_STEPS = 200_000
_STALLED_STEPS, _STALLED_DAYS = 2000, 0.01
"""A solver that gets no further in so many steps is taken to have met a jump, if it can."""
RAREST_STRAIN = 1e-25
"""A strain keeps its relative accuracy down to this share of prevalence, since it may come back."""
_SAME_PEAK = 1e-7
"""Of waves that are this close in height, as a trigger makes them, the first is the peak."""
_BATCH = 2**20
_LONGEST_TIMED_STEP = 0.5
"""A rule that reads the day may change at any time, and a long step could pass over that."""
_one_at_a_time = threading.Lock()  # LSODA keeps global state in some versions of SciPy


@dataclass(frozen=True)
class Path:
    """A solution at the times asked for, and its highest infectious share."""

    stages: Floats
    readings: Floats
    peak: float
    peak_day: float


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

    def seen(self, day: float) -> Floats:
        then = day - self.lag
        if then <= 0 or not self.steps:
            return self.start
        return self.steps[min(bisect_left(self.ends, then), len(self.ends) - 1)](then)


class _Peak:
    """The highest value of ``weights @ state``, located within the solver's steps."""

    def __init__(self, weights: Floats, start: Floats) -> None:
        self.weights = weights
        self.value, self.day = self._height(start), 0.0
        self._last, self._rising, self._passed = self.value, True, False
        self._step: DenseOutput | None = None

    def _height(self, state: Floats) -> float:
        return float(self.weights @ state[: len(self.weights)])

    def add(self, step: DenseOutput, state: Floats) -> None:
        height = self._height(state)
        if self._rising and height <= self._last and self._last > 0.98 * self.value:
            self._search(self._step)
            self._search(step)
        self._rising, self._last, self._step = height > self._last, height, step
        self._passed |= height < 0.98 * self.value
        self._offer(height, step.t_max, 0.0)

    def _offer(self, height: float, day: float, margin: float) -> None:
        if height > self.value * (1 + (_SAME_PEAK if self._passed else margin)):
            self.value, self.day, self._passed = height, day, False

    def finish(self) -> None:
        if self._rising:
            self._search(self._step)

    def _search(self, step: DenseOutput | None) -> None:
        if step is None:
            return
        found = minimize_scalar(
            lambda day: -self._height(step(day)),
            bounds=(step.t_min, step.t_max),
            options={"xatol": 1e-4},
        )
        self._offer(-float(found.fun), float(found.x), 1e-14)


@contextmanager
def solving() -> Iterator[None]:
    """The context in which to take `solver_steps`."""
    with _one_at_a_time, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "lsoda")  # it also reports the failure, which is raised
        yield


def longest_step(system: System) -> float:
    """The longest step in which nothing can be missed, and no lagged state is yet unknown."""
    return min(system.lag or np.inf, _LONGEST_TIMED_STEP if "day" in system.inputs else np.inf)


def quiet_day(system: System) -> float:
    """The day after which nothing can turn a fading epidemic round."""
    table, dynamics = system.stages, system.dynamics
    moved = dynamics.forcing or dynamics.changes or any(table.infected[v[0]] for v in table.varying)
    plain = table.one_way and len(table.strains.spread) == 1 and not table.reseeds
    return system.schedule.starts[-1] if plain and not moved else np.inf


def solver_steps(
    limit: WellMixed,
    rates: Callable[[float, Floats], Floats],
    state: Floats,
    day: float,
    end: float,
) -> Iterator[tuple[DenseOutput, Floats]]:
    """The solver's steps from `day` to `end`, each with the state that it reaches.

    The tolerance on infected shares follows prevalence down, since a second wave's timing depends
    on the relative error in the trough before it. It stops following once the epidemic is over,
    past the days reported and the last policy date.
    """
    scarce, infected = limit.scarce(), limit.spread(limit.system.stages.infected)
    method = LSODA if len(state) <= _LARGEST_IMPLICIT or limit.system.slides else DOP853
    longest = longest_step(limit.system)
    taken, since = -int(2 * (end - day) / longest), 0

    susceptible = limit.spread(np.eye(len(limit.system.stages))[SUSCEPTIBLE])
    imports = limit.levers.imports or 1e-12 * limit.system.reseeded
    rarest = RAREST_STRAIN if len(limit.system.stages.strains.spread) > 1 else 1.0

    def prevalence() -> float:
        """Or, before anybody is infected, a day's imports."""
        rows = state[: limit.size]
        return max(abs(float(infected @ rows)), imports * float(susceptible @ rows), 1e-200)

    scale, marked, quiet_from = 0.0, day, max(limit.system.days, quiet_day(limit.system))
    while end - day > 1e-11 * max(1.0, end):
        over = day > quiet_from and not imports and prevalence() < min(scale, _ABSOLUTE)
        scale = 1.0 if over else prevalence()
        tolerance = _ABSOLUTE * np.where(scarce, scale * rarest, 1.0)
        tolerance[np.flatnonzero(susceptible)] = 1e-4 * limit.least_susceptible
        solver = method(rates, day, state, end, rtol=_RELATIVE, atol=tolerance, max_step=longest)
        while solver.status == "running" and (over or 1e-3 < prevalence() / scale < 1e6):
            problem = solver.step()
            taken += 1
            stalled, since = since == _STALLED_STEPS and limit.system.may_jump, since + 1
            if solver.t > marked + _STALLED_DAYS:
                marked, since = solver.t, 0
            if problem or stalled or taken > _MOST_STEPS or not np.isfinite(solver.y.sum()):
                raise Stuck(
                    f"The ODE could not be solved past day {day:.6g}: "
                    f"{problem or 'it needs too many steps, or it diverges'}"
                )
            day, state = solver.t, solver.y
            yield solver.dense_output(), state


def _walk(
    limit: WellMixed,
    until: float,
    periods: Sequence[Floats],
    receive: Callable[[Floats, Floats], None],
) -> _Peak:
    """Solve up to a day, handing the stages and readings to `receive` in batches, in order."""
    system = limit.system
    state = limit.start()
    history = Past(state, system.lag)
    peak = _Peak(limit.spread(system.stages.column("infectious")), state)
    waiting: list[tuple[Floats, Floats, Floats]] = []

    def rates(day: float, now: Floats) -> Floats:
        return limit.rates(day, now, history.seen(day) if system.lag else now)

    def keep(times: Floats, states: Floats) -> None:
        seen = np.array([history.seen(day) for day in times]) if system.lag else states
        waiting.append((times, states, seen))

    def read() -> None:
        if waiting:
            receive(*limit.read(*map(np.concatenate, zip(*waiting, strict=True))))
            waiting.clear()

    with solving():
        for (start, end, levers), times in zip(system.schedule.spans(until), periods, strict=False):
            limit.apply(levers)
            done = flushed = int(times.searchsorted(start, "right"))
            if done:
                keep(times[:done], np.tile(state, (done, 1)))
            for step, reached in solver_steps(limit, rates, state, start, end):
                state = reached
                if system.lag:
                    history.add(step, step.t_max)
                peak.add(step, state)
                if done < len(times) and times[done] <= step.t_max:
                    passed = int(times.searchsorted(step.t_max, "right"))
                    keep(times[done:passed], step(times[done:passed]).T)
                    done = passed
                if (done - flushed) * len(state) > _BATCH:
                    read()
                    flushed = done
            if done < len(times):
                keep(times[done:], np.tile(state, (len(times) - done, 1)))
            read()
    peak.finish()
    return peak


def integrate(limit: WellMixed, until: float, periods: Sequence[Floats]) -> Path:
    """Solve up to a day. `periods` holds the times to report in each policy period."""
    parts: list[tuple[Floats, Floats]] = []
    peak = _walk(limit, until, periods, lambda *batch: parts.append(batch))
    stages, readings = map(np.concatenate, zip(*parts, strict=True))
    return Path(stages, readings, peak.value, peak.day)


def integrate_daily(limit: WellMixed, days: int) -> Path:
    """The solution on each whole day, with the losses integrated over the day that has ended.

    A policy that starts on a day shows in that day's row.
    """
    schedule = limit.system.schedule
    within, weights = schedule.quadrature(days)
    times = np.append(np.arange(days + 1.0), within)
    order = np.argsort(times)
    times, weights = times[order], np.append(np.zeros(days + 1), weights)[order]
    stages = np.empty((days + 1, *limit.system.initial.shape))
    readings = np.empty((*stages.shape[:2], limit.system.readings))
    losses, done = np.zeros((*stages.shape[:2], len(r.LOSSES))), 0

    def receive(shares: Floats, read: Floats) -> None:
        nonlocal done
        batch, done = slice(done, done + len(shares)), done + len(shares)
        day, whole = times[batch].astype(int), weights[batch] == 0
        stages[day[whole]], readings[day[whole]] = shares[whole], read[whole]
        weighted = weights[batch][~whole, None, None] * read[~whole][..., r.LOSSES]
        np.add.at(losses, day[~whole] + 1, weighted)

    peak = _walk(limit, days, np.split(times, times.searchsorted(schedule.starts[1:])), receive)
    readings[..., r.LOSSES] = losses
    return Path(stages, readings, peak.value, peak.day)
