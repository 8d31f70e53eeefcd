"""A stage table's transitions as arrays of rates and weights."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epispec.arrays import Bools, Floats
from epispec.formulas.parsing import Formula
from epispec.stages.stage import Transition


@dataclass(frozen=True)
class Rates:
    """How fast people go from each stage to each other."""

    constant: Floats
    """The constant rate from each stage (row) to each other."""
    formulas: tuple[tuple[int, int, Formula], ...]
    """The transitions whose rate is a formula: the stages before and after, and that rate."""
    infecting: Floats
    """The weight of an infection: by the stage before, the source's, and the stage after."""
    influencing: Floats
    """The rate of influence, likewise."""

    @cached_property
    def highest_influence(self) -> Floats:
        """By stage: the highest rate at which it influences somebody."""
        return self.influencing.sum(axis=2).max(axis=0)

    @cached_property
    def left_by_formula(self) -> Bools:
        """By stage: whether a rate out of it is a formula."""
        return np.isin(np.arange(len(self.constant)), [before for before, _, _ in self.formulas])


def by_stage(amounts: Mapping[str, float], names: Sequence[str]) -> Floats:
    """Amounts for some stages, as a vector over all the stages with these `names`."""
    return np.array([amounts.get(name, 0.0) for name in names])


def rates_of(transitions: Sequence[Transition], names: Sequence[str]) -> Rates:
    constant = np.zeros((len(names), len(names)))
    infecting, influencing = np.zeros((2, len(names), len(names), len(names)))
    formulas = []
    for each in transitions:
        before, after = names.index(each.before), names.index(each.after)
        if isinstance(each.rate, Formula):
            formulas.append((before, after, each.rate))
        else:
            constant[before, after] += each.rate
        infecting[before, :, after] += by_stage(each.infected_by, names)
        influencing[before, :, after] += by_stage(each.influenced_by, names)
    return Rates(constant, tuple(formulas), infecting, influencing)
