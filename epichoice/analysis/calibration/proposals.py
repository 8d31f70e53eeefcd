"""Proposals with which a chain can jump to any part of the posterior in one step.

Near a point the posterior is roughly normal, with a shape that the slopes of the residuals give. A
mixture of many such patches covers a curved ridge, as short straight lines cover a curve. The rule
of Metropolis and Hastings corrects for whatever the mixture gets wrong.
"""

import numpy as np
from scipy.special import logsumexp

from epichoice.analysis.calibration.log_scale import LogScale
from epichoice.analysis.calibration.search import slope_and_information
from epispec.arrays import Floats

_LENGTHS = (0.3, 0.08, 0.02)
"""How far a patch reaches where the likelihood is flat, as a share of the range between the bounds.
Long ones suit a straight ridge, and short ones a bend."""
_FREEDOM = 6
"""Each patch is a Student's t with these degrees of freedom, since a proposal needs wide tails."""


class Proposals:
    """A mixture of patches of the posterior, around some points that fit well."""

    def __init__(self, scale: LogScale, points: Floats) -> None:
        keys = points.shape[1]
        self._scale = scale
        self._centres = np.zeros((0, keys))
        self._roots = np.zeros((0, keys, keys))
        """By patch: the matrix that turns a distance from its centre into standard deviations."""
        self.add(points)

    def add(self, points: Floats) -> None:
        """Lay a patch of each length around each point."""
        likelihood, centres, roots = self._scale.likelihood, [], []
        for point in points:
            slope, information = slope_and_information(likelihood, likelihood.fit_at(point))
            slope += self._scale.prior_slope
            for length in _LENGTHS:
                precision = information + np.eye(len(point)) / length**2
                centres.append((point + np.linalg.solve(precision, slope)).clip(0, 1))
                roots.append(np.linalg.cholesky(precision).T)
        self._centres = np.concatenate([self._centres, centres])
        self._roots = np.concatenate([self._roots, roots])

    def _log_density(self, points: Floats) -> Floats:
        """The mixture's at each point, up to a constant."""
        scaled = np.einsum("pij,npj->npi", self._roots, points[:, None] - self._centres)
        heights = np.log(self._roots.diagonal(axis1=1, axis2=2)).sum(axis=1)
        falls = (_FREEDOM + points.shape[1]) / 2 * np.log1p((scaled**2).sum(axis=2) / _FREEDOM)
        return np.asarray(logsumexp(heights - falls, axis=1))

    def propose(self, points: Floats, random: np.random.RandomState) -> tuple[Floats, Floats]:
        """A new point for each chain, and the log of Hastings's ratio, as emcee asks for them."""
        patches = random.randint(len(self._centres), size=len(points))
        widths = np.sqrt(_FREEDOM / random.chisquare(_FREEDOM, (len(points), 1)))
        scaled = widths * random.standard_normal(points.shape)
        offsets = np.linalg.solve(self._roots[patches], scaled[..., None])[..., 0]
        proposed = self._centres[patches] + offsets
        return proposed, self._log_density(points) - self._log_density(proposed)
