"""Picking people at random without waiting for memory.

Each pick uses a uniform number drawn `RING` picks earlier. Until its turn the number serves only
to prefetch, so it is still independent of the epidemic when it is used.

Where all people are interchangeable, the counts decide the stage of whoever is picked, and whether
they have been infected before. Who it is then changes nothing, and is found only if asked for.
"""

import numpy as np

from abm.fast.uniform import uniform
from abm.fast.world import (
    RING,
    Rosters,
    World,
    class_of,
    level_of,
    prefetch_edges,
    signed,
    stage_of,
)
from abm.process import NOBODY
from epispec.arrays import Floats, Ints
from epispec.compiled.choices import Choices
from epispec.compiled.jit import inlined, prefetch
from epispec.stages import SUSCEPTIBLE

_LAST = RING - 1
_MOVER, _SOURCE = range(2)
"""The two people who stand in for everybody in a nameless world."""


@inlined
def _turn(rosters: Rosters, ring: int, rng: np.ndarray) -> float:
    """Take a ring's oldest number, and put a new one in its place."""
    place = rosters.turn[ring]
    number = rosters.rings[ring, place]
    rosters.rings[ring, place] = uniform(rng)
    rosters.turn[ring] = (place + 1) & _LAST
    return number


@inlined
def _ahead(rosters: Rosters, ring: int, picks: int) -> float:
    return rosters.rings[ring, (rosters.turn[ring] + picks) & _LAST]


@inlined
def _pick_in_line(world: World) -> int:
    """Where the people of a class are interchangeable, they are kept in the order in which they
    stop being susceptible. Whichever of them is picked, the next in line then stands for them, and
    a large population costs no more memory traffic than a small one.
    """
    c = 0
    if len(world.front) > 1:
        place = int(uniform(world.rng) * world.everybody.at_risk)
        for other in range(len(world.front)):
            place -= world.class_end[other] - world.front[other]
            c += place >= 0
    return world.front[c]


@inlined
def _draw_stage(world: World, weights: Floats, people: int) -> int:
    """The stage of one of the `people` whose stages have `weights` above 0."""
    place, found = int(uniform(world.rng) * people), signed(0)
    for stage in range(len(weights) - 1):
        place -= int(world.counts[0, stage]) * (weights[stage] > 0)
        found += place >= 0
    return found


@inlined
def draw_spared(world: World, stage: int) -> bool:
    """Whether one of a stage's people has never been infected, if the counts decide that."""
    if not len(world.spared_counts):
        return False
    return uniform(world.rng) * world.counts[0, stage] < world.spared_counts[stage]


@inlined
def _fits(world: World, person: int, spared: bool) -> bool:
    return not len(world.spared_counts) or world.spared[person] == spared


@inlined
def _stand_in(world: World, person: int, stage: int, spared: bool) -> int:
    world.state[person] = stage
    if len(world.spared):
        world.spared[person] = spared
    return person


@inlined
def _pick_anybody(world: World) -> int:
    rosters, ring, people = world.rosters, len(world.rosters.turn) - 1, len(world.state)
    person = int(_turn(rosters, ring, world.list_rng) * people)
    later = int(_ahead(rosters, ring, _LAST) * people)
    prefetch(world.state, later)
    prefetch(world.spared, later * (len(world.spared) > 0))
    return person


@inlined
def pick_by_counts(world: World, stage: int) -> int:
    """One of a stage's people, where all are interchangeable."""
    spared = draw_spared(world, stage)
    if world.nameless:
        return _stand_in(world, signed(_MOVER), stage, spared)
    while True:
        person = _pick_anybody(world)
        if stage_of(world, person) == stage and _fits(world, person, spared):
            return person


@inlined
def pick_at_risk(world: World, choices: Choices) -> int:
    """One of the people who can be infected. There must be some."""
    if len(world.front):
        return _pick_in_line(world)
    if world.interchangeable:
        stage = signed(SUSCEPTIBLE)
        if world.everybody.at_risk != world.everybody.susceptible:
            stage = _draw_stage(world, choices.susceptibility, world.everybody.at_risk)
        return pick_by_counts(world, stage)
    while True:
        person = _pick_anybody(world)
        if choices.susceptibility[stage_of(world, person)] > 0:
            return person


@inlined
def pick_met(world: World) -> int:
    """One person out of everybody."""
    if world.interchangeable:
        return pick_by_counts(world, _draw_stage(world, world.counts[0], len(world.state)))
    return _pick_anybody(world)


@inlined
def _pick_slot(rosters: Rosters, roster: int, rng: np.ndarray) -> int:
    """A uniform slot of a list, which must not be empty."""
    start, span = rosters.start[roster], rosters.span[roster]
    while True:
        place = int(_turn(rosters, roster, rng) * span)
        prefetch(rosters.members, start + int(_ahead(rosters, roster, _LAST) * span))
        if place < rosters.size[roster]:
            return start + place


