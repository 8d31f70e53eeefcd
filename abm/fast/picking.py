"""Picking people at random without waiting for memory.

Each pick uses a uniform number drawn `RING` picks earlier. Until its turn the number serves only
to prefetch, so it is still independent of the epidemic when it is used.
"""

import numpy as np

from abm.fast.people import signed, stage_of
from abm.fast.uniform import uniform
from abm.fast.world import AT_RISK, RING, Rosters, World
from epispec.choices import Choices
from epispec.jit import inlined, prefetch

_LAST = RING - 1


@inlined
def _turn(ro: Rosters, ring: int, rng: np.ndarray) -> float:
    """Take a ring's oldest number, and put a new one in its place."""
    place = ro.turn[ring]
    number = ro.rings[ring, place]
    ro.rings[ring, place] = uniform(rng)
    ro.turn[ring] = (place + 1) & _LAST
    return number


@inlined
def _ahead(ro: Rosters, ring: int, picks: int) -> float:
    return ro.rings[ring, (ro.turn[ring] + picks) & _LAST]


@inlined
def _pick_in_line(w: World, rng: np.ndarray) -> int:
    """Where the people of a class are interchangeable, they are kept in the order in which they
    stop being susceptible. Whichever of them is picked, the next in line then stands for them, and
    a large population costs no more memory traffic than a small one.
    """
    c = 0
    if len(w.front) > 1:
        place = int(uniform(rng) * w.whole[AT_RISK])
        for other in range(len(w.front)):
            place -= w.class_end[other] - w.front[other]
            c += place >= 0
    return w.front[c]


@inlined
def pick_at_risk(w: World, ch: Choices, rng: np.ndarray) -> int:
    """One of the people who can be infected. There must be some."""
    if len(w.front):
        return _pick_in_line(w, rng)
    ring = len(w.rosters.turn) - 1
    while True:
        person = int(_turn(w.rosters, ring, rng) * len(w.state))
        prefetch(w.state, int(_ahead(w.rosters, ring, _LAST) * len(w.state)))
        if ch.susceptibility[stage_of(w, person)] > 0:
            return person


@inlined
def _position(ro: Rosters, roster: int, ring: int, rng: np.ndarray) -> float:
    """A uniform position in a list: its whole part is the slot."""
    while True:
        position = _turn(ro, ring, rng) * ro.span[roster]
        prefetch(ro.members, ro.start[roster] + int(_ahead(ro, ring, _LAST) * ro.span[roster]))
        if position < ro.size[roster]:
            return position


@inlined
def _expected(ro: Rosters, roster: int, ring: int, picks: int) -> tuple[int, float]:
    """Who will probably be picked some picks from now, and the fraction left over."""
    position = _ahead(ro, ring, picks) * ro.span[roster]
    slot = int(position)
    return ro.members[ro.start[roster] + min(slot, ro.size[roster] - 1)], position - slot


@inlined
def _respan(ro: Rosters, roster: int) -> None:
    count = ro.size[roster]
    if not count <= ro.span[roster] <= count + (count >> 6):
        ro.span[roster] = count + (count >> 7)


@inlined
def _roster_of(ro: Rosters, person: int, stage: int) -> int:
    return ro.first[stage] + (signed(ro.band[person]) if len(ro.band) else 0)


@inlined
def _seat(ro: Rosters, slot: int, person: int) -> None:
    ro.members[slot] = person
    if len(ro.slot):
        ro.slot[person] = slot


@inlined
def enlist(ro: Rosters, person: int, stage: int) -> None:
    """Put a person on their stage's list, if it has one."""
    if ro.first[stage] >= 0:
        roster = _roster_of(ro, person, stage)
        _seat(ro, ro.start[roster] + ro.size[roster], person)
        ro.size[roster] += 1
        _respan(ro, roster)


@inlined
def _vacate(ro: Rosters, roster: int, slot: int) -> None:
    """Fill a slot with the last person on its list."""
    ro.size[roster] -= 1
    _seat(ro, slot, signed(ro.members[ro.start[roster] + ro.size[roster]]))
    _respan(ro, roster)


@inlined
def strike_off(ro: Rosters, person: int, stage: int) -> None:
    """Take somebody who has been infected or vaccinated off their stage's list, if it has one."""
    if len(ro.slot) and ro.first[stage] >= 0:
        _vacate(ro, _roster_of(ro, person, stage), signed(ro.slot[person]))


@inlined
def take_one(w: World, roster: int, rng: np.ndarray) -> int:
    """Pick one person from a list, and take them off it."""
    ro, ring = w.rosters, 2 * roster
    slot = ro.start[roster] + int(_position(ro, roster, ring, rng))
    prefetch(w.state, _expected(ro, roster, ring, RING // 2)[0])
    person = signed(ro.members[slot])
    _vacate(ro, roster, slot)
    return person


@inlined
def _along(w: World, person: int, depth: float) -> int:
    """The edge at `depth` along a person's weights, or -1 if that is past their last."""
    low, high = w.edges.offsets[person], w.edges.offsets[person + 1]
    if not len(w.edges.weights):
        return low + int(depth) if depth < high - low else -1
    end = high
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if w.edges.running[middle] <= depth else (low, middle)
    return low if low < end else -1


@inlined
def pick_edge(w: World, roster: int, rng: np.ndarray) -> tuple[int, int]:
    """A person on a list and a neighbour by weight, or -1 as often as they lack `strength`."""
    ro, edges, ring, strength = w.rosters, w.edges, 2 * roster + 1, w.rosters.strength[roster]
    position = _position(ro, roster, ring, rng)
    far = _expected(ro, roster, ring, 11)[0]
    prefetch(edges.offsets, far)
    prefetch(w.state, far)
    nearer, depth = _expected(ro, roster, ring, 7)
    if len(edges.weights):
        prefetch(edges.running, edges.offsets[nearer])
        prefetch(edges.neighbours, edges.offsets[nearer])
    else:
        prefetch(edges.neighbours, edges.offsets[nearer] + int(depth * strength))
        near, depth = _expected(ro, roster, ring, 2)
        edge = min(edges.offsets[near] + int(depth * strength), len(edges.neighbours) - 1)
        prefetch(w.state, edges.neighbours[edge])
    slot = int(position)
    source = signed(ro.members[ro.start[roster] + slot])
    edge = _along(w, source, (position - slot) * strength)
    return source, signed(edges.neighbours[edge]) if edge >= 0 else -1
