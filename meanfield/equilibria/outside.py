"""What a susceptible person faces through time, apart from their neighbours in some layers."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epispec.arrays import Floats
from epispec.compiled.class_choices import Moves
from epispec.stages import SUSCEPTIBLE
from epispec.system import System
from epispec.system.chooser import moves_of
from epispec.system.forecast import Grid
from epispec.system.record import State, responses_along


class Outside(NamedTuple):
    """The arrays are by time and class. Any other network counts as random meetings would."""

    rows: Floats
    shared: Floats
    """What the rule reads: a row for the first stage, and the numbers that all classes share."""
    avoidable: Floats
    unavoidable: Floats
    """The rates of infection from elsewhere: one that exposure scales, and one that it does not."""
    leaving: Floats
    """The rate of leaving the first stage without an infection."""
    factor: Floats
    """What policy multiplies transmission by, in the layers that are left out."""
    moves: Moves
    rates: Floats
    """By move as well."""


def outside_of(system: System, grid: Grid, state: State, layers: Sequence[int]) -> Outside:
    found = responses_along(system, None, grid, state, left_out=layers, keeps_rows=True)
    moves = moves_of(system.stages)
    infects = np.arange(len(moves.before)) >= moves.first_infection
    avoidable = found.risks[..., infects].sum(axis=-1)
    whole = found.rates[..., infects].sum(axis=-1)
    return Outside(
        rows=found.rows,
        shared=found.shared,
        avoidable=avoidable,
        unavoidable=whole - found.exposure[..., SUSCEPTIBLE] * avoidable,
        leaving=found.rates[..., ~infects & (moves.before == SUSCEPTIBLE)].sum(axis=-1),
        factor=_factors(system, grid, list(layers)),
        moves=moves,
        rates=found.rates,
    )


def _factors(system: System, grid: Grid, layers: list[int]) -> Floats:
    """Several layers count by their weights."""
    weights = np.array([system.contacts.layers[place].weight for place in layers]) + 1e-300
    factors = []
    for times in grid.periods:
        in_layers = system.schedule.at(times[0]).layer_factor[layers]
        factors.append(np.tile(weights / weights.sum() @ in_layers, (len(times), 1)))
    return np.concatenate(factors)
