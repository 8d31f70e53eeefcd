"""Estimates from runs, and differences between runs that share their seeds. All are at 95%."""

import numpy as np
from scipy.special import ndtri, stdtrit
from scipy.stats import binomtest

from abm.ensemble.bootstrap import resample_peaks
from abm.ensemble.intervals import Estimate, estimate, point, resampling_weights
from abm.ensemble.runs import STATISTICS, stream
from epispec.arrays import Floats

_RESAMPLES = 1000


def mean_difference(first: Floats, other: Floats) -> Estimate:
    with np.errstate(invalid="ignore"):
        return estimate(other - first)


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
    weights = resampling_weights(runs, _RESAMPLES, rng)
    before, after = resample_peaks(first, weights), resample_peaks(other, weights)
    se = float(np.std(after.heights - before.heights) * np.sqrt(runs / (runs - 1)))
    half = float(stdtrit(runs - 1, 0.975)) * se
    down, up = (after.lift, before.lift) if se else (0.0, 0.0)
    return {"mean": gap, "se": se, "low": gap - half - down, "high": gap + half + up}
