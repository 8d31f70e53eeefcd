"""The rate at which a layer's meetings are drawn, and the part of it that reaches one person."""

from abm.fast.state.contacts import Layers
from abm.fast.state.people import People, class_of, level_of
from abm.fast.state.world import World
from epispec.compiled.choice_state import Choices
from epispec.compiled.jit import inlined


@inlined
def meeting_bound(world: World, choices: Choices, layer: int) -> float:
    """The rate at which one unit of pressure, or of edge weight, is drawn to reach one person."""
    chosen = world.exposure.current.taking * world.exposure.current.giving
    rate = world.layers.highest[layer] * world.formulas.current.forcing
    return rate * chosen if choices.mixing.avoidable[layer] else rate


@inlined
def relative_rate(
    layers: Layers, people: People, choices: Choices, layer: int, person: int
) -> float:
    """A person's transmission rate times their contact level, over the highest of each."""
    c = class_of(people, person)
    return layers.relative[layer, c] * level_of(people, choices, person, c)
