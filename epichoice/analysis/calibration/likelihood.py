"""Negative binomial noise around the expected counts: the variance is ``mean + mean^2 / k``.

Each series has its own dispersion `k`, which is set to its best value at every point.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar
from scipy.special import gammaln, xlogy

from epichoice.analysis.calibration.model import Model, over_periods
from epispec.arrays import Floats

_DISPERSIONS = np.log([0.01, 1e6])
_LEAST_MEAN = 1e-12


def log_chances(counts: Floats, means: Floats, k: Floats | float) -> Floats:
    ways = gammaln(counts + k) - gammaln(k) - gammaln(counts + 1)
    return ways - k * np.log1p(means / k) - counts * np.log1p(k / means)


def deviance_residuals(counts: Floats, means: Floats, k: Floats) -> Floats:
    """Half the sum of their squares is the log likelihood that is lost against a perfect fit."""
    lost = xlogy(counts, counts / means) - (counts + k) * np.log1p((counts - means) / (means + k))
    return np.sign(counts - means) * np.sqrt(2 * lost.clip(min=0))


def _best_dispersion(counts: Floats, means: Floats) -> float:
    found = minimize_scalar(
        lambda log_k: -log_chances(counts, means, np.exp(log_k)).sum(),
        bounds=_DISPERSIONS,
        options={"xatol": 1e-4},
    )
    return float(np.exp(found.x))


class Fit(NamedTuple):
    """A point, and how well it fits."""

    point: Floats
    log_likelihood: float
    dispersions: Mapping[str, float]


class Likelihood:
    """That of some counts under a model. It remembers the best point at which it was asked."""

    def __init__(self, model: Model, table: pd.DataFrame) -> None:
        self.model, self.table, self.counts = model, table, table["count"].to_numpy(float)
        self.rows = table.groupby("series").indices
        self.best = Fit(np.zeros(len(model.unknowns)), -np.inf, {})

    def means(self, point: Floats) -> Floats | None:
        daily = self.model.expected(point)
        return None if daily is None else over_periods(daily, self.table) + _LEAST_MEAN

    def by_count(self, dispersions: Mapping[str, float]) -> Floats:
        return self.table["series"].map(dispersions).to_numpy(float)

    def fit_at(self, point: Floats) -> Fit:
        if (means := self.means(point)) is None:
            return Fit(point, -np.inf, {})
        total, dispersions = 0.0, {}
        for name, rows in self.rows.items():
            k = dispersions[name] = _best_dispersion(self.counts[rows], means[rows])
            total += log_chances(self.counts[rows], means[rows], k).sum()
        found = Fit(np.array(point), float(total), dispersions)
        self.best = max(self.best, found, key=lambda fit: fit.log_likelihood)
        return found
