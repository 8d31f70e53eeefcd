"""Estimates from runs, and differences between runs that share their seeds. All are at 95%."""

import numpy as np
from scipy.special import ndtri, stdtrit
from scipy.stats import binomtest

from abm.runs import STATISTICS, stream
from abm.statistics import Estimate, estimate, peak_lift
from epispec.arrays import Floats

_RESAMPLES = 1000


def point(value: float) -> Estimate:
    """A value without an interval."""
    return {"mean": value, "se": None, "low": None, "high": None}


def mean(values: Floats) -> Estimate:
    """The mean with Student's interval, or with none if any value is not finite."""
    if np.isfinite(values).all():
        return estimate(values)
    with np.errstate(invalid="ignore"):
        return point(float(values.mean()))


def mean_difference(first: Floats, other: Floats) -> Estimate:
    with np.errstate(invalid="ignore"):
        return mean(other - first)


def count(values: Floats) -> Estimate:
    """The mean of whole numbers.

    Runs that all agree do not prove that no run can differ, so the interval then allows for the
    largest share of runs, each off by one, that could have gone unseen.
    """
    if len(values) < 2 or np.ptp(values):
        return estimate(values)
    value, unseen = float(values[0]), 1 - 0.025 ** (1 / len(values))
    return {"mean": value, "se": 0.0, "low": value - unseen, "high": value + unseen}


def count_difference(first: Floats, other: Floats) -> Estimate:
    return count(other - first)


def chance(events: Floats) -> Estimate:
    """A probability, with the exact interval of Clopper and Pearson (1934)."""
    share, runs = float(events.mean()), len(events)
    low, high = binomtest(int(events.sum()), runs).proportion_ci()
    return {"mean": share, "se": (share * (1 - share) / runs) ** 0.5, "low": low, "high": high}


def chance_difference(first: Floats, other: Floats) -> Estimate:
    """A difference of paired probabilities, with the interval of Bonett and Price (2012).

    It adds one pair of each discordant kind, so that it has a width when all pairs agree.
    """
    size = len(first) + 2
    gained, lost = (((other > first).sum() + 1) / size, ((other < first).sum() + 1) / size)
    centre = gained - lost
    se = float(np.sqrt((gained + lost - centre**2) / size))
    low, high = np.clip(centre + ndtri([0.025, 0.975]) * se, -1, 1).tolist()
    return {"mean": float(np.mean(other - first)), "se": se, "low": low, "high": high}


def peak_difference(first: Floats, other: Floats, seed: int) -> Estimate:
    """The difference between the peaks of two mean curves, by bootstrap over pairs of runs.

    Noise lifts a flat peak more than a sharp one, so the interval reaches out on each side by what
    it can add to either, unless the two peaks are the same in every resample.
    """
    runs, gap = len(first), float(other.mean(axis=0).max() - first.mean(axis=0).max())
    if runs < 2:
        return point(gap)
    rng = np.random.default_rng(stream(seed, STATISTICS))
    weights = rng.multinomial(runs, np.full(runs, 1 / runs), _RESAMPLES) / runs
    before, after = weights @ first, weights @ other
    se = float(np.std(after.max(axis=1) - before.max(axis=1)) * np.sqrt(runs / (runs - 1)))
    half = float(stdtrit(runs - 1, 0.975)) * se
    down, up = (peak_lift(other, after), peak_lift(first, before)) if se else (0.0, 0.0)
    return {"mean": gap, "se": se, "low": gap - half - down, "high": gap + half + up}
