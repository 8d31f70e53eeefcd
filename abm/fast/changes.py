"""A change of stage: its effect on the epidemic, and on what people know of it."""

from typing import NamedTuple

import numpy as np

from abm import process
from abm.fast.bounds import BOUND_WIDTH
from abm.fast.memories import centre, end_step, renew
from abm.fast.people import refresh
from abm.fast.picking import enlist
from abm.fast.state import LOG_FULL
from abm.fast.world import World, class_of, heeded_pressure, level_of, signed, stage_of
from abm.process import NOBODY, NOWHERE
from epispec.arrays import Floats
from epispec.compiled import rule_columns as col
from epispec.compiled.choices import Choices
from epispec.compiled.jit import inlined, kernel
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
    level = level_of(world, choices, move.person, class_of(world, move.person))
    if len(world.memories.since) and now > 0:
        refresh(world, choices, now)
    for strain in range(len(choices.spread)):
        load = choices.spread[strain, move.after]
        load = level * (load - choices.spread[strain, move.before] if move.before >= 0 else load)
        for layer in range(len(world.layers.local) if load else 0):
            if world.layers.local[layer]:
                _tell_along(
                    world, choices, world.layers.network[layer], move.person, strain, load, now
                )


@inlined
def _tell_along(
    world: World, choices: Choices, network: int, person: int, strain: int, load: float, now: float
) -> None:
    edges, nearby = world.edges, world.nearby[network, strain]
    first, stop = edges.offsets[network, person], edges.offsets[network, person + 1]
    for edge in range(first, stop):
        other = signed(edges.neighbours[edge])
        if len(world.memories.since) and now > 0:
            renew(world, choices, other, now)
        nearby[other] += load * edges.weights[edge] if len(edges.weights) else load
    world.run.work += stop - first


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
        _share_out(world, choices, move, known, not is_news, now)
    for pool in range(len(world.floor)):
        floor = world.floor[pool]
        if not floor <= heeded_pressure(world, choices, pool) <= floor * (1 + BOUND_WIDTH):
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
def _notice(world: World, choices: Choices, move: Move, load: float, now: float) -> bool:
    """People are about to see a move. Return whether that has ended a step of their memories."""
    seen, step = world.everybody.seen_load + load, world.step
    if world.local and (load != 0 or len(choices.spread) > 1):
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
def _share_out(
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
def _recount(world: World, choices: Choices, move: Move, c: int, load: float) -> None:
    person, before, after, everybody = move.person, move.before, move.after, world.everybody
    world.state[person] = c << world.stage_bits | after
    world.counts[c, before] -= 1
    world.counts[c, after] += 1
    enlist(world.rosters, person, after)
    everybody.at_risk += (choices.susceptibility[after] > 0) - (choices.susceptibility[before] > 0)
    spreads = choices.infectiousness
    everybody.infectious += (spreads[after] > 0) - (spreads[before] > 0)
    _add_load(world, choices, c, load)
    for layer in range(len(world.pressure) if everybody.infectious == 0 else 0):
        world.layers.top_pressure[layer] = 0.0  # clear what rounding has left
        for pool in range(world.pressure.shape[1]):
            world.pressure[layer, pool] = 0.0
    joined = signed(after == SUSCEPTIBLE) - signed(before == SUSCEPTIBLE)
    if joined:
        everybody.susceptible += joined
        if len(world.front):
            world.front[c] += 1
        if len(world.waiting):
            world.waiting[world.stratum[person, 0], c] += joined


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
        world.counts[c, stage] += stop - person
        enlist(world.rosters, person, stage)
        world.everybody.at_risk += (stop - person) * (choices.susceptibility[stage] > 0)
        if stage == SUSCEPTIBLE:
            world.everybody.susceptible += stop - person
            if len(world.waiting):
                world.waiting[world.stratum[person, 0], c] += 1
        if choices.infectiousness[stage] > 0:
            load = choices.infectiousness[stage] * level_of(world, choices, person, c)
            world.everybody.infectious += 1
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
