"""The kinds of event, each a short function that says who moves to which stage.

Five Poisson streams run at once: the ends of stages, random meetings, imports, rates that are
formulas, and influence. Meetings on networks come from `contacts/edges.py`. Each is drawn at a rate
that it cannot exceed, and then thinned by the choices and the rates of that moment. There is no
time step.

A new kind of event needs its rate in `transitions/rates.py`, a function here, and a line in
`draw_event`.
"""

from typing import NamedTuple

from abm.fast.choosing.exposure import check, exposure_of
from abm.fast.choosing.game import refresh
from abm.fast.contacts.edges import pick_edge
from abm.fast.contacts.meetings import relative_rate
from abm.fast.contacts.picking import (
    pick_at_risk,
    pick_list,
    pick_met,
    pick_one,
    pick_source,
    take_one,
)
from abm.fast.state.lists import strike_off
from abm.fast.state.moves import NO_MOVE, Move, plain_move
from abm.fast.state.numbers import signed
from abm.fast.state.people import People, class_of, level_of, row_of, stage_of
from abm.fast.state.progress import UNBOUNDED
from abm.fast.state.streams import Streams
from abm.fast.state.switches import Uses
from abm.fast.state.world import World
from abm.fast.transitions.counting import count_infections, count_never_infected
from abm.fast.transitions.formulas import (
    ABOVE_BOUND,
    bound_on_formulas,
    exit_by_formula,
    stage_at_rate,
)
from abm.fast.transitions.rates import Rates, next_stage, total_rate
from abm.fast.uniform import uniform
from abm.ledger import INFECTION, charge
from abm.process import NOBODY, NOWHERE
from epispec.compiled import rule_columns as col
from epispec.compiled.choice_state import Choices
from epispec.compiled.jit import inlined, kernel
from epispec.stages import SUSCEPTIBLE


class Contact(NamedTuple):
    """Somebody whom the infection has reached, and who may yet escape it."""

    person: int
    source: int
    layer: int
    chance: float
    """The share of the stream's rate that remains, before exposure and susceptibility."""


@inlined
def draw_event(world: World, choices: Choices, rates: Rates, on_edge: bool, now: float) -> Move:
    """The contact that a network has made, or else an event in proportion to the rates."""
    point = uniform(world.streams.events) * total_rate(rates)
    beyond = point - rates.leaving - rates.meeting
    if on_edge:
        contact = _meet_neighbour(world, choices)
    elif point < rates.leaving:
        return _end_stage(world, point)
    elif point < rates.leaving + rates.meeting:
        contact = _meet_at_random(world, choices, point - rates.leaving)
    elif beyond < rates.importing:
        contact = Contact(pick_at_risk(world, choices), NOBODY, NOWHERE, 1.0)
    elif beyond - rates.importing < rates.formulas:
        return _move_at_rate(world, choices, beyond - rates.importing, now)
    elif rates.influence > 0:
        return _influence(world, choices, uniform(world.streams.events) * rates.influence)
    else:  # rounding has left the point beyond the end
        return NO_MOVE
    if not _takes(world, choices, contact, now):
        return NO_MOVE
    has, people = world.has, world.people
    person, source, layer, _ = contact
    if len(world.bystanders.people) and world.bystanders.is_one[person]:
        return NO_MOVE
    givers_differ = has.two_sided_meetings and not world.uses.one_giver
    source_matters = world.log.is_output or has.strains or givers_differ
    if source == NOBODY and layer != NOWHERE and source_matters:
        source = pick_source(world, choices, layer, class_of(people, person))
    strain = 0
    if has.strains:
        stage = _stage_at_risk(people, world.uses, person)
        strain = _strain(people, world.streams, choices, stage, source)
    if strain < 0 or not _gives(world, choices, source, layer, now):
        return NO_MOVE
    return _infect(world, choices, person, source, layer, strain, now)


@inlined
def _end_stage(world: World, point: float) -> Move:
    lists, table = world.lists, world.transitions
    which = pick_list(lists.size, lists.rates.leaving, point)[0]
    before = lists.stage[which]
    after = next_stage(world.streams.events, table.only_exit[before], table.exit_chances[before])
    return plain_move(take_one(world, which), before, after)


