"""Somebody at risk drops an infectious neighbour, and may link to another person instead."""

from abm.fast.changing.links import cut_link, make_link
from abm.fast.changing.rows import NO_SLOT, slot_of
from abm.fast.choosing.exposure import exposure_of
from abm.fast.choosing.game import refresh
from abm.fast.state.changing import NO_REWIRING, TO_ANYBODY
from abm.fast.state.contacts import edges_of
from abm.fast.state.numbers import signed
from abm.fast.state.people import class_of, row_of, stage_of
from abm.fast.state.world import World
from abm.fast.uniform import uniform
from abm.process import NOBODY
from epispec.compiled import reading_columns as r
from epispec.compiled.choice_state import Choices
from epispec.compiled.choices import drop_rate_in
from epispec.compiled.jit import inlined, kernel


@kernel
def try_drop(world: World, choices: Choices, layer: int, person: int, ill: int, now: float) -> None:
    """Tries come at the highest rate, and are thinned by the person's own."""
    people, dropping, edges_by_class = world.people, world.changing.dropping, world.output.totals
    c = class_of(people, person)
    refresh(world, choices, now)
    row = choices.rows[row_of(people, choices, person, c)]
    exposure_of(world, choices, row, person, c, stage_of(people, person), now)
    if not uniform(world.streams.events) * dropping.highest_rate < drop_rate_in(choices, row):
        return
    other = signed(NOBODY)
    if dropping.rewiring[layer] != NO_REWIRING:
        other = _new_partner(world, choices, layer, person)
    weight = cut_link(world, choices, layer, (person, ill), now)
    edges_by_class[class_of(people, ill), r.EDGES] -= 1
    if other == NOBODY:
        edges_by_class[c, r.EDGES] -= 1
    else:
        make_link(world, choices, layer, (person, other), weight, now)
        edges_by_class[class_of(people, other), r.EDGES] += 1


@inlined
def _is_wanted(world: World, choices: Choices, layer: int, person: int) -> bool:
    at_risk = choices.infection.susceptibility[stage_of(world.people, person)] > 0
    return at_risk or world.changing.dropping.rewiring[layer] == TO_ANYBODY


@inlined
def _new_partner(world: World, choices: Choices, layer: int, person: int) -> int:
    """Somebody of the wanted kind who is no neighbour yet, or `NOBODY` if there is none."""
    edges, network, everybody = world.edges, world.layers.network[layer], len(world.people.state)
    wanted = world.counts.everybody.at_risk
    if world.changing.dropping.rewiring[layer] == TO_ANYBODY:
        wanted = everybody
    first, stop = edges_of(edges, network, person)
    strangers = wanted - 1
    if strangers <= stop - first:  # only then can they all be neighbours
        for slot in range(first, stop):
            strangers -= _is_wanted(world, choices, layer, signed(edges.neighbours[slot]))
    while strangers > 0:
        other = int(uniform(world.streams.events) * everybody)
        is_wanted = other != person and _is_wanted(world, choices, layer, other)
        if is_wanted and slot_of(edges, network, person, other) == NO_SLOT:
            return other
        world.run.work += 1
    return signed(NOBODY)
