"""Integration from day 0, restarted at every policy date, with delays and the exact peak."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.integrate import DenseOutput
from scipy.optimize import minimize_scalar

from epispec.arrays import Floats
from meanfield.limits.well_mixed import Snapshots, WellMixed
from meanfield.steps import Past, solver_steps, solving

_SAME_PEAK = 1e-7
"""Of waves that are this close in height, as a trigger makes them, the first is the peak."""
_NEAR_PEAK = 0.98
"""A step can pass over a peak, so one that ends at this share of the highest value is searched."""
_BATCH = 2**20
"""States are turned into readings once they hold so many numbers, which bounds the memory."""


@dataclass(frozen=True)
class Path:
    """A solution on each whole day, and its highest infectious share."""

    stages: Floats
    readings: Floats
    peak: float
    peak_day: float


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
        if self._rising and height <= self._last and self._last > _NEAR_PEAK * self.value:
            self._search(self._step)
            self._search(step)
        self._rising, self._last, self._step = height > self._last, height, step
        self._passed |= height < _NEAR_PEAK * self.value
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


def _walk(
    limit: WellMixed,
    until: float,
    periods: Sequence[Floats],
    receive: Callable[[Snapshots], None],
    stage: str = "infectious",
) -> _Peak:
    """Solve up to a day, handing the stages and readings to `receive` in batches, in order.

    Return the peak of one `stage`.
    """
    system = limit.system
    state = limit.start()
    history = Past(state, system.choice.lag)
    peak = _Peak(limit.spread(system.stages.called(stage)), state)
    waiting: list[tuple[Floats, Floats, Floats]] = []

    def keep(times: Floats, states: Floats) -> None:
        seen = np.array(list(map(history.seen, times, states))) if system.choice.lag else states
        waiting.append((times, states, seen))

    def read() -> None:
        if waiting:
            receive(limit.read(*map(np.concatenate, zip(*waiting, strict=True))))
            waiting.clear()

    with solving():
        for (start, end, in_force), times in zip(
            system.schedule.spans(until), periods, strict=False
        ):
            limit.apply(in_force)
            done = flushed = int(times.searchsorted(start, "right"))
            if done:
                keep(times[:done], np.tile(state, (done, 1)))
            for step, reached in solver_steps(limit, history, state, start, end):
                state = reached
                if system.choice.lag:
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


def integrate(limit: WellMixed, until: float, periods: Sequence[Floats]) -> Snapshots:
    """Solve up to a day. `periods` holds the times to report in each policy period."""
    parts: list[Snapshots] = []
    _walk(limit, until, periods, parts.append)
    return Snapshots.joined(parts)


def highest_share(limit: WellMixed, days: int, stage: str) -> float:
    """The most that a stage holds at any moment, which can be between two days."""
    no_times = [np.zeros(0)] * len(limit.system.schedule.starts)
    return _walk(limit, days, no_times, lambda _: None, stage).value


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
    readings = np.empty((*stages.shape[:2], len(limit.system.readings)))
    of_losses = list(limit.system.readings.losses)
    losses, done = np.zeros((*stages.shape[:2], len(of_losses))), 0

    def receive(snapshots: Snapshots) -> None:
        nonlocal done
        shares, read, _ = snapshots
        batch, done = slice(done, done + len(shares)), done + len(shares)
        day, whole = times[batch].astype(int), weights[batch] == 0
        stages[day[whole]], readings[day[whole]] = shares[whole], read[whole]
        weighted = weights[batch][~whole, None, None] * read[~whole][..., of_losses]
        np.add.at(losses, day[~whole] + 1, weighted)

    peak = _walk(limit, days, np.split(times, times.searchsorted(schedule.starts[1:])), receive)
    readings[..., of_losses] = losses
    return Path(stages, readings, peak.value, peak.day)