@inlined
def _meet_neighbour(world: World, choices: Choices) -> Contact:
    people, reached = world.people, world.batches.reached
    person, source, layer = reached.person, reached.source, reached.stream
    chance = relative_rate(world.layers, people, choices, layer, person)
    if people.traits.levels_differ:
        level = level_of(people, choices, source, class_of(people, source))
        chance *= level / people.traits.highest_level
    return Contact(person, source, layer, chance)


@inlined
def _meet_at_random(world: World, choices: Choices, point: float) -> Contact:
    """A meeting in the layer whose stretch of the rates holds `point`.

    Its other side is found later, and only if it matters.
    """
    meeting, layer = world.layers.meeting, signed(0)
    if len(meeting) > 1:
        for other in range(len(meeting)):
            if meeting[other] > 0 and point >= 0:
                layer = other
            point -= meeting[other]
    person = pick_at_risk(world, choices)
    pool = choices.mixing.pool_of[class_of(world.people, person)]
    chance = world.pressure.actual[layer, pool] / world.pressure.highest[layer]
    chance *= relative_rate(world.layers, world.people, choices, layer, person)
    return Contact(person, NOBODY, layer, chance)


@inlined
def _move_at_rate(world: World, choices: Choices, point: float, now: float) -> Move:
    """Pick somebody in a stage that is left at a formula's rate, and ask the formulas."""
    stage, which = stage_at_rate(world, world.counts.everybody.at_risk, point)
    if which >= 0:
        if not world.lists.size[which]:
            return NO_MOVE
        person = pick_one(world, which)
    else:
        person = pick_at_risk(world, choices)
        if _stage_at_risk(world.people, world.uses, person) != SUSCEPTIBLE:
            return NO_MOVE
    needed = uniform(world.streams.events) * bound_on_formulas(world.formulas, world.lists, which)
    after = exit_by_formula(world, choices, person, stage, needed, now)
    if after < 0:
        return NO_MOVE
    strike_off(world.lists, world.uses, person, stage)
    return plain_move(person, stage, after)


@kernel
def _influence(world: World, choices: Choices, point: float) -> Move:
    """Somebody meets a person in a stage that influences others. No exposure enters."""
    mixing = choices.mixing
    people, lists, layers = world.people, world.lists, world.layers
    which = pick_list(lists.size, lists.rates.influence, point)[0]
    layer = _influencing_layer(world, which)
    if layers.network[layer] >= 0:
        source, person = pick_edge(world, layer, which)
        if person == NOBODY:
            return NO_MOVE
        chance = layers.scale[layer]
    else:
        source, person = pick_one(world, which), pick_met(world)
        pools = (mixing.pool_of[class_of(people, person)], mixing.pool_of[class_of(people, source)])
        chance = mixing.layers[layer, pools[0], pools[1]]
    for each in (source, person):
        chance *= level_of(people, choices, each, class_of(people, each))
    table, before, acting = world.transitions, stage_of(people, person), lists.stage[which]
    needed = uniform(world.streams.events) * table.highest_influence[acting]
    needed *= layers.influence[layer]
    for after in range(len(choices.infection.group_of)):
        needed -= chance * table.influencing[before, acting, after]
        if needed < 0:
            strike_off(lists, world.uses, person, before)
            return plain_move(person, before, after)
    return NO_MOVE


@inlined
def _influencing_layer(world: World, which: int) -> int:
    """The layer in which somebody on a list tries to influence another person."""
    lists, layers, last = world.lists, world.layers, len(world.layers.influence) - 1
    if last > 0:
        point = uniform(world.streams.events) * lists.rates.influence[which]
        highest = world.transitions.highest_influence[lists.stage[which]]
        for layer in range(last):
            point -= highest * layers.influence[layer] * lists.rates.strength[layer, which]
            if point < 0:
                return layer
    return last


