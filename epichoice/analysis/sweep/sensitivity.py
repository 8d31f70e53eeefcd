"""Which keys matter most: Sobol's indices, from a sample of any size.

A measure is fitted by a sum of products of Legendre polynomials, one factor for each key (Sudret
2008). These are uncorrelated over the ranges, so each term's squared coefficient is the variance
that it explains. A key's *main* share counts the terms that have that key alone, and its *total*
share all the terms that have it.
"""

from collections.abc import Iterator
from itertools import combinations_with_replacement
from math import comb
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from epispec.arrays import Floats, Ints

_POINTS_PER_TERM, _MOST_TERMS, _HIGHEST_DEGREE = 3, 400, 14
_RESAMPLES = 1000
_FLAT = 1e-7
"""A measure that varies by less than this share of its size is taken to be constant."""


class Share(NamedTuple):
    """By key: a share of the variance, and the ends of its 95% interval."""

    value: Floats
    low: Floats
    high: Floats


class Sensitivity(NamedTuple):
    main: Share
    total: Share
    unexplained: float
    """The share of the variance that the polynomials do not predict."""


class _Fit(NamedTuple):
    powers: Ints
    """By term and key. The first term is the constant."""
    weights: Floats
    """By term and point: how the coefficients follow from the values."""
    errors: Floats
    """By point: the error in predicting it from all the others."""


def fewest_points(keys: int) -> int:
    """Those that a straight line in every key needs."""
    return max(_POINTS_PER_TERM * (keys + 1), 20)


def _powers(keys: int, degree: int) -> Ints:
    factors = combinations_with_replacement(range(keys + 1), degree)
    return np.array([np.bincount(each, minlength=keys + 1)[1:] for each in factors])


def _fits(places: Floats, values: Floats) -> Iterator[_Fit]:
    """One for each degree that the number of points allows."""
    count, keys = places.shape
    for degree in range(1, _HIGHEST_DEGREE + 1):
        if degree > 1 and comb(keys + degree, keys) > min(count / _POINTS_PER_TERM, _MOST_TERMS):
            return
        powers = _powers(keys, degree)
        each = legvander(2 * places - 1, degree) * np.sqrt(2 * np.arange(degree + 1) + 1)
        terms = np.prod([each[:, key, powers[:, key]] for key in range(keys)], axis=0)
        weights = np.linalg.pinv(terms.T @ terms, hermitian=True) @ terms.T
        leverage = np.minimum((terms * weights.T).sum(axis=1), 1 - 1e-9)
        yield _Fit(powers, weights, (values - terms @ (weights @ values)) / (1 - leverage))


def sensitivity(places: Floats, values: Floats) -> Sensitivity | None:
    """`places` is by point and key, from 0 to 1. The result is None if the values hardly vary.

    An interval comes from drawing coefficients with the covariance that the errors give them. Its
    top also allows that all the unexplained variance may be that key's.
    """
    if np.ptp(values) <= _FLAT * np.abs(values).max():
        return None
    fit = min(_fits(places, values), key=lambda each: each.errors @ each.errors)
    coefficients, shaken = (fit.weights @ values)[1:], fit.weights[1:] * fit.errors
    noise = (shaken**2).sum(axis=1)  # by which chance raises each squared coefficient
    draws = np.random.default_rng(0).multivariate_normal(
        coefficients, shaken @ shaken.T, _RESAMPLES, check_valid="ignore"
    )
    left = np.mean(fit.errors**2)
    explained, resampled = coefficients**2 - noise, draws**2 - 2 * noise
    variance = max(explained.sum(), 0.0) + left
    has_key = fit.powers[1:] > 0

    def share(terms: np.ndarray) -> Share:
        shares = resampled @ terms / (resampled.sum(axis=1, keepdims=True).clip(min=0) + left)
        low, high = np.quantile(shares, [0.025, 0.975], axis=0)
        value = explained @ terms / variance
        return Share(*np.clip([value, low, high + left / variance], 0, 1))

    alone = has_key & (has_key.sum(axis=1, keepdims=True) == 1)
    return Sensitivity(share(alone), share(has_key), float(left / variance))
