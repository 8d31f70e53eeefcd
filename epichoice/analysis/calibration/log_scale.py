"""The posterior with every positive key on a log scale.

Counts often tell only the product or the ratio of two keys. The good fits then lie on a curve,
which in logs is a straight line, and so is far easier to draw from.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from epichoice.analysis.calibration.likelihood import Likelihood
from epichoice.analysis.free_keys import Unknown
from epispec.arrays import Floats


def _moved(points: Floats, before: Sequence[Unknown], after: Sequence[Unknown]) -> Floats:
    """The places that stand for the same values on other scales. The last axis is by key."""

    def move(point: Floats) -> list[float]:
        scales = zip(before, after, point, strict=True)
        return [new.place(old.value(place)) for old, new, place in scales]

    return np.apply_along_axis(move, -1, points).clip(0, 1)


class LogScale:
    """The prior stays flat on the scale that the user chose."""

    def __init__(self, likelihood: Likelihood) -> None:
        self._given = likelihood.model.unknowns
        self._own = [replace(each, log=each.low > 0) for each in self._given]
        self.likelihood = Likelihood(
            replace(likelihood.model, unknowns=self._own), likelihood.table
        )
        self.prior_slope = np.zeros(len(self._given))
        """The gradient of the log prior. What is flat in `x` has the density `x` in its log."""
        for key, each in enumerate(self._given):
            if each.low > 0 and not each.log:
                self.prior_slope[key] = np.log(each.high / each.low)

    def from_given(self, points: Floats) -> Floats:
        return _moved(points, self._given, self._own)

    def to_given(self, points: Floats) -> Floats:
        return _moved(points, self._own, self._given)

    def log_posterior(self, point: Floats) -> float:
        if (point < 0).any() or (point > 1).any():
            return -np.inf
        return self.likelihood.fit_at(point).log_likelihood + float(self.prior_slope @ point)
