"""A stage table's infections, sorted into strains."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epispec.arrays import Floats, ratio
from epispec.stages.rates import by_stage
from epispec.stages.stage import Stage, Transition


class Strains(NamedTuple):
    """A strain is all the infections whose sources' weights are in proportion."""

    spread: Floats
    """By strain and stage: how strongly its people pass the strain on."""
    uptake: Floats
    """Likewise, how easily they catch it."""
    outcome: Floats
    """By strain and stage: the chance that catching it leads to each other stage."""


def _strain_like(weights: Floats, spreads: Sequence[Floats]) -> int | None:
    """The first of some strains whose spread is in proportion to these weights."""
    for strain, spread in enumerate(spreads):
        if np.allclose(weights * spread.sum(), spread * weights.sum(), rtol=1e-9, atol=0):
            return strain
    return None


def strains_of(stages: Sequence[Stage], transitions: Sequence[Transition]) -> Strains:
    """A strain's uptake is 1 in the first stage that catches it, unless `Stage` gives it."""
    names = [stage.name for stage in stages]
    given = np.array([stage.infectiousness for stage in stages], float)
    spreads, infections = [given] if given.any() else [], []
    for each in transitions:
        if not each.infected_by:
            continue
        weights = by_stage(each.infected_by, names)
        strain = _strain_like(weights, spreads)
        if strain is None:
            strain = len(spreads)
            spreads.append(weights)
        infections.append((strain, names.index(each.before), names.index(each.after), weights))
    spread = np.array(spreads or [given])
    rates = np.zeros((len(spread), len(names), len(names)))
    for strain, before, after, weights in infections:
        rates[strain, before, after] += weights.sum() / spread[strain].sum()
    uptake = rates.sum(axis=2)
    unit = np.array([[1.0 if given.any() else next(filter(None, row), 1.0)] for row in uptake])
    outcome = np.nan_to_num(ratio(rates, uptake[..., None]))
    return Strains(spread * unit, (uptake / unit).round(14), outcome)
