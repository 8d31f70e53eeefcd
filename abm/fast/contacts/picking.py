"""Picking people at random without waiting for memory.

Each pick uses a uniform number drawn `RING` picks earlier. Until its turn the number serves only
to prefetch, so it is still independent of the epidemic when it is used.

Where all people are interchangeable, the counts decide the stage of whoever is picked, and whether
they have been infected before. Who it is then changes nothing, and is found only if asked for.
"""

import numpy as np

from abm.fast.state.contacts import prefetch_edges
from abm.fast.state.counts import Counts
from abm.fast.state.lists import StageLists, vacate
from abm.fast.state.numbers import signed
from abm.fast.state.people import People, Queue, class_of, level_of, stage_of
from abm.fast.state.streams import NEWEST, RING, Streams, look_ahead, turn_ring
from abm.fast.state.world import World
from abm.fast.uniform import uniform
from abm.process import NOBODY
from epispec.arrays import Floats, Ints
from epispec.compiled.choice_state import Choices
from epispec.compiled.jit import inlined, prefetch
from epispec.stages import SUSCEPTIBLE

_MOVER, _SOURCE = range(2)
"""The two people who stand in for everybody where the run keeps counts alone."""
_FAR, _NEAR = RING // 2, 2
"""So many picks ahead, a person's own entries are fetched, and then the edges that those name."""
_MOST_TRIES = 100_000_000
"""Rounding can leave a trace of pressure that no source exerts, so the search for one must end."""


@inlined
def _pick_in_queue(queue: Queue, rng: np.ndarray, at_risk: int) -> int:
    """The next susceptible person of a class that is drawn by its number of them.

    The people of a class are alike, so the one at the front stands for whoever is picked. A large
    population then costs no more memory traffic than a small one.
    """
    c = 0
    if len(queue.front) > 1:
        place = int(uniform(rng) * at_risk)
        for other in range(len(queue.front)):
            place -= queue.end[other] - queue.front[other]
            c += place >= 0  # a sum, since the processor cannot predict a branch on a random draw
    return queue.front[c]


@inlined
def _draw_stage(counts: Counts, rng: np.ndarray, weights: Floats, people: int) -> int:
    """The stage of one of the `people` whose stages have `weights` above 0."""
    place, found = int(uniform(rng) * people), signed(0)
    for stage in range(len(weights) - 1):
        if weights[stage] > 0:
            place -= int(counts.actual[0, stage])
        found += place >= 0
    return found


@inlined
def draw_never_infected(counts: Counts, rng: np.ndarray, stage: int) -> bool:
    """Whether one of a stage's people has never been infected, if the counts decide that."""
    if not counts.tracks_never_infected:
        return False
    return uniform(rng) * counts.actual[0, stage] < counts.never_infected[stage]


@inlined
def _fits(people: People, counts: Counts, person: int, never_infected: bool) -> bool:
    """Whether a person is as `draw_never_infected` has decided."""
    return not counts.tracks_never_infected or people.never_infected[person] == never_infected


@inlined
def _stand_in(people: People, person: int, stage: int, never_infected: bool) -> int:
    people.state[person] = stage
    if people.marks_never_infected:
        people.never_infected[person] = never_infected
    return person


@inlined
def _pick_anybody(people: People, streams: Streams) -> int:
    ring, size = len(streams.turn) - 1, len(people.state)
    person = int(turn_ring(streams, ring) * size)
    later = int(look_ahead(streams, ring, signed(NEWEST)) * size)
    prefetch(people.state, later)
    if people.marks_never_infected:
        prefetch(people.never_infected, later)
    return person


@inlined
def _pick_by_counts(world: World, stage: int) -> int:
    """One of a stage's people, where all are interchangeable."""
    people = world.people
    never_infected = draw_never_infected(world.counts, world.streams.events, stage)
    if world.uses.counts_alone:
        return _stand_in(people, signed(_MOVER), stage, never_infected)
    while True:
        person = _pick_anybody(people, world.streams)
        if stage_of(people, person) == stage and _fits(
            people, world.counts, person, never_infected
        ):
            return person


@inlined
def pick_at_risk(world: World, choices: Choices) -> int:
    """One of the people who can be infected. There must be some."""
    infection = choices.infection
    everybody, rng = world.counts.everybody, world.streams.events
    if world.uses.queue:
        return _pick_in_queue(world.queue, rng, everybody.at_risk)
    if world.uses.interchangeable_people:
        stage = signed(SUSCEPTIBLE)
        if everybody.at_risk != everybody.susceptible:
            stage = _draw_stage(world.counts, rng, infection.susceptibility, everybody.at_risk)
        return _pick_by_counts(world, stage)
    while True:
        person = _pick_anybody(world.people, world.streams)
        if infection.susceptibility[stage_of(world.people, person)] > 0:
            return person