@kernel
def _strain(people: People, streams: Streams, choices: Choices, stage: int, source: int) -> int:
    """Which of several strains passes, or -1 for none. Imports bring the first."""
    infection = choices.infection
    needed = uniform(streams.infectors) * infection.susceptibility[stage]
    if source == NOBODY:
        return 0 if needed < infection.uptake[0, stage] else -1
    giving = stage_of(people, source)
    needed *= infection.infectiousness[giving]
    for strain in range(len(infection.spread)):
        needed -= infection.uptake[strain, stage] * infection.spread[strain, giving]
        if needed < 0:
            return strain
    return -1


@inlined
def _infect(
    world: World, choices: Choices, person: int, source: int, layer: int, strain: int, now: float
) -> Move:
    people, table, rng = world.people, world.transitions, world.streams.events
    c, before = class_of(people, person), _stage_at_risk(people, world.uses, person)
    first = before == SUSCEPTIBLE
    if people.marks_never_infected:
        first, people.never_infected[person] = people.never_infected[person], False
        count_never_infected(world.counts, before, -signed(first))
    row = choices.rows[row_of(people, choices, person, c)]
    count_infections(choices, world.output.totals[c], row, layer, signed(1), signed(first))
    if world.ledger.is_kept:
        loss = row[col.BASE_INFECTION_COST] * world.ledger.discounts[int(now)]
        charge(world.ledger, person, signed(INFECTION), loss)
    after = next_stage(rng, table.only_entry[strain, before], table.entry_chances[strain, before])
    strike_off(world.lists, world.uses, person, before)
    return Move(person, before, after, source, layer)


@inlined
def _takes(world: World, choices: Choices, contact: Contact, now: float) -> bool:
    """Whether the person reached is exposed enough to be infected."""
    infection = choices.infection
    person, _, layer, chance = contact
    c, stage = class_of(world.people, person), _stage_at_risk(world.people, world.uses, person)
    avoidable = layer == NOWHERE or choices.mixing.avoidable[layer]
    forced = layer != NOWHERE and world.has.forcing
    bound = world.exposure.current.taking
    needed = uniform(world.streams.events) * (bound if avoidable else 1.0)
    needed *= world.transitions.highest_uptake
    if not (avoidable or forced):
        return needed < chance * infection.susceptibility[stage]
    if needed < chance * infection.susceptibility[stage] * world.exposure.current.lowest:
        return True
    if world.game.stands:
        return needed < chance * infection.susceptibility[stage] * world.exposure.standing[c, stage]
    refresh(world, choices, now)
    row = choices.rows[row_of(world.people, choices, person, c)]
    exposure = exposure_of(world, choices, row, person, c, stage, now)
    check(world.run, exposure, bound)
    if forced:
        highest = world.formulas.current.forcing
        chance *= row[col.FORCING] / highest
        if row[col.FORCING] > highest * ABOVE_BOUND:
            world.run.status, world.run.bad_formula = UNBOUNDED, len(choices.code.rates)
    return needed < chance * infection.susceptibility[stage] * (exposure if avoidable else 1.0)


@inlined
def _gives(world: World, choices: Choices, source: int, layer: int, now: float) -> bool:
    """Whether the infectious side, if it has a choice, is exposed enough to pass infection on."""
    if not world.has.two_sided_meetings or layer == NOWHERE or not choices.mixing.avoidable[layer]:
        return True
    if world.uses.one_giver:
        if world.game.stands:  # meetings are drawn at that very exposure
            return True
        c, stage = signed(0), world.exposure.giving_stage
    else:
        c, stage = class_of(world.people, source), stage_of(world.people, source)
    if world.game.stands:
        exposure = world.exposure.standing[c, stage]
    else:
        row = choices.rows[row_of(world.people, choices, source, c)]
        exposure = exposure_of(world, choices, row, source, c, stage, now)
    return uniform(world.streams.events) * world.exposure.current.giving < exposure


@inlined
def _stage_at_risk(people: People, uses: Uses, person: int) -> int:
    """Those in a queue are all susceptible, which saves reading their stage."""
    return SUSCEPTIBLE if uses.queue else stage_of(people, person)
