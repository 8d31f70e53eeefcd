"""The peak of the mean curve in each bootstrap sample of some runs."""

from typing import NamedTuple

import numpy as np

from epispec.arrays import Floats, Ints

_DAYS_AT_ONCE = 128
"""A thousand resampled curves would take far more memory than the runs, so they come in pieces."""


class ResampledPeaks(NamedTuple):
    heights: Floats
    days: Ints
    """These two are by resample."""
    lift: float
    """How far noise can raise the peak of the mean, if it is as flat as the runs allow."""


def resample_peaks(curves: Floats, weights: Floats) -> ResampledPeaks:
    """`curves` are by run and day, and `weights` by resample and run."""
    mean = curves.mean(axis=0)
    top = mean.max()
    heights, lifted = np.full((2, len(weights)), -np.inf)
    days = np.zeros(len(weights), np.int64)
    for first in range(0, len(mean), _DAYS_AT_ONCE):
        piece = slice(first, first + _DAYS_AT_ONCE)
        resampled = weights @ curves[:, piece]
        highest = resampled.max(axis=1)
        days = np.where(highest > heights, first + resampled.argmax(axis=1), days)
        heights = np.maximum(heights, highest)
        flattest = np.minimum(mean[piece] + 2 * resampled.std(axis=0), top)
        lifted = np.maximum(lifted, (flattest + resampled - mean[piece]).max(axis=1))
    return ResampledPeaks(heights, days, max(0.0, float(lifted.mean() - top)))