@inlined
def pick_met(world: World) -> int:
    """One person out of everybody."""
    if world.uses.interchangeable_people:
        counts, size = world.counts, len(world.people.state)
        stage = _draw_stage(counts, world.streams.events, counts.actual[0], size)
        return _pick_by_counts(world, stage)
    return _pick_anybody(world.people, world.streams)


@inlined
def _pick_slot(lists: StageLists, streams: Streams, which: int) -> int:
    """A uniform slot of a list, which must not be empty."""
    start, span = lists.start[which], lists.span[which]
    while True:
        place = int(turn_ring(streams, which) * span)
        prefetch(lists.members, start + int(look_ahead(streams, which, signed(NEWEST)) * span))
        if place < lists.size[which]:
            return start + place


@inlined
def _expected(lists: StageLists, streams: Streams, which: int, picks: int) -> int:
    """Who will probably be picked from a list some picks from now."""
    place = min(int(look_ahead(streams, which, picks) * lists.span[which]), lists.size[which] - 1)
    return signed(lists.members[lists.start[which] + place])


@inlined
def _pick_listed(world: World, which: int) -> tuple[int, int]:
    """One person from a list, and their slot. A stand-in has none."""
    people, lists, streams = world.people, world.lists, world.streams
    stage = lists.stage[which]
    never_infected = draw_never_infected(world.counts, streams.events, stage)
    if world.uses.counts_alone:
        return _stand_in(people, signed(_MOVER), stage, never_infected), signed(-1)
    while True:
        slot = _pick_slot(lists, streams, which)
        later, person = _expected(lists, streams, which, signed(_FAR)), signed(lists.members[slot])
        prefetch(people.state, later)
        if people.marks_never_infected:
            prefetch(people.never_infected, later)
        if lists.places.has_slots:
            prefetch(lists.places.slot, later)
        if _fits(people, world.counts, person, never_infected):
            return person, slot


@inlined
def pick_one(world: World, which: int) -> int:
    """One person from a list."""
    return _pick_listed(world, which)[0]


@inlined
def take_one(world: World, which: int) -> int:
    """Pick one person from a list, and take them off it."""
    lists, streams = world.lists, world.streams
    person, slot = _pick_listed(world, which)
    if world.uses.counts_alone:
        lists.size[which] -= 1
        return person
    if world.has.local_information:  # the neighbours of those who are picked next will be told
        prefetch(world.edges.starts[0], _expected(lists, streams, which, signed(_FAR)))
        prefetch_edges(world.edges, signed(0), _expected(lists, streams, which, signed(_NEAR)))
    vacate(lists, which, slot)
    return person


@inlined
def pick_list(sizes: Ints, rates: Floats, point: float) -> tuple[int, float]:
    """The list whose stretch of ``sizes * rates`` holds `point`, and how far along it is."""
    found, rest = 0, point
    if len(sizes) > 1:
        for which in range(len(sizes)):
            stretch = sizes[which] * rates[which]
            if stretch > 0 and point >= 0:
                found, rest = which, point
            point -= stretch
    return found, rest


@inlined
def total_over(sizes: Ints, rates: Floats, start: float) -> float:
    """The stretches of ``sizes * rates`` of all lists, added to `start`."""
    total = start
    for which in range(len(sizes)):
        total += sizes[which] * rates[which]
    return total


@inlined
def pick_source(world: World, choices: Choices, layer: int, met: int) -> int:
    """The infectious side of a random meeting with someone of the class `met`."""
    people, lists, rng = world.people, world.lists, world.streams.infectors
    mixing = choices.mixing.layers[layer, choices.mixing.pool_of[met]]
    reach = lists.rates.reach[layer]
    total, top = total_over(lists.size, reach, 0.0), 0.0
    for weight in mixing:
        top = max(top, weight * people.traits.highest_level)
    for _ in range(_MOST_TRIES):
        which, rest = pick_list(lists.size, reach, uniform(rng) * total)
        if world.uses.counts_alone:
            return _stand_in(people, signed(_SOURCE), lists.stage[which], False)
        place = min(int(rest / reach[which]), lists.size[which] - 1)
        person = signed(lists.members[lists.start[which] + place])
        c = class_of(people, person)
        weight = mixing[choices.mixing.pool_of[c]] * level_of(people, choices, person, c)
        if weight >= top or uniform(rng) * top < weight:
            return person
    return NOBODY
