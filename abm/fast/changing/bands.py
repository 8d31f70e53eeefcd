"""Keeping people on the right lists, and the bounds of those lists true, as degrees change."""

from abm.fast.state.contacts import Edges, edges_of
from abm.fast.state.lists import enlist, strike_off
from abm.fast.state.numbers import signed
from abm.fast.state.people import stage_of
from abm.fast.state.world import World
from epispec.compiled.choice_state import Choices
from epispec.compiled.jit import inlined, kernel


@inlined
def _strength(edges: Edges, network: int, person: int) -> float:
    """A person's weighted degree."""
    first, stop = edges_of(edges, network, person)
    return edges.running[stop - 1] if edges.weighted and stop > first else 1.0 * (stop - first)


@inlined
def _change_band(world: World, person: int) -> None:
    lists, layers, strength, band = world.lists, world.layers, 0.0, signed(0)
    for layer in range(len(layers.network)):
        if layers.network[layer] >= 0:
            strength += layers.scale[layer] * _strength(world.edges, layers.network[layer], person)
    for cut in lists.places.cuts:
        band += strength > cut
    if band != lists.places.band[person]:
        strike_off(lists, world.uses, person, stage_of(world.people, person))
        lists.places.band[person] = band
        enlist(lists, world.uses, person, stage_of(world.people, person))


@kernel
def keep_bounds(world: World, choices: Choices, person: int) -> None:
    """Allow for the edges that a person now has."""
    if len(world.lists.places.cuts):
        _change_band(world, person)
    layers = world.layers
    for layer in range(len(layers.network)):
        network = layers.network[layer]
        if network >= 0:
            _allow_for(world, choices, layer, person, _strength(world.edges, network, person))
            if len(choices.code.dropping) and layers.local[layer]:
                first, stop = edges_of(world.edges, network, person)
                _allow_for(world, choices, len(layers.local) + layer, person, 1.0 * (stop - first))


@kernel
def _allow_for(world: World, choices: Choices, stream: int, person: int, strength: float) -> None:
    """Keep the highest `strength` of a person's band true in one of the streams of `ListRates`."""
    lists, rates = world.lists, world.lists.rates
    band = signed(lists.places.band[person]) if lists.places.has_bands else signed(0)
    for stage in range(len(lists.first)):
        which = lists.first[stage] + band
        if lists.first[stage] < 0 or strength <= rates.strength[stream, which]:
            continue
        acting = choices.infection.infectiousness[stage]
        if stream < len(world.layers.influence):
            added = world.layers.influence[stream] * (strength - rates.strength[stream, which])
            rates.influence[which] += added * world.transitions.highest_influence[stage]
        else:
            acting = 1.0 if acting > 0 else 0.0
        rates.strength[stream, which], rates.reach[stream, which] = strength, strength * acting
        lists.span_changes[0] += 1
