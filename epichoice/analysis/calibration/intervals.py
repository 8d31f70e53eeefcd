"""Intervals from the profile likelihood, by MINOS (James and Roos 1975) through iminuit.

A key's interval holds each value at which the other keys can bring the log likelihood within a
threshold of its maximum. MINOS can stop short on a long curved ridge, so each end is checked by a
fit of the other keys, and followed further out if that fit is still too good.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from iminuit import Minuit
from scipy import stats
from scipy.optimize import brentq

from abm.workers.progress import track
from epichoice.analysis.calibration.likelihood import Fit, Likelihood
from epichoice.analysis.calibration.search import climb, covariance
from epispec.arrays import Bools, Floats

LEVEL = 0.95
_NEAR = 0.1
"""Log likelihoods that differ by less are taken to be equal."""
_MOST_CALLS = 150
"""For each key and end, in MINOS."""
_MOST_RESTARTS = 3
"""How often the intervals are begun again because their search came upon a better fit."""


def threshold(counts: int, keys: int) -> float:
    """The fall in log likelihood at an interval's end.

    It tends to 1.92 for many counts. For few, it allows for the noise being estimated too, in the
    way that is exact for a linear regression.
    """
    spare = counts - keys
    return float(counts / 2 * np.log1p(stats.f.ppf(LEVEL, 1, spare) / spare))


@dataclass(frozen=True)
class Estimates:
    """The best fit and its uncertainty, as places between the bounds."""

    best: Fit
    extremes: Floats
    """By key and end of its interval: the point there, at which the other keys fit best."""
    covariance: Floats
    rivals: Sequence[Fit]
    """Other fits that are about as good, and lie outside the best one's own intervals."""

    @property
    def ends(self) -> Floats:
        """By key: the interval's two ends. One that is exactly 0 or 1 has reached a bound."""
        return self.extremes.diagonal(axis1=0, axis2=2).T


def _fall(likelihood: Likelihood, best: Fit, point: Floats) -> float:
    return min(best.log_likelihood - likelihood.fit_at(point).log_likelihood, 1e9)


class _Profile:
    """How far each key can move from a local maximum before the log likelihood falls by `drop`."""

    def __init__(self, likelihood: Likelihood, best: Fit, moving: Bools, drop: float) -> None:
        self.likelihood, self.best, self.moving, self.drop = likelihood, best, moving, drop
        self.covariance = covariance(likelihood, best)
        # Minuit keeps this where Python's collector cannot see it, so it must not refer to `self`.
        self._cost = partial(_fall, likelihood, best)
        self.minuit = Minuit(self._cost, best.point.clip(1e-7, 1 - 1e-7))
        self.minuit.errordef, self.minuit.precision = Minuit.LIKELIHOOD, 1e-7
        self.minuit.errors = self.covariance.diagonal() ** 0.5
        self.minuit.limits, self.minuit.fixed = (0, 1), (~moving).tolist()
        if moving.any():
            self.minuit.migrad(ncall=_MOST_CALLS * len(moving), iterate=1)

    def extremes(self, key: int) -> list[Floats]:
        """The points at the two ends of a key's interval."""
        if not self.moving[key]:
            return [_with(self.best.point, key, bound) for bound in (0.0, 1.0)]
        guesses = zip((0.0, 1.0), self._by_minos(key), strict=True)
        return [self._checked_end(key, bound, guess) for bound, guess in guesses]

    def _by_minos(self, key: int) -> list[float | None]:
        """The two ends, with None for one that MINOS does not find."""
        if not self.minuit.valid:
            return [None, None]
        name, at = self.minuit.parameters[key], self.minuit.values[key]
        best = self.best.point[key]
        level = stats.chi2.cdf(2 * self.drop, 1)
        found = self.minuit.minos(name, cl=level, ncall=_MOST_CALLS).merrors[name]
        return [
            end if valid and 1e-4 < end < 1 - 1e-4 and (end - best) * side > 0 else None
            for end, valid, side in (
                (at + found.lower, found.lower_valid, -1),
                (at + found.upper, found.upper_valid, 1),
            )
        ]

    def _fit_with(self, key: int, place: float, near: Floats) -> Fit:
        """The best fit with one key at a place. It starts from a good point `near` there."""
        others = self.moving & (np.arange(len(near)) != key)
        along = others * self.covariance[key] / self.covariance[key, key] * (place - near[key])
        starts = (_with(start.clip(0, 1), key, place) for start in (near, near + along))
        return climb(self.likelihood, min(starts, key=self._cost), others)

    def _checked_end(self, key: int, bound: float, guess: float | None) -> Floats:
        """The point at the end on the side of `bound`."""
        fits = {float(self.best.point[key]): self.best}
        inner, level = next(iter(fits)), self.best.log_likelihood - self.drop

        def margin(place: float) -> float:
            """By how much the best fit with the key at this place is good enough."""
            if place not in fits:
                good = (fit.point for fit in fits.values() if fit.log_likelihood > level)
                near = min(good, key=lambda point: abs(point[key] - place))
                fits[place] = self._fit_with(key, place, near)
            return max(fits[place].log_likelihood - level, -1e9)

        if guess is not None and margin(guess) < _NEAR:
            return fits[guess].point
        inner = inner if guess is None else guess
        step = np.sqrt(self.covariance[key, key]) * (1 if bound else -1)
        while margin(outer := float(np.clip(inner + step, 0, 1))) > 0:
            if outer == bound:
                return fits[bound].point
            inner, step = outer, 1.6 * step  # growing steps soon pass the end, however far it is
        margin(end := brentq(margin, inner, outer, xtol=abs(step) / 200))
        return fits[end].point


def _with(point: Floats, key: int, place: float) -> Floats:
    return np.where(np.arange(len(point)) == key, place, point)


def _around(profile: _Profile) -> Estimates:
    found = []
    with track("Finding the intervals", len(profile.moving)) as advance:
        for key in range(len(profile.moving)):
            found.append(profile.extremes(key))
            advance(1)
    return Estimates(profile.best, np.array(found), profile.covariance, ())


def _with_rival(found: Estimates, rival: Estimates) -> Estimates:
    """Each interval, stretched to cover that around another local maximum."""
    lower, higher = rival.ends[:, 0] < found.ends[:, 0], rival.ends[:, 1] > found.ends[:, 1]
    further = np.column_stack([lower, higher])
    extremes = np.where(further[..., None], rival.extremes, found.extremes)
    return replace(found, extremes=extremes, rivals=(*found.rivals, rival.best))


def estimate(likelihood: Likelihood, fits: Sequence[Fit], moving: Bools) -> Estimates:
    """The intervals around the best of `fits`, or around any better fit that they come upon."""
    drop = threshold(len(likelihood.counts), int(moving.sum()))
    found = _around(_Profile(likelihood, fits[0], moving, drop))
    for _ in range(_MOST_RESTARTS):
        if likelihood.best.log_likelihood <= found.best.log_likelihood + _NEAR:
            break
        better = climb(likelihood, likelihood.best.point, moving)
        found = _around(_Profile(likelihood, better, moving, drop))
    for fit in fits:
        left = drop - (found.best.log_likelihood - fit.log_likelihood)
        if left > _NEAR and (abs(fit.point - fit.point.clip(*found.ends.T)) > 1e-3).any():
            found = _with_rival(found, _around(_Profile(likelihood, fit, moving, left)))
    return found
