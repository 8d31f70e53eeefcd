"""The rates at which each kind of event is drawn, and the stage to which an event leads."""

from typing import NamedTuple

import numpy as np

from abm.fast.contacts.meetings import meeting_bound
from abm.fast.contacts.picking import total_over
from abm.fast.state.world import World
from abm.fast.transitions.formulas import formula_rate
from abm.fast.uniform import uniform
from epispec.arrays import Floats
from epispec.compiled import rule_columns as col
from epispec.compiled.choice_state import Choices
from epispec.compiled.jit import inlined


class Rates(NamedTuple):
    """Each stream's events per day, before thinning."""

    leaving: float
    meeting: float
    importing: float
    formulas: float
    influence: float


@inlined
def current_rates(world: World, choices: Choices) -> Rates:
    """The rates of this moment. It also notes each layer's part of the random meetings."""
    lists, layers = world.lists, world.layers
    at_risk = float(world.counts.everybody.at_risk)
    meeting = formulas = influence = 0.0
    if world.has.varying_rates:
        formulas = formula_rate(world, world.counts.everybody.at_risk)
        influence = total_over(lists.size, lists.rates.influence, 0.0)
    for layer in range(len(layers.network)):
        if layers.network[layer] < 0:
            rate = meeting_bound(world, choices, layer) * world.pressure.highest[layer] * at_risk
            layers.meeting[layer] = rate
            meeting += rate
    leaving = total_over(lists.size, lists.rates.leaving, 0.0)
    return Rates(leaving, meeting, import_bound(world, choices) * at_risk, formulas, influence)


@inlined
def import_bound(world: World, choices: Choices) -> float:
    """The rate at which imports are drawn to reach one person at risk."""
    uptake = world.transitions.highest_uptake
    return choices.shared[col.IMPORTS] * uptake * world.exposure.current.taking


@inlined
def total_rate(rates: Rates) -> float:
    return (rates.leaving + rates.meeting) + (rates.importing + rates.formulas + rates.influence)


@inlined
def next_stage(rng: np.ndarray, only: int, chances: Floats) -> int:
    """The `only` stage that can follow, or else one drawn from cumulative `chances`."""
    if only >= 0:
        return only
    stage, point = 0, uniform(rng)
    while chances[stage] <= point and chances[stage] < 1:
        stage += 1
    return stage
