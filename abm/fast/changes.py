"""A change of stage: its effect on the epidemic, and on what people know of it."""

from typing import NamedTuple

import numpy as np

from abm import process
from abm.fast.blocks import end_step
from abm.fast.bounds import BOUND_WIDTH
from abm.fast.memories import centre, renew
from abm.fast.people import game_has_moved, refresh
from abm.fast.picking import enlist
from abm.fast.state import LOG_FULL
from abm.fast.world import (
    MOST_SEEN,
    World,
    class_of,
    edges_of,
    heeded_pressure,
    level_of,
    sight_of,
    signed,
    stage_of,
)
from abm.process import NOBODY, NOWHERE
from epispec.arrays import Floats
from epispec.compiled import rule_columns as col
from epispec.compiled.choices import Choices
from epispec.compiled.jit import inlined, kernel, prefetch
from epispec.stages import SUSCEPTIBLE


class Move(NamedTuple):
    """A person's change of stage. If somebody infected them: who it was, and in which layer."""

    person: int
    before: int
    after: int
    source: int
    layer: int


NO_MOVE = Move(NOBODY, 0, 0, NOBODY, NOWHERE)


@inlined
def plain_move(person: int, before: int, after: int) -> Move:
    """A move that is no infection."""
    return Move(person, before, after, signed(NOBODY), signed(NOWHERE))


@inlined
def _press(choices: Choices, pressure: Floats, layer: int, pool: int, load: float) -> float:
    """Add an infectious load in one pool to a layer's pressure on all. Return the highest."""
    top = 0.0
    for other in range(pressure.shape[1]):
        pressure[layer, other] += choices.layers[layer, other, pool] * load
        top = max(top, pressure[layer, other])
    return top


@inlined
def _add_load(world: World, choices: Choices, c: int, load: float) -> None:
    for layer in range(len(world.pressure)):
        top = _press(choices, world.pressure, layer, choices.pool_of[c], load)
        world.layers.top_pressure[layer] = top


@kernel
def _tell_neighbours(world: World, choices: Choices, move: Move, now: float) -> None:
    """Under local information: a person's neighbours see their move. A stage of -1 is nowhere."""
    if len(world.memories.since) and now > 0:
        refresh(world, choices, now)
    was_infectious = move.before >= 0 and choices.infectiousness[move.before] > 0
    more = signed(choices.infectiousness[move.after] > 0) - signed(was_infectious)
    for layer in range(len(world.layers.local)):
        if world.layers.local[layer]:
            network = world.layers.network[layer]
            first, stop = edges_of(world, network, move.person)
            for edge in range(first, stop):
                _prepare(world, choices, signed(world.edges.neighbours[edge]), now)
            for edge in range(first, stop):
                _see_more(world, signed(world.edges.neighbours[edge]), more)
            if len(world.nearby):
                _weigh_anew(world, choices, network, move)
            world.run.work += stop - first


@inlined
def _prepare(world: World, choices: Choices, person: int, now: float) -> None:
    """What a person sees is about to change."""
    prefetch(world.state, person)
    prefetch(world.sights, person)
    prefetch(world.stratum[person], signed(0))
    if len(world.memories.since) and now > 0:
        renew(world, choices, person, now)


@inlined
def _see_more(world: World, person: int, more: int) -> None:
    sight, seen = sight_of(world, person), signed(world.sights[person])
    world.sights[person] = seen + more * (seen < MOST_SEEN)
    if len(world.waiting):
        waiting = world.waiting[world.stratum[person, 0], class_of(world, person)]
        waits = stage_of(world, person) == SUSCEPTIBLE
        waiting[sight] -= waits
        waiting[sight_of(world, person)] += waits


@inlined
def _weigh_anew(world: World, choices: Choices, network: int, move: Move) -> None:
    edges, (first, stop) = world.edges, edges_of(world, network, move.person)
    level = level_of(world, choices, move.person, class_of(world, move.person))
    for strain in range(len(choices.spread)):
        load, nearby = choices.spread[strain, move.after], world.nearby[network, strain]
        load = level * (load - choices.spread[strain, move.before] if move.before >= 0 else load)
        for edge in range(first, stop):
            weight = edges.weights[edge] if len(edges.weights) else 1.0
            nearby[edges.neighbours[edge]] += load * weight


