"""Picking people at random without waiting for memory.

Each pick uses a uniform number drawn `RING` picks earlier. Until its turn the number serves only
to prefetch, so it is still independent of the epidemic when it is used.
"""

import numpy as np

from abm.fast.uniform import uniform
from abm.fast.world import RING, Rosters, World, class_of, level_of, signed, stage_of
from abm.process import NOBODY
from epispec.arrays import Floats, Ints
from epispec.compiled.choices import Choices
from epispec.compiled.jit import inlined, prefetch

_LAST = RING - 1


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
def pick_at_risk(world: World, choices: Choices) -> int:
    """One of the people who can be infected. There must be some."""
    if len(world.front):
        return _pick_in_line(world)
    ring = len(world.rosters.turn) - 1
    while True:
        person = int(_turn(world.rosters, ring, world.rng) * len(world.state))
        prefetch(world.state, int(_ahead(world.rosters, ring, _LAST) * len(world.state)))
        if choices.susceptibility[stage_of(world, person)] > 0:
            return person


@inlined
def _position(rosters: Rosters, roster: int, ring: int, rng: np.ndarray) -> float:
    """A uniform position in a list: its whole part is the slot."""
    while True:
        position = _turn(rosters, ring, rng) * rosters.span[roster]
        later = int(_ahead(rosters, ring, _LAST) * rosters.span[roster])
        prefetch(rosters.members, rosters.start[roster] + later)
        if position < rosters.size[roster]:
            return position


@inlined
def _expected(rosters: Rosters, roster: int, ring: int, picks: int) -> tuple[int, float]:
    """Who will probably be picked some picks from now, and the fraction left over."""
    position = _ahead(rosters, ring, picks) * rosters.span[roster]
    slot = min(int(position), rosters.size[roster] - 1)
    return rosters.members[rosters.start[roster] + slot], position - int(position)


@inlined
def _respan(rosters: Rosters, roster: int) -> None:
    count = rosters.size[roster]
    if not count <= rosters.span[roster] <= count + (count >> 6):
        rosters.span[roster] = count + (count >> 7)


@inlined
def _roster_of(rosters: Rosters, person: int, stage: int) -> int:
    return rosters.first[stage] + (signed(rosters.band[person]) if len(rosters.band) else 0)


@inlined
def _seat(rosters: Rosters, slot: int, person: int) -> None:
    rosters.members[slot] = person
    if len(rosters.slot):
        rosters.slot[person] = slot


@inlined
def enlist(rosters: Rosters, person: int, stage: int) -> None:
    """Put a person on their stage's list, if it has one."""
    if rosters.first[stage] >= 0:
        roster = _roster_of(rosters, person, stage)
        _seat(rosters, rosters.start[roster] + rosters.size[roster], person)
        rosters.size[roster] += 1
        _respan(rosters, roster)


@inlined
def _vacate(rosters: Rosters, roster: int, slot: int) -> None:
    """Fill a slot with the last person on its list."""
    rosters.size[roster] -= 1
    _seat(rosters, slot, signed(rosters.members[rosters.start[roster] + rosters.size[roster]]))
    _respan(rosters, roster)


@inlined
def strike_off(rosters: Rosters, person: int, stage: int) -> None:
    """Take somebody who is leaving a stage off its list, if it has one."""
    if len(rosters.slot) and rosters.first[stage] >= 0:
        _vacate(rosters, _roster_of(rosters, person, stage), signed(rosters.slot[person]))


@inlined
def _ring_of(world: World, roster: int) -> int:
    """A list's own ring. Those of its layers follow."""
    return roster * (1 + len(world.layers.network))


@inlined
def pick_one(world: World, roster: int) -> int:
    """One person from a list."""
    position = _position(world.rosters, roster, _ring_of(world, roster), world.rng)
    return signed(world.rosters.members[world.rosters.start[roster] + int(position)])


@inlined
def take_one(world: World, roster: int) -> int:
    """Pick one person from a list, and take them off it."""
    rosters, ring = world.rosters, _ring_of(world, roster)
    slot = rosters.start[roster] + int(_position(rosters, roster, ring, world.rng))
    prefetch(world.state, _expected(rosters, roster, ring, RING // 2)[0])
    person = signed(rosters.members[slot])
    _vacate(rosters, roster, slot)
    return person


@inlined
def _along(world: World, offsets: Ints, person: int, depth: float) -> int:
    """The edge at `depth` along a person's weights, or -1 if that is past their last."""
    low, high = offsets[person], offsets[person + 1]
    if not len(world.edges.weights):
        return low + int(depth) if depth < high - low else -1
    end = high
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if world.edges.running[middle] <= depth else (low, middle)
    return low if low < end else -1


@inlined
def pick_edge(world: World, layer: int, roster: int) -> tuple[int, int]:
    """A person on a list and a neighbour by weight, or -1 as often as they lack `strength`."""
    rosters, edges = world.rosters, world.edges
    ring, strength = _ring_of(world, roster) + 1 + layer, rosters.strength[layer, roster]
    offsets = edges.offsets[world.layers.network[layer]]
    position = _position(rosters, roster, ring, world.rng)
    far = _expected(rosters, roster, ring, 11)[0]
    prefetch(offsets, far)
    prefetch(world.state, far)
    nearer, depth = _expected(rosters, roster, ring, 7)
    if len(edges.weights):
        prefetch(edges.running, offsets[nearer])
        prefetch(edges.neighbours, offsets[nearer])
    else:
        prefetch(edges.neighbours, offsets[nearer] + int(depth * strength))
        near, depth = _expected(rosters, roster, ring, 2)
        edge = min(offsets[near] + int(depth * strength), len(edges.neighbours) - 1)
        prefetch(world.state, edges.neighbours[edge])
    slot = int(position)
    source = signed(rosters.members[rosters.start[roster] + slot])
    edge = _along(world, offsets, source, (position - slot) * strength)
    return source, signed(edges.neighbours[edge]) if edge >= 0 else -1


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
def reach_in(rosters: Rosters, layer: int) -> float:
    """The summed infectiousness, times edge weight on a network, from which sources are drawn."""
    reach = 0.0
    for roster in range(len(rosters.size)):
        reach += rosters.size[roster] * rosters.reach[layer, roster]
    return reach


@inlined
def pick_source(world: World, choices: Choices, layer: int, met: int) -> int:
    """The infectious side of a random meeting with someone of the class `met`."""
    rosters, rng, top = world.rosters, world.side_rng, 0.0
    mixing, reach = choices.layers[layer, choices.pool_of[met]], reach_in(rosters, layer)
    for weight in mixing:
        top = max(top, weight * world.highest_level)
    for _ in range(100_000_000):
        roster, rest = pick_roster(rosters.size, rosters.reach[layer], uniform(rng) * reach)
        slot = min(int(rest / rosters.reach[layer, roster]), rosters.size[roster] - 1)
        person = signed(rosters.members[rosters.start[roster] + slot])
        c = class_of(world, person)
        weight = mixing[choices.pool_of[c]] * level_of(world, choices, person, c)
        if weight >= top or uniform(rng) * top < weight:
            return person
    return NOBODY
