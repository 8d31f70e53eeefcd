"""The peak of an ensemble's mean curve and its waves, told apart from sampling noise."""

import numpy as np
from scipy.special import ndtr, stdtrit

from abm.ensemble.bootstrap import resample_peaks
from abm.ensemble.intervals import Estimate, interval, point, resampling_weights
from abm.ensemble.runs import STATISTICS, stream
from epispec.arrays import Floats

_DRAWS = 1000
"""The resamples or simulations behind an interval. Its ends then rest on 25 of them each."""
_MOST_RIVALS = 2000
"""Neighbouring days are nearly alike, so of more days than this an even sample is enough."""
_PLATEAU_DAYS, _PLATEAU_HEIGHT = 14, 0.8
"""A plateau lasts at least so many days, and its mean is above this share of the peak."""
_NOISE_PROMINENCE = 6
"""A wave must stand out by this many standard errors: noise alone spans about five in a year."""
_OWN_PROMINENCE, _LEAST_PROMINENCE = 0.05, 0.002
"""It must also stand out by these shares of its own height and of the highest peak."""


def peak_of_mean(curves: Floats, seed: int) -> tuple[Estimate, Estimate]:
    """The height and day of the mean curve's peak, with errors by bootstrap over runs.

    Noise raises the maximum of a flat curve, so the height's interval reaches further down than up.
    The day's interval is the span of days that cannot be told from the maximum.
    """
    runs, mean = len(curves), curves.mean(axis=0)
    height, day = float(mean.max()), float(mean.argmax())
    if runs < 2:
        return point(height), point(day)
    rng = np.random.default_rng(stream(seed, STATISTICS))
    resampled = resample_peaks(curves, resampling_weights(runs, _DRAWS, rng))
    widen = np.sqrt(runs / (runs - 1))  # the bootstrap understates the spread of a few runs
    peak = interval(height, float(resampled.heights.std() * widen), runs)
    peak["low"] = (peak["low"] or 0.0) - resampled.lift
    first, last = _highest_days(curves, rng)
    se = float(resampled.days.std() * widen)
    # A peak between whole days can lie almost a day beyond those that are highest.
    low, high = max(first - 1, 0), min(last + 1, len(mean) - 1)
    return peak, {"mean": day, "se": se, "low": float(low), "high": float(high)}


def _highest_days(curves: Floats, rng: np.random.Generator) -> tuple[int, int]:
    """The first and last day whose mean is not below the highest by more than chance explains.

    The highest was picked from many days. So the critical value is that of the largest of their
    differences, simulated from the runs' own covariance, and widened as Student's is for few runs.
    """
    runs, gaps = len(curves), curves[:, curves.mean(axis=0).argmax(), None] - curves
    mean, se = gaps.mean(axis=0), gaps.std(axis=0, ddof=1) / np.sqrt(runs)
    rivals = (mean <= -stdtrit(runs - 1, 0.025 / len(mean)) * se) & (se > 0)
    spreads = (gaps - mean)[:, rivals][:, :: 1 + rivals.sum() // _MOST_RIVALS]
    scores = rng.standard_normal((_DRAWS, runs)) @ (spreads / np.linalg.norm(spreads, axis=0))
    # It is never below the normal law's 1.96, which is the critical value for a single rival.
    critical = max(np.quantile(scores.max(axis=1, initial=0), 0.975), 1.96)
    kept = np.flatnonzero(mean <= stdtrit(runs - 1, ndtr(critical)) * se)
    return int(kept[0]), int(kept[-1])


def is_plateau(curves: Floats, day: Estimate) -> bool:
    """Whether the mean curve stays near its peak for so long that no one day stands for it.

    A late peak is broader, so a plateau must also fill a quarter of the time up to its end.
    """
    low, high, mean = day["low"], day["high"], curves.mean(axis=0)
    if low is None or high is None or high - low < max(_PLATEAU_DAYS, high / 4):
        return False
    return bool(mean[int(low) : int(high) + 1].mean() > _PLATEAU_HEIGHT * mean.max())


def count_waves(curve: Floats, noise: Floats | float = 0.0, potential: Floats | None = None) -> int:
    """The peaks that stand out from the valleys on both sides, in size and from sampling noise.

    `noise` is the curve's standard error on each day. A curve that is still rising on its last day,
    or falls from its first, has a wave there.

    Prevalence can dip while an epidemic grows, as when the initial cases recover before those whom
    they infected leave a latent stage. So no wave ends before the epidemic's `potential` first
    falls. That is the sum of the infected, each weighted by their `reproductive_values`.
    """
    least = np.maximum(_OWN_PROMINENCE * curve, _LEAST_PROMINENCE * curve.max())
    margins = np.maximum(_NOISE_PROMINENCE * np.asarray(noise), least)
    first = 0 if potential is None else _end_of_first_growth(potential, curve, noise)
    return count_peaks(curve[first:], margins[first:])


def _end_of_first_growth(potential: Floats, curve: Floats, noise: Floats | float) -> int:
    """The day of the potential's first peak.

    It needs only half the margins of a wave, so that no real wave is passed over.
    """
    if not potential.any():
        return 0
    potential = potential * (curve.sum() / potential.sum())  # to the scale of the noise
    highest = np.maximum.accumulate(potential)
    margins = np.maximum(_OWN_PROMINENCE * highest, _NOISE_PROMINENCE * np.asarray(noise)) / 2
    fallen = np.flatnonzero(highest - potential > margins)
    return int(potential[: fallen[0] if len(fallen) else None].argmax())


def count_peaks(curve: Floats, margins: Floats | float) -> int:
    """The peaks that rise above the valleys on both sides by more than their day's margin."""
    peaks, rising = 0, True
    top = top_margin = bottom = 0.0  # the highest point of this rise, and the lowest of this fall
    margins = np.broadcast_to(margins, curve.shape)
    for value, margin in zip(curve.tolist(), margins.tolist(), strict=True):
        if rising:
            if value > top:
                top, top_margin = value, margin
            elif top - value > top_margin:
                peaks += 1
                rising, bottom = False, value
        elif value < bottom:
            bottom = value
        elif value - bottom > margin:
            rising, top, top_margin = True, value, margin
    if rising and top > top_margin:  # the curve ends before it has come down again
        peaks += 1
    return peaks


def mean_curve_waves(curves: Floats, agents: int, potentials: Floats | None = None) -> int:
    """The number of waves in the mean of some runs' prevalence. Both arrays are by run and day."""
    runs, mean = len(curves), curves.mean(axis=0)
    # Differences in timing widen the runs' spread without roughening their mean, so the spread is
    # used only up to twice the noise of counting.
    counting = np.sqrt(mean / agents)
    spread = curves.std(axis=0, ddof=1) if runs > 3 else counting
    noise = np.clip(spread, counting, 2 * counting) / np.sqrt(runs)
    return count_waves(mean, noise, None if potentials is None else potentials.mean(axis=0))
