"""From the exact factor to a schedule of steps, checked by solving the scenario with it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epichoice.analysis.solving import solved
from epispec.arrays import Floats
from epispec.scenario import Scenario
from epispec.scenario.loading import with_policies
from epispec.system import build_system
from meanfield import Solution
from meanfield.equilibria.inverse import Stretch, Wish, level
from meanfield.integrate import integrate
from meanfield.limits.well_mixed import WellMixed

MOST_STEPS = 10_000
_ROUNDS = 4

Step = dict[str, float]


def _total_drift(stretch: Stretch) -> Floats:
    """How far the quantity would have drifted by each time, had the factor stood still."""
    elasticity = stretch.grip.clip(max=200)  # without a cap, the steps could be ever shorter
    return np.cumsum([0, *(elasticity * np.abs(np.diff(np.log(stretch.factors))) + 1e-12)])


def cut(stretches: Sequence[Stretch], drift: float) -> list[Step]:
    """Steps within which the quantity drifts by `drift`, half on either side of the target."""
    steps: list[Step] = []
    for stretch in stretches:
        times, drifted = stretch.times, _total_drift(stretch)
        marks = np.linspace(0, drifted[-1], math.ceil(drifted[-1] / drift) + 1)
        inner = np.interp(marks[1:-1], drifted, times).round(5)
        dates = np.unique([times[0], *inner.clip(times[0], times[-1]), times[-1]])
        marks = np.interp(dates, times, drifted)
        logs = np.interp((marks[1:] + marks[:-1]) / 2, drifted, np.log(stretch.factors))
        for start, end, log in zip(dates[:-1].tolist(), dates[1:].tolist(), logs, strict=True):
            factor = float(f"{math.exp(log):.7g}")
            if steps and (steps[-1]["end"], steps[-1]["cost_factor"]) == (start, factor):
                steps[-1]["end"] = end
            elif factor != 1:
                steps.append({"start": start, "end": end, "cost_factor": factor})
    return steps


def _day_of(times: Floats) -> np.ndarray:
    """The day that each of a period's times is in. Its end belongs to the day before."""
    return np.append(np.floor(times[:-1]), math.ceil(times[-1]) - 1).astype(int)


def reasons_by_day(stretches: Sequence[Stretch], days: int) -> np.ndarray:
    """Why the target cannot be met at some time in each day, or an empty text."""
    found = np.full(days + 1, "", object)
    for stretch in stretches:
        for day, reason in zip(_day_of(stretch.times), stretch.reasons, strict=True):
            found[day] = found[day] or reason
    return found


def errors_by_day(solution: Solution, wish: Wish) -> Floats:
    """Each day's largest relative error, at both ends of the day and of every step in it."""
    system, until = solution.system, float(wish.starts[-1])
    dates = np.union1d(np.arange(until), wish.starts)
    periods = [
        np.array([start, *dates[(start < dates) & (dates < end)], end])
        for start, end, _ in system.schedule.spans(until)
        if end > start
    ]
    path = integrate(WellMixed(system, solution.forecast), until, periods)
    levels = level(system, wish.quantity, path.stages, path.readings)
    errors = np.full(system.days + 1, np.nan)
    parts = np.split(levels, np.cumsum([len(times) for times in periods])[:-1])
    for times, part in zip(periods, parts, strict=True):
        for ends in (part[:-1], part[1:]):
            np.fmax.at(errors, times[:-1].astype(int), np.abs(ends / wish.at(times[:-1]) - 1))
    return errors


@dataclass(frozen=True)
class Trial:
    """A schedule, and what solving the scenario with it gave."""

    steps: list[Step]
    solution: Solution
    errors: Floats
    worst: float
    """The largest error on the days when the target can be met."""


def refine(scenario: Scenario, wish: Wish, stretches: Sequence[Stretch], tolerance: float) -> Trial:
    """Shorten the steps until the solved path is within `tolerance`, or that stops helping."""
    possible = reasons_by_day(stretches, scenario.days) == ""
    finest = sum(_total_drift(stretch)[-1] for stretch in stretches) / MOST_STEPS
    drift, trials = max(1.5 * tolerance, finest), list[Trial]()
    for _ in range(_ROUNDS):
        steps = cut(stretches, drift)
        solution = solved(build_system(with_policies(scenario, steps)))
        errors = errors_by_day(solution, wish)
        worst = float(np.nan_to_num(errors[possible]).max(initial=0))
        trials.append(Trial(steps, solution, errors, worst))
        if worst <= tolerance or drift <= finest or worst > trials[0].worst:
            break
        drift = max(drift * max(0.8 * tolerance / worst, 0.25), finest)
    return min(trials, key=lambda trial: trial.worst)
