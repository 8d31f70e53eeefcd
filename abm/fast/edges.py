"""Meetings along the edges of networks. Most reach somebody who cannot be infected.

Each network is a Poisson stream of its own, which is run forward until it reaches somebody at risk.
Its meetings are drawn in batches, so that the memory which they need is fetched side by side. Until
its turn a meeting serves only to prefetch, so it is still independent of the epidemic when used.
"""

import math

import numpy as np

from abm.fast.picking import pick_one
from abm.fast.uniform import uniform
from abm.fast.waits import next_wait
from abm.fast.world import World, meeting_bound, prefetch_edges, signed, stage_of
from abm.process import NOBODY
from epispec.arrays import Ints
from epispec.compiled.choices import Choices
from epispec.compiled.jit import inlined, kernel, prefetch


@inlined
def _along(world: World, offsets: Ints, person: int, depth: float) -> tuple[int, bool]:
    """The edge at `depth` along a person's weights, and whether their weights go that far."""
    low, end = offsets[person], offsets[person + 1]
    high = end
    if not len(world.edges.weights):
        low = high = low + int(depth)
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if world.edges.running[middle] <= depth else (low, middle)
    return min(low, len(world.edges.neighbours) - 1), low < end


@inlined
def pick_edge(world: World, layer: int, roster: int) -> tuple[int, int]:
    """A person on a list and a neighbour by weight, or -1 as often as they lack `strength`."""
    source = pick_one(world, roster)
    depth = uniform(world.rng) * world.rosters.strength[layer, roster]
    edge, exists = _along(world, world.edges.offsets[world.layers.network[layer]], source, depth)
    return source, signed(world.edges.neighbours[edge]) if exists else signed(NOBODY)


@kernel
def _start_afresh(world: World, layer: int) -> None:
    """Drop a layer's batch, which was drawn for other spans, and lay the lists end to end anew."""
    rosters, batch, starts = world.rosters, world.batches.progress[layer], world.batches.starts
    batch.used, batch.drawn, batch.respans = 1, 1, rosters.respans[0]
    for roster in range(len(rosters.span)):
        stretch = rosters.span[roster] * rosters.reach[layer, roster]
        starts[layer, roster + 1] = starts[layer, roster] + stretch


@kernel
def _draw_batch(world: World, layer: int) -> None:
    """Draw the next meetings. Batches grow for as long as the spans stay as they are."""
    rosters, batch = world.rosters, world.batches.progress[layer]
    meetings, starts = world.batches.meetings[layer], world.batches.starts[layer]
    batch.used, batch.drawn = 0, min(2 * batch.drawn, len(meetings))
    for n in range(batch.drawn):
        point, roster = uniform(world.rng) * starts[len(rosters.span)], signed(0)
        for later in range(1, len(rosters.span)):
            roster += point >= starts[later]
        position, meeting = (point - starts[roster]) / rosters.reach[layer, roster], meetings[n]
        meeting.roster, meeting.place = roster, int(position)
        meeting.depth = (position - int(position)) * rosters.strength[layer, roster]
        meeting.ahead = rosters.start[roster] + min(int(position), rosters.size[roster] - 1)
        prefetch(rosters.members, meeting.ahead)


@kernel
def _fetch_batch(world: World, choices: Choices, layer: int) -> None:
    """Follow each meeting from its slot to the person met, one step for all of them at a time."""
    edges, meetings = world.edges, world.batches.meetings[layer]
    offsets, drawn = edges.offsets[world.layers.network[layer]], world.batches.progress[layer].drawn
    for n in range(drawn):
        meetings[n].ahead = world.rosters.members[meetings[n].ahead]
        prefetch(offsets, meetings[n].ahead)
        prefetch(offsets, meetings[n].ahead + 1)
    for n in range(drawn if len(edges.weights) else 0):
        prefetch(edges.running, offsets[meetings[n].ahead])
    for n in range(drawn):
        meetings[n].ahead = _along(world, offsets, meetings[n].ahead, meetings[n].depth)[0]
        prefetch(edges.neighbours, meetings[n].ahead)
    for n in range(drawn):
        meetings[n].ahead = edges.neighbours[meetings[n].ahead]
        prefetch(world.state, meetings[n].ahead)
    for n in range(drawn):
        person = meetings[n].ahead
        person = meetings[n].ahead = person * (choices.susceptibility[stage_of(world, person)] > 0)
        prefetch(world.rosters.band, person)
        prefetch(world.stratum[person], signed(0))
        if world.local:
            prefetch(world.sights, person)
            prefetch(offsets, person)
    for n in range(drawn * world.local):
        prefetch_edges(world, world.layers.network[layer], meetings[n].ahead)


@inlined
def _run_layer(
    world: World, choices: Choices, clock: np.random.Generator, layer: int, now: float, until: float
) -> float:
    """When one layer next reaches somebody at risk, or infinity if that is not before `until`."""
    rosters, batch = world.rosters, world.batches.progress[layer]
    if batch.respans != rosters.respans[0]:
        _start_afresh(world, layer)
    rate = meeting_bound(world, choices, layer) * world.batches.starts[layer, len(rosters.span)]
    offsets, mean_wait = world.edges.offsets[world.layers.network[layer]], 1 / rate
    while True:
        now += next_wait(world, clock) * mean_wait
        if not now < until:
            return math.inf
        if batch.used == batch.drawn:
            _draw_batch(world, layer)
            _fetch_batch(world, choices, layer)
        meeting = world.batches.meetings[layer, batch.used]
        batch.used += 1
        last = rosters.size[meeting.roster] - 1
        source = signed(rosters.members[rosters.start[meeting.roster] + min(meeting.place, last)])
        edge, exists = _along(world, offsets, source, meeting.depth)
        person = signed(world.edges.neighbours[edge])
        if exists & (meeting.place <= last) & (choices.susceptibility[stage_of(world, person)] > 0):
            world.reached.person, world.reached.source, world.reached.layer = person, source, layer
            return now


@inlined
def next_contact(
    world: World, choices: Choices, clock: np.random.Generator, now: float, until: float
) -> float:
    """When any network next reaches somebody at risk before `until`. `world.reached` says whom."""
    due = math.inf
    for layer in range(len(world.layers.network)):
        if world.layers.network[layer] >= 0:
            due = min(due, _run_layer(world, choices, clock, layer, now, min(due, until)))
    return due
