"""Estimates from runs, with their 95% intervals."""

from typing import Any

import numpy as np
from scipy.special import stdtrit

from epispec.arrays import Floats

Estimate = dict[str, float | None]


def point(value: float) -> Estimate:
    """A value without an interval."""
    return {"mean": value, "se": None, "low": None, "high": None}


def interval(mean: float, se: float, runs: int) -> Estimate:
    """Student's interval, from at least two runs."""
    half = float(stdtrit(runs - 1, 0.975)) * se
    return {"mean": mean, "se": se, "low": mean - half, "high": mean + half}


def estimate(values: Any) -> Estimate:
    """The mean over runs, with its standard error and interval if every value is finite."""
    if len(values) < 2 or not np.isfinite(values).all():
        with np.errstate(invalid="ignore"):
            return point(float(np.mean(values)))
    se = float(np.std(values, ddof=1) / np.sqrt(len(values)))
    return interval(float(np.mean(values)), se, len(values))


def resampling_weights(runs: int, resamples: int, rng: np.random.Generator) -> Floats:
    """By resample and run: the weights that give a bootstrap sample's mean."""
    return rng.multinomial(runs, np.full(runs, 1 / runs), resamples) / runs


def clipped(found: Estimate, top: float = 1.0) -> Estimate:
    """An estimate held between 0 and `top`, as that of a share must be."""
    return {k: None if value is None else min(max(value, 0.0), top) for k, value in found.items()}
