"""A weighted sample that stands for all the people of one type, from which its classes follow."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from epispec.arrays import Floats, Ints
from epispec.errors import InputError
from epispec.system.splits import Drawn

_NODES = 32
"""The points of Gauss and Legendre from which the mean of a slice of a distribution is found."""

_FAR_OUT = 1e-9
"""The quantile at which the ends of a distribution are tried, in formulas and tests."""


@dataclass(frozen=True)
class Sample:
    """Some points, each with its share of the people, its cell and its numbers."""

    weights: Floats
    cells: Ints
    numbers: Mapping[str, Floats]

    @classmethod
    def of_one(cls) -> "Sample":
        return cls(np.ones(1), np.zeros(1, np.int64), {})

    def __len__(self) -> int:
        return len(self.weights)

    def times(self, other: "Sample", cells: int) -> "Sample":
        """Every pair of points, where `other` is independent of this one and has so many `cells`.

        A number that both have is added up, as a person's degrees in two layers are.
        """
        numbers = {key: np.repeat(values, len(other)) for key, values in self.numbers.items()}
        for key, values in other.numbers.items():
            numbers[key] = numbers.get(key, 0) + np.tile(values, len(self))
        joint = self.cells[:, None] * cells + other.cells
        return Sample(np.outer(self.weights, other.weights).ravel(), joint.ravel(), numbers)

    def merged(self, groups: Ints) -> "Sample":
        """One point for each of the `groups`, which are numbered from 0, at its mean."""
        weights = np.bincount(groups, self.weights).astype(float)
        firsts = np.unique(groups, return_index=True)[1]
        means = {}
        for key, values in self.numbers.items():
            # Measured from a member's value, so that a number which all share stays exact.
            excess = np.bincount(groups, self.weights * (values - values[firsts][groups]))
            means[key] = values[firsts] + excess / weights
        return Sample(weights, self.cells[firsts], means)


def groups_by(*columns: np.ndarray) -> Ints:
    """Number the different rows of some columns from 0, in order of the first column and so on."""
    groups = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        values, ranks = np.unique(column, return_inverse=True)
        groups = np.unique(groups * len(values) + ranks, return_inverse=True)[1]
    return groups


def sample_of(drawn: Drawn, points: int) -> Sample:
    """So many points in each slice of a distribution, each at the mean of the part that it covers.

    With more than one, the two ends of the distribution are there too.
    """
    slices = len(drawn.cuts) - 1
    cuts = np.interp(np.arange(slices * points + 1) / points, np.arange(slices + 1), drawn.cuts)
    nodes, weights = np.polynomial.legendre.leggauss(max(_NODES // points, 1))
    widths, cells = np.diff(cuts), np.repeat(np.arange(slices), points)
    levels = cuts[:-1, None] + widths[:, None] * (nodes + 1) / 2
    means = drawn.law.quantile(levels, drawn.allowed) @ weights / 2
    if not np.isfinite(means).all():
        raise InputError(f"The distribution of {drawn.key} has no weight within its bounds")
    if points > 1:
        means = np.append(means, ends_of(drawn))
        widths = np.append(widths, [_FAR_OUT, _FAR_OUT]) / (1 + 2 * _FAR_OUT)
        cells = np.append(cells, [0, slices - 1])
    return Sample(widths, cells, {drawn.key: means})


def ends_of(drawn: Drawn) -> Floats:
    """The lowest and the highest value that anybody in a large population draws."""
    return drawn.law.quantile(np.array([_FAR_OUT, 1 - _FAR_OUT]), drawn.allowed)
