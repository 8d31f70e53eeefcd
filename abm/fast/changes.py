"""A change of stage: its effect on the epidemic, and on what people know of it."""

import numpy as np

from abm.fast.people import (
    BOUND_WIDTH,
    catch_up,
    class_of,
    level_of,
    refresh,
    row_of,
    signed,
    stage_of,
    tire,
)
from abm.fast.picking import enlist
from abm.fast.world import (
    AT_RISK,
    CHANGES,
    INFECTIOUS,
    LOG_FULL,
    LOGGED,
    PAUSE,
    RELEASED,
    SEEN_LOAD,
    STATUS,
    STEP_LOAD,
    SUSCEPTIBLES,
    TOP_PRESSURE,
    WORK,
    World,
)
from abm.population import STAGE_BITS
from abm.process import LOAD_STEP
from epispec.arrays import Floats
from epispec.choices import Choices
from epispec.jit import inlined, kernel
from epispec.stages import SUSCEPTIBLE


@inlined
def _press(ch: Choices, pressure: Floats, pool: int, load: float) -> float:
    """Add an infectious load in one pool to the pressure on all. Return the highest pressure."""
    top = 0.0
    for other in range(len(pressure)):
        pressure[other] += ch.mixing[other, pool] * load
        top = max(top, pressure[other])
    return top


@kernel
def _tell_neighbours(w: World, ch: Choices, person: int, load: float, now: float) -> None:
    edges = w.edges
    if w.tires and now > 0:
        refresh(w, ch, now)
    for edge in range(edges.offsets[person], edges.offsets[person + 1]):
        other = signed(edges.neighbours[edge])
        if w.tires and stage_of(w, other) == SUSCEPTIBLE:
            c = class_of(w, other)
            catch_up(w, ch, ch.rows[row_of(w, ch, other, c)], other, c, now)
        w.nearby[other] += load * edges.weights[edge] if len(edges.weights) else load
    w.whole[WORK] += edges.offsets[person + 1] - edges.offsets[person]


@inlined
def change(
    w: World, ch: Choices, person: int, before: int, after: int, source: int, news: bool, now: float
) -> None:
    """Move a person between stages, or if `news`, let people learn of an earlier move."""
    c = class_of(w, person)
    load = (ch.infectiousness[after] - ch.infectiousness[before]) * level_of(w, ch, person, c)
    known = news or w.lag == 0
    seen_load = w.real[SEEN_LOAD] + load
    ends_step = False
    if known and load != 0:
        if w.local:
            _tell_neighbours(w, ch, person, load, now)
        elif w.tires and abs(seen_load - w.real[STEP_LOAD]) > w.load_step * w.real[STEP_LOAD]:
            ends_step = True
            tire(w, ch, now)
        w.real[SEEN_LOAD] = seen_load
    w.whole[CHANGES] += known
    if news:
        w.seen[c, before] -= 1
        w.seen[c, after] += 1
        _press(ch, w.seen_pressure, ch.pool_of[c], load)
    else:
        w.state[person] = c << STAGE_BITS | after
        w.counts[c, before] -= 1
        w.counts[c, after] += 1
        enlist(w.rosters, person, after)
        w.whole[AT_RISK] += (ch.susceptibility[after] > 0) - (ch.susceptibility[before] > 0)
        w.whole[INFECTIOUS] += (ch.infectiousness[after] > 0) - (ch.infectiousness[before] > 0)
        w.real[TOP_PRESSURE] = _press(ch, w.pressure, ch.pool_of[c], load)
        if w.whole[INFECTIOUS] == 0:  # clear what rounding has left
            w.real[TOP_PRESSURE] = 0.0
            for pool in range(len(w.pressure)):
                w.pressure[pool] = 0.0
        joined = signed(after == SUSCEPTIBLE) - signed(before == SUSCEPTIBLE)
        if joined:
            w.whole[SUSCEPTIBLES] += joined
            if len(w.front):
                w.front[c] += 1
            if len(w.waiting):
                w.waiting[w.stratum[person, 0], c] += joined
        if w.logs:
            entry = w.log[w.whole[LOGGED]]
            entry.day, entry.person, entry.source = now, person, source
            entry.before, entry.after = before, after
            w.whole[LOGGED] += 1
            if w.whole[LOGGED] == len(w.log) and not w.whole[STATUS]:
                w.whole[STATUS] = LOG_FULL
    for pool in range(len(w.floor)):
        if not w.floor[pool] <= w.seen_pressure[pool] <= w.floor[pool] * (1 + BOUND_WIDTH):
            w.real[PAUSE] = now
    if ends_step:
        w.real[STEP_LOAD] = seen_load
        if abs(load) > 0.5 * LOAD_STEP * seen_load:  # a jump: the slopes start afresh
            tire(w, ch, now)


@inlined
def next_news(w: World) -> float:
    """When people next learn of a change, under an information lag."""
    if w.lag > 0 and w.whole[RELEASED] < w.whole[LOGGED]:
        return w.log[w.whole[RELEASED]].day + w.lag
    return np.inf


@kernel
def enrol(w: World, ch: Choices) -> None:
    """Count and list the people of day 0."""
    person = signed(0)
    while person < len(w.state):
        packed, stop = w.state[person], person + 1
        c, stage = class_of(w, person), stage_of(w, person)
        if w.rosters.first[stage] < 0 and not len(w.waiting):
            while stop < len(w.state) and w.state[stop] == packed:
                stop += 1
        w.counts[c, stage] += stop - person
        enlist(w.rosters, person, stage)
        w.whole[AT_RISK] += (stop - person) * (ch.susceptibility[stage] > 0)
        if stage == SUSCEPTIBLE:
            w.whole[SUSCEPTIBLES] += stop - person
            if len(w.waiting):
                w.waiting[w.stratum[person, 0], c] += 1
        if ch.infectiousness[stage] > 0:
            load = ch.infectiousness[stage] * level_of(w, ch, person, c)
            w.whole[INFECTIOUS] += 1
            w.real[SEEN_LOAD] += load
            w.real[TOP_PRESSURE] = _press(ch, w.pressure, ch.pool_of[c], load)
            if w.local:
                _tell_neighbours(w, ch, person, load, 0.0)
        person = stop
    for pool in range(len(w.pressure)):
        w.seen_pressure[pool] = w.pressure[pool]
    for c in range(len(ch.pool_of)):
        for stage in range(len(ch.group_of)):
            w.seen[c, stage] = w.counts[c, stage]
