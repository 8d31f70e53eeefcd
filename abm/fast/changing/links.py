"""Making and cutting one link, with all that follows for what people see and whom they can meet."""

from abm.fast.changing.bands import keep_bounds
from abm.fast.changing.rows import add_edge, remove_edge, slot_of
from abm.fast.choosing.game import refresh
from abm.fast.choosing.memories import renew
from abm.fast.contacts.known_edges import count_one_edge
from abm.fast.contacts.neighbours import see_one_edge
from abm.fast.state.contacts import weight_at
from abm.fast.state.sight import known_stage
from abm.fast.state.world import World
from epispec.compiled.choice_state import Choices
from epispec.compiled.jit import inlined, kernel


@inlined
def looks_infectious(world: World, choices: Choices, person: int) -> bool:
    return choices.infection.infectiousness[known_stage(world.sight, world.people, person)] > 0


@kernel
def notice_link(
    world: World, choices: Choices, layer: int, pair: tuple[int, int], weight: float, now: float
) -> None:
    """Let people know that a link is about to be made, or if its `weight` is negative, cut."""
    for person, other in (pair, (pair[1], pair[0])):
        if world.memories.personal.catch_up and now > 0:
            refresh(world, choices, now)
            renew(world, choices, person, now)
        if looks_infectious(world, choices, other):
            if world.layers.local[layer]:
                see_one_edge(world, choices, layer, person, other, weight)
            count_one_edge(world, choices, layer, person, other, weight)


@kernel
def cut_link(
    world: World, choices: Choices, layer: int, pair: tuple[int, int], now: float
) -> float:
    """Return its weight."""
    edges, network, (one, other) = world.edges, world.layers.network[layer], pair
    slot = slot_of(edges, network, one, other)
    weight = weight_at(edges, slot)
    notice_link(world, choices, layer, pair, -weight, now)
    remove_edge(world.changing.rows, network, one, slot)
    remove_edge(world.changing.rows, network, other, slot_of(edges, network, other, one))
    if len(world.lists.places.cuts):
        for person in pair:
            keep_bounds(world, choices, person)
    return weight


@kernel
def make_link(
    world: World, choices: Choices, layer: int, pair: tuple[int, int], weight: float, now: float
) -> None:
    notice_link(world, choices, layer, pair, weight, now)
    for person, other in (pair, (pair[1], pair[0])):
        add_edge(world.changing.rows, world.layers.network[layer], person, other, weight)
        keep_bounds(world, choices, person)
