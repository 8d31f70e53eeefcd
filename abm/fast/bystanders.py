"""Reading what bystanders face and choose. Like the record, it changes nothing."""

from abm import bystanders as out
from abm.fast.choosing.exposure import exposure_of
from abm.fast.state.contacts import edges_of, weight_at
from abm.fast.state.numbers import signed
from abm.fast.state.people import class_of, level_of, row_of, stage_of
from abm.fast.state.sight import INFECTIOUS, PENDING
from abm.fast.state.world import World
from epispec.compiled import rule_columns as col
from epispec.compiled.choice_state import Choices
from epispec.compiled.jit import inlined, kernel
from epispec.stages import SUSCEPTIBLE


@inlined
def _true_pressure(world: World, choices: Choices, layer: int, person: int, now: float) -> float:
    """The pressure that really reaches a person in one layer, before any policy."""
    people, edges, mixing = world.people, world.edges, choices.mixing
    both_choose = world.has.two_sided_meetings and mixing.avoidable[layer]
    pool, total = mixing.pool_of[class_of(people, person)], 0.0
    if world.layers.network[layer] < 0:
        if not both_choose:
            return world.pressure.actual[layer, pool] * people.share
        for other in range(len(mixing.perceived)):
            total += mixing.layers[layer, pool, other] * choices.game.unknown[0, other]
        return total
    first, stop = edges_of(edges, world.layers.network[layer], person)
    for edge in range(first, stop):
        other = signed(edges.neighbours[edge])
        c, stage = class_of(people, other), stage_of(people, other)
        load = choices.infection.infectiousness[stage]
        if load > 0:
            load *= level_of(people, choices, other, c)
            if both_choose:
                row = choices.rows[row_of(people, choices, other, c)]
                load *= exposure_of(world, choices, row, other, c, stage, now)
            total += load * weight_at(edges, edge)
    return total * world.layers.scale[layer]


@kernel
def read_bystanders(world: World, choices: Choices, turn: int, now: float) -> None:
    """Fill in one reading of each bystander who is still in the first stage."""
    people, mixing, watched = world.people, choices.mixing, world.bystanders
    for n in range(len(watched.people)):
        person, notes = watched.people[n], watched.notes[n, turn]
        c = class_of(people, person)
        if stage_of(people, person) != SUSCEPTIBLE:
            continue
        avoidable = unavoidable = 0.0
        for layer in range(len(mixing.avoidable)):
            pressure = _true_pressure(world, choices, layer, person, now)
            pressure *= mixing.layer_factor[layer, mixing.pool_of[c]]
            if mixing.avoidable[layer]:
                avoidable += pressure
            else:
                unavoidable += pressure
        row = choices.rows[row_of(people, choices, person, c)]
        exposure_of(world, choices, row, person, c, signed(SUSCEPTIBLE), now)
        notes[out.PRESENT], notes[out.BELIEF] = 1.0, row[col.BELIEF]
        notes[out.INFECTION_COST], notes[out.FATIGUE] = row[col.INFECTION_COST], row[col.FATIGUE]
        notes[out.PERCEIVED] = row[col.RISK]
        notes[out.AVOIDABLE] = row[col.REACH] * avoidable + row[col.IMPORTED_RISK]
        notes[out.UNAVOIDABLE] = row[col.REACH] * unavoidable
        if world.has.local_information:
            notes[out.INFECTIOUS] = world.sight.seen[person, INFECTIOUS]
            if world.sight.counts_pending:
                notes[out.PENDING] = world.sight.seen[person, PENDING]
    world.run.work += len(watched.people)
