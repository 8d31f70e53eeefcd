"""Classes of people who are alike: the types, each split by degree and by its varying traits."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from epispec.arrays import Bools, Floats, Ints
from epispec.formulas.parsing import Formula
from epispec.quantities import KNOWN_EDGES
from epispec.rules import INPUTS
from epispec.scenario import EVERYBODY
from epispec.system.splits import Split


class DegreeLaw(NamedTuple):
    """The degrees that the people of one class have, in rising order, and the share with each."""

    degrees: Ints
    shares: Floats

    @property
    def mean(self) -> float:
        return float(self.degrees @ self.shares)


@dataclass(frozen=True)
class Classes:
    """The classes, in order of type. A pool is a run of classes that mix alike."""

    types: tuple[str, ...]
    """The types' names. Empty if the scenario has none; there is then one, unnamed."""
    type_share: Floats
    type_of: Ints
    share: Floats
    traits: Mapping[str, Floats]
    """Each personal number's mean in each class."""
    common: Mapping[str, float]
    """Every number of [behaviour] as the scenario gives it, before types and traits have a say."""
    looks_ahead: Bools
    """Whether each class acts on a forecast, or is myopic."""
    splits: tuple[Split, ...]
    varying: tuple[str, ...]
    """The numbers that differ within a class, so that each agent has their own."""
    tests: tuple[Formula, ...]
    """The different tests that `who` puts to people."""
    degree_laws: tuple[DegreeLaw, ...] | None
    """By class, if anything reads people's degrees."""
    pool_of: Ints
    layers: Floats
    """By layer and pair of pools: its weight times its mixing, which on a network is the mean."""
    spill: Floats
    """Between pools. It multiplies the trait `spillover`."""

    def __len__(self) -> int:
        return len(self.share)

    @cached_property
    def mixing(self) -> Floats:
        """The sum of the layers."""
        return self.layers.sum(axis=0)

    @property
    def groups(self) -> tuple[str, ...]:
        """The rows of the result tables."""
        return (EVERYBODY, *self.types)

    @cached_property
    def sources(self) -> tuple[str, ...]:
        """The traits that people draw, or that are read from the node table."""
        keys = (key for s in self.splits for key in (*s.read, *(drawn.key for drawn in s.drawn)))
        return tuple(key for key in dict.fromkeys(keys) if key != KNOWN_EDGES)

    @cached_property
    def uneven(self) -> tuple[str, ...]:
        """The numbers whose means differ between the classes of one type."""
        firsts = np.array([split.first for split in self.splits])[self.type_of]
        return tuple(key for key, values in self.traits.items() if (values != values[firsts]).any())

    @property
    def types_are_split(self) -> bool:
        """Whether the people of one type can differ."""
        return self.individual or len(self) > len(self.splits)

    @cached_property
    def cohort_of(self) -> Ints:
        """By class. A cohort is a run of classes of one type that no `who` tells apart."""
        return cohorts(self.type_of, self.answers)

    @property
    def answers(self) -> Ints:
        return np.concatenate([split.class_answers for split in self.splits])

    def picked_by(self, who: str | float | None) -> Bools:
        """The classes of which a test is true. With no test, that is all of them."""
        if who is None:
            return np.ones(len(self), bool)
        bit = [test.text for test in self.tests].index(str(who))
        return (self.answers >> bit & 1).astype(bool)

    @property
    def individual(self) -> bool:
        return bool(self.varying)

    @cached_property
    def numbers(self) -> dict[str, Floats]:
        """Every [behaviour] number and parameter, by class."""
        common = {key: np.full(len(self), value) for key, value in self.common.items()}
        return common | dict(self.traits)

    @cached_property
    def fixed_numbers(self) -> dict[str, float]:
        """The `constants` that no policy or forecast moves."""
        return {key: value for key, value in self.constants.items() if key not in INPUTS}

    @property
    def constants(self) -> dict[str, float]:
        """The personal numbers that are the same for everybody."""
        alike = {key: v for key, v in self.traits.items() if key not in self.varying}
        return {key: float(values[0]) for key, values in alike.items() if not np.ptp(values)}

    def total(self, values: Floats) -> Floats:
        """Sum `values` over the classes (axis 1) of each of `groups`."""
        by_type = np.add.reduceat(values, [split.first for split in self.splits], axis=1)
        if not self.types:
            return by_type
        return np.concatenate([by_type.sum(axis=1, keepdims=True), by_type], axis=1)

    def by_group(self, values: Floats) -> Floats:
        """The mean of `values` (day by class) in each of `groups`."""
        return self.total(values * self.share) / self.total(self.share[None])

    def spillover_pulls(self) -> Floats:
        """``s_kj share_j``: how much each class's activity follows each pool's."""
        pool_share = np.bincount(self.pool_of, self.share)
        return self.traits["spillover"][:, None] * self.spill[self.pool_of] * pool_share


def cohorts(type_of: Ints, answers: Ints) -> Ints:
    """By class: its cohort, numbered from 0."""
    is_new = (np.diff(type_of) != 0) | (np.diff(answers) != 0)
    return np.append(0, is_new.cumsum())