@inlined
def apply_move(world: World, choices: Choices, move: Move, is_news: bool, now: float) -> None:
    """Make a move, or if it `is_news`, let people learn of one that was made earlier."""
    c = class_of(world, move.person)
    load = choices.infectiousness[move.after] - choices.infectiousness[move.before]
    load *= level_of(world, choices, move.person, c)
    known, own = is_news or world.lag == 0, world.personal and world.remembers and not is_news
    if own and world.local:
        refresh(world, choices, now)
        renew(world, choices, move.person, now)
    ends_step = known and _notice(world, choices, move, load, now)
    world.game.changes += known
    if is_news:
        world.seen[c, move.before] -= 1
        world.seen[c, move.after] += 1
        for layer in range(len(world.seen_pressure)):
            _press(choices, world.seen_pressure, layer, choices.pool_of[c], load)
    else:
        _recount(world, choices, move, c, load)
        if world.logs:
            _log(world, move, now)
    if world.watches:
        share_out(world, choices, move, known, not is_news, now)
    for pool in range(len(world.floor)):
        floor = world.floor[pool]
        if not floor <= heeded_pressure(world, choices, pool) <= floor * (1 + BOUND_WIDTH):
            world.run.pause = now
    if world.game.stands and game_has_moved(world, choices, now):
        world.run.pause = now
    if own and not world.local:
        refresh(world, choices, now)
        renew(world, choices, move.person, now)
    if ends_step:
        _resume(world, choices, move, load, now)


@inlined
def _leaves(corridor: Floats, shared: Floats, first: int, move: Move) -> bool:
    """Whether a move would take a count out of its corridor. The counts start at `first`."""
    falls = shared[first + move.before] <= corridor[0, move.before]
    return falls or shared[first + move.after] >= corridor[1, move.after]


@inlined
def leaves_a_corridor(world: World, choices: Choices, move: Move) -> bool:
    """Whether a move that is seen at once would end a step of the memories, or a bound."""
    ends_step = _leaves(world.memories.corridor, choices.shared, col.SEEN, move)
    return ends_step or _leaves(world.bounds.corridor, choices.shared, col.SEEN, move)


@inlined
def _notice(world: World, choices: Choices, move: Move, load: float, now: float) -> bool:
    """People are about to see a move. Return whether that has ended a step of their memories."""
    seen, step = world.everybody.seen_load + load, world.step
    before, after = choices.infectiousness[move.before], choices.infectiousness[move.after]
    if world.local and (before != after or (after > 0 and len(choices.spread) > 1)):
        _tell_neighbours(world, choices, move, now)
    ends_step = False
    if world.remembers:
        if choices.own_memories and load != 0 and not world.local:
            ends_step = abs(seen - step.load) > step.load_change * step.load
        ends_step |= _leaves(world.memories.corridor, choices.shared, col.SEEN, move)
        if ends_step:
            end_step(world, choices, now)
    world.everybody.seen_load = seen
    return ends_step


@kernel
def _resume(world: World, choices: Choices, move: Move, load: float, now: float) -> None:
    """Go on with the step that began just before a move, or with new slopes if it was a jump."""
    corridor, world.step.load = world.memories.corridor, world.everybody.seen_load
    centre(corridor, choices.shared, col.SEEN, world.step.load_change)
    jumps = abs(load) > process.JUMP * world.step.load and choices.own_memories > 0
    if jumps or min(corridor[1, move.before], corridor[1, move.after]) * process.JUMP < 1:
        end_step(world, choices, now)


@inlined
def share_out(
    world: World, choices: Choices, move: Move, seen: bool, actual: bool, now: float
) -> None:
    """Count a move among the shared numbers: as people see them, as they are, or both."""
    first = col.SEEN + len(choices.group_of)
    if actual and _leaves(world.bounds.corridor, choices.shared, first, move):
        world.run.pause = now
    for start, amount in ((signed(col.SEEN), seen), (first, actual)):
        choices.shared[start + move.before] -= amount
        choices.shared[start + move.after] += amount


