"""The second stage of a validation: spending the budget where power is lacking.

The smaller sizes show how noisy each day is. From that alone come the largest size, its number of
runs, and any openings. The test of bias then uses fresh runs, so this choice adds no false alarm.
If its band comes out too wide, more runs are added. That looks at the width alone, not at the gap.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from epispec.arrays import Floats, ratio
from validation.checks.bias import detectable_bias, moments, numerical_room
from validation.cost import Cost
from validation.ladder import PREVALENCE, Rung
from validation.plan import FEWEST_RUNS, MOST_RUNS, WIDTH, Settings, rounded

_AIM, _NEED = 0.45, 0.95
"""The share of the tolerance that the budget aims to detect, and that the reserve does."""
_RUNS = (FEWEST_RUNS, 40, 48, 56, 64, 80, 100, MOST_RUNS)
_OPENINGS_PER_RUN, _MOST_OPENINGS = (1, 2, 4, 8, 16), 800
_FEWEST_TO_CORRECT = 20
"""Fewer full runs cannot fit the regression by which openings correct them."""
_SEPARATE_TESTS = 200
"""The band is about as wide as it would be for so many independent days and series."""


class Top(NamedTuple):
    """The runs at the largest size, and how many more at each end of the ladder stop early."""

    size: int
    runs: int
    openings: int = 0
    opening_day: int = 0

    def cost(self, by_days: Callable[[int], Cost], days: int, smallest: int) -> float:
        full_runs = by_days(days).of(self.size, self.runs)
        if not self.openings:
            return full_runs
        opening = by_days(self.opening_day)
        return full_runs + sum(opening.of(size, self.openings) for size in (smallest, self.size))

    def topped_up(self, detectable: float, tolerance: float) -> "Top":
        """With as many runs as should bring what is `detectable` now within the `tolerance`."""
        times = (detectable / tolerance / _NEED) ** 2
        runs, openings = (math.ceil(times * count) for count in (self.runs, self.openings))
        return self._replace(runs=runs, openings=openings)


class _Noise:
    """What the smaller sizes say of prevalence in a run of any size."""

    def __init__(self, rungs: Sequence[Rung], alpha: float) -> None:
        self.first, self.alpha, self.main = rungs[0], alpha, rungs[0].keys.index(PREVALENCE)
        curves = [rung.agents[..., self.main] * np.sqrt(rung.size) for rung in rungs]
        self.strays = np.vstack([each - each.mean(axis=0) for each in curves])
        self.variance = (self.strays**2).mean(axis=0)
        self.tested = rungs[-1].in_step
        gap, _, se = (each[:, self.main] for each in moments(self.first))
        self.clear_gap = np.maximum(np.abs(gap) - 2 * se, 0)
        self._explained: dict[int, Floats] = {}

    def explained(self, day: int) -> Floats:
        """By day: the share of the variance that runs which stop on `day` tell about."""
        if day not in self._explained:
            covariance = self.strays[:, day] @ self.strays / len(self.strays)
            share = np.nan_to_num(ratio(covariance**2, self.variance * self.variance[day]))
            share = np.maximum(share - 4 / len(self.strays), 0)  # chance alone gives a little
            self._explained[day] = np.where(np.arange(len(share)) <= day, 1.0, share)
        return self._explained[day]

    def error(self, size: int, runs: int, top: Top) -> Floats:
        """By day: the standard error of so many runs, with the openings of `top`."""
        known = self.explained(top.opening_day)
        return np.sqrt(self.variance / size * (known / (runs + top.openings) + (1 - known) / runs))

    def detectable(self, top: Top) -> float:
        """The bias that such a top of the ladder is expected to detect."""
        first, ode = self.first, self.first.ode[:, self.main]
        early, pooled = np.arange(len(ode)) <= top.opening_day, top.runs + top.openings
        tail = self.alpha / 2 / _SEPARATE_TESTS
        critical = -np.where(early, stdtrit(pooled - 1, tail), stdtrit(top.runs - 1, tail))
        # The spread will be estimated from the runs themselves, and may come out too high.
        margin = 1 + 0.5 / np.sqrt(np.where(early, pooled, top.runs))
        error = self.error(top.size, top.runs, top) * margin
        shrink, small_error = first.size / top.size, self.error(first.size, len(first.runs), top)
        band = critical * error + numerical_room(ode) + shrink * (self.clear_gap + 2 * small_error)
        return detectable_bias(band[self.tested], error[self.tested], shrink, ode.max())


def _candidates(smallest: int, largest: int, days: int, settings: Settings) -> Iterator[Top]:
    least = WIDTH * smallest
    growing = least * 1.3 ** np.arange(1 + max(0, np.log(largest / least) / np.log(1.3)) // 1)
    sizes = [settings.agents] if settings.agents else map(rounded, growing)
    stops = np.unique(np.geomspace(3, max(days / 2, 3), 12).astype(int)).tolist()
    stops = [day for day in stops if day < days]
    counts = (settings.runs,) if settings.runs else _RUNS
    for size, runs in product(sizes, counts):
        yield Top(size, runs)
        if runs < _FEWEST_TO_CORRECT:
            continue
        for times, day in product(_OPENINGS_PER_RUN, stops):
            if times * runs <= _MOST_OPENINGS:
                yield Top(size, runs, times * runs, day)


def choose_top(
    rungs: Sequence[Rung],
    by_days: Callable[[int], Cost],
    largest: int,
    budget: float,
    alpha: float,
    settings: Settings,
) -> Top:
    """The cheapest top that reaches the aim, or else the most powerful that `budget` affords.

    If that one would not decide, but one that draws on the reserve would, it is the latter.
    """
    noise, days, smallest = _Noise(rungs, alpha), rungs[0].job.days, rungs[0].size
    candidates = _candidates(smallest, largest, days, settings)
    costs = {top: top.cost(by_days, days, smallest) for top in candidates}
    by_cost, detectable = sorted(costs, key=costs.__getitem__), cache(noise.detectable)

    def best(within: float, aim: float) -> Top:
        affordable = [top for top in by_cost if costs[top] <= within] or by_cost[:1]
        return min(affordable, key=lambda top: max(detectable(top), aim * settings.tolerance))

    top = best(budget, _AIM)
    if detectable(top) <= _NEED * settings.tolerance:
        return top
    dearer = best(budget + settings.reserve, _NEED)
    return dearer if detectable(dearer) <= settings.tolerance else top


def only_top(size: int, cost: Cost, budget: float, settings: Settings) -> Top:
    """The runs where there is room for one size only."""
    affordable = int(np.clip(0.5 * budget / cost.of(size), FEWEST_RUNS, MOST_RUNS))
    return Top(size, settings.runs or affordable)