@inlined
def _expected(rosters: Rosters, roster: int, picks: int) -> int:
    """Who will probably be picked some picks from now."""
    place = min(
        int(_ahead(rosters, roster, picks) * rosters.span[roster]), rosters.size[roster] - 1
    )
    return signed(rosters.members[rosters.start[roster] + place])


@inlined
def _respan(rosters: Rosters, roster: int) -> None:
    count = rosters.size[roster]
    if not count <= rosters.span[roster] <= count + (count >> 5):
        rosters.span[roster] = count + (count >> 6)
        rosters.respans[0] += 1


@inlined
def _roster_of(rosters: Rosters, person: int, stage: int) -> int:
    return rosters.first[stage] + (signed(rosters.band[person]) if len(rosters.band) else 0)


@inlined
def _seat(rosters: Rosters, slot: int, person: int) -> None:
    rosters.members[slot] = person
    if len(rosters.slot):
        rosters.slot[person] = slot


@inlined
def enlist(world: World, person: int, stage: int) -> None:
    """Put a person on their stage's list, if it has one."""
    rosters = world.rosters
    if rosters.first[stage] >= 0:
        roster = _roster_of(rosters, person, stage)
        rosters.size[roster] += 1
        if not world.nameless:
            _seat(rosters, rosters.start[roster] + rosters.size[roster] - 1, person)
            _respan(rosters, roster)


@inlined
def _vacate(rosters: Rosters, roster: int, slot: int) -> None:
    """Fill a slot with the last person on its list."""
    rosters.size[roster] -= 1
    _seat(rosters, slot, signed(rosters.members[rosters.start[roster] + rosters.size[roster]]))
    _respan(rosters, roster)


@inlined
def strike_off(world: World, person: int, stage: int) -> None:
    """Take somebody who is leaving a stage off its list, if it has one."""
    rosters = world.rosters
    if rosters.first[stage] >= 0 and world.nameless:
        rosters.size[rosters.first[stage]] -= 1
    elif rosters.first[stage] >= 0:
        _vacate(rosters, _roster_of(rosters, person, stage), signed(rosters.slot[person]))


@inlined
def _pick_listed(world: World, roster: int) -> tuple[int, int]:
    """One person from a list, and their slot. A stand-in has none."""
    rosters, stage = world.rosters, world.rosters.stage[roster]
    spared = draw_spared(world, stage)
    if world.nameless:
        return _stand_in(world, signed(_MOVER), stage, spared), signed(-1)
    while True:
        slot = _pick_slot(rosters, roster, world.list_rng)
        later, person = _expected(rosters, roster, RING // 2), signed(rosters.members[slot])
        prefetch(world.state, later)
        prefetch(world.spared, later * (len(world.spared) > 0))
        prefetch(rosters.slot, later * (len(rosters.slot) > 0))
        if _fits(world, person, spared):
            return person, slot


@inlined
def pick_one(world: World, roster: int) -> int:
    """One person from a list."""
    return _pick_listed(world, roster)[0]


@inlined
def take_one(world: World, roster: int) -> int:
    """Pick one person from a list, and take them off it."""
    rosters, (person, slot) = world.rosters, _pick_listed(world, roster)
    if world.nameless:
        rosters.size[roster] -= 1
        return person
    if world.local:
        prefetch(world.edges.offsets[0], _expected(rosters, roster, RING // 2))
        prefetch_edges(world, signed(0), _expected(rosters, roster, 2))
    _vacate(rosters, roster, slot)
    return person


@inlined
def pick_roster(counts: Ints, rates: Floats, point: float) -> tuple[int, float]:
    """The list whose stretch of ``counts * rates`` holds `point`, and how far along it is."""
    found, rest = 0, point
    for roster in range(len(counts) if len(counts) > 1 else 0):
        stretch = counts[roster] * rates[roster]
        if stretch > 0 and point >= 0:
            found, rest = roster, point
        point -= stretch
    return found, rest


@inlined
def _reach_in(rosters: Rosters, layer: int) -> float:
    """The summed infectiousness from which sources are drawn."""
    reach = 0.0
    for roster in range(len(rosters.size)):
        reach += rosters.size[roster] * rosters.reach[layer, roster]
    return reach


@inlined
def pick_source(world: World, choices: Choices, layer: int, met: int) -> int:
    """The infectious side of a random meeting with someone of the class `met`."""
    rosters, rng, top = world.rosters, world.side_rng, 0.0
    mixing, reach = choices.layers[layer, choices.pool_of[met]], _reach_in(rosters, layer)
    for weight in mixing:
        top = max(top, weight * world.highest_level)
    for _ in range(100_000_000):
        roster, rest = pick_roster(rosters.size, rosters.reach[layer], uniform(rng) * reach)
        if world.nameless:
            return _stand_in(world, signed(_SOURCE), rosters.stage[roster], False)
        slot = min(int(rest / rosters.reach[layer, roster]), rosters.size[roster] - 1)
        person = signed(rosters.members[rosters.start[roster] + slot])
        c = class_of(world, person)
        weight = mixing[choices.pool_of[c]] * level_of(world, choices, person, c)
        if weight >= top or uniform(rng) * top < weight:
            return person
    return NOBODY