@inlined
def count_entries(world: World, choices: Choices, c: int, stage: int, people: int) -> None:
    """Count so many more people of a class in a stage, or if the number is negative, fewer."""
    world.counts[c, stage] += people
    world.everybody.at_risk += people * (choices.susceptibility[stage] > 0)
    world.everybody.infectious += people * (choices.infectiousness[stage] > 0)
    world.everybody.susceptible += people * (stage == SUSCEPTIBLE)


@inlined
def count_spared(world: World, stage: int, people: int) -> None:
    """Likewise for those who have never been infected, where they are counted."""
    if len(world.spared_counts):
        world.spared_counts[stage] += people


@inlined
def _recount(world: World, choices: Choices, move: Move, c: int, load: float) -> None:
    person, before, after, everybody = move.person, move.before, move.after, world.everybody
    world.state[person] = c << world.stage_bits | after
    enlist(world, person, after)
    if len(world.blocks.seat):
        world.blocks.stages[world.blocks.seat[person]] = after
    if len(world.spared_counts):
        count_spared(world, before, -signed(world.spared[person]))
        count_spared(world, after, signed(world.spared[person]))
    count_entries(world, choices, c, before, signed(-1))
    count_entries(world, choices, c, after, signed(1))
    _add_load(world, choices, c, load)
    for layer in range(len(world.pressure) if everybody.infectious == 0 else 0):
        world.layers.top_pressure[layer] = 0.0  # clear what rounding has left
        for pool in range(world.pressure.shape[1]):
            world.pressure[layer, pool] = 0.0
    joined = signed(after == SUSCEPTIBLE) - signed(before == SUSCEPTIBLE)
    if joined:
        if len(world.front):
            world.front[c] += 1
        if len(world.waiting):
            world.waiting[world.stratum[person, 0], c, sight_of(world, person)] += joined


@inlined
def _log(world: World, move: Move, now: float) -> None:
    entry = world.log[world.run.logged]
    entry.day, entry.person, entry.source = now, move.person, move.source
    entry.before, entry.after, entry.layer = move.before, move.after, move.layer
    world.run.logged += 1
    if world.run.logged == len(world.log) and not world.run.status:
        world.run.status = LOG_FULL


@inlined
def release_news(world: World) -> Move:
    """The oldest move that people have not yet learned of."""
    entry = world.log[world.run.released]
    world.run.released += 1
    return plain_move(signed(entry.person), signed(entry.before), signed(entry.after))


@inlined
def next_news(world: World) -> float:
    """When people next learn of a change, under an information lag."""
    if world.lag > 0 and world.run.released < world.run.logged:
        return world.log[world.run.released].day + world.lag
    return np.inf


@kernel
def enrol(world: World, choices: Choices) -> None:
    """Count and list the people of day 0."""
    person = signed(0)
    while person < len(world.state):
        packed, stop = world.state[person], person + 1
        c, stage = class_of(world, person), stage_of(world, person)
        if world.rosters.first[stage] < 0 and not len(world.waiting):
            while stop < len(world.state) and world.state[stop] == packed:
                stop += 1
        count_entries(world, choices, c, stage, stop - person)
        enlist(world, person, stage)
        if stage == SUSCEPTIBLE and len(world.waiting):
            world.waiting[world.stratum[person, 0], c, 0] += 1
        if choices.infectiousness[stage] > 0:
            load = choices.infectiousness[stage] * level_of(world, choices, person, c)
            world.everybody.seen_load += load
            _add_load(world, choices, c, load)
            if world.local:
                _tell_neighbours(world, choices, plain_move(person, signed(-1), stage), 0.0)
        person = stop
    for layer in range(len(world.pressure)):
        for pool in range(world.pressure.shape[1]):
            world.seen_pressure[layer, pool] = world.pressure[layer, pool]
    for c in range(len(choices.pool_of)):
        for stage in range(len(choices.group_of)):
            world.seen[c, stage] = world.counts[c, stage]
            choices.shared[col.SEEN + stage] += world.counts[c, stage]
            choices.shared[col.SEEN + len(choices.group_of) + stage] += world.counts[c, stage]
