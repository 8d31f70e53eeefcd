"""Meetings along the edges of networks. Most reach somebody who cannot be infected.

Each network is a Poisson stream of its own, which is run forward until it reaches somebody at risk.
So are the tries to drop an edge in it.

Its meetings are drawn in batches, so that the memory which they need is fetched side by side. Until
its turn a meeting serves only to prefetch, so it is still independent of the epidemic when used.

The processor cannot predict a branch on a random draw. So where one would be taken for every
meeting, this file does arithmetic on the test instead.
"""

import math

import numpy as np

from abm.fast.contacts.meetings import meeting_bound
from abm.fast.contacts.picking import pick_one
from abm.fast.state.contacts import Batches, Edges, prefetch_edges
from abm.fast.state.lists import StageLists
from abm.fast.state.numbers import signed
from abm.fast.state.people import stage_of
from abm.fast.state.streams import next_wait
from abm.fast.state.world import World
from abm.fast.uniform import uniform
from abm.process import NOBODY
from epispec.arrays import Ints
from epispec.compiled.choice_state import Choices
from epispec.compiled.jit import inlined, kernel, prefetch


@inlined
def _along(
    edges: Edges, starts: Ints, stops: Ints, weighted: bool, person: int, depth: float
) -> tuple[int, bool]:
    """The edge at `depth` along a person's weights, and whether their weights go that far."""
    low, end = starts[person], stops[person]
    if weighted:
        high = end
        while low < high:
            middle = (low + high) >> 1
            low, high = (middle + 1, high) if edges.running[middle] <= depth else (low, middle)
    else:
        low += int(depth)
    return min(low, len(edges.neighbours) - 1), low < end


@inlined
def pick_edge(world: World, layer: int, which: int) -> tuple[int, int]:
    """A person on a list and a neighbour by weight, or -1 as often as they lack `strength`."""
    edges, source = world.edges, pick_one(world, which)
    depth = uniform(world.streams.events) * world.lists.rates.strength[layer, which]
    network = world.layers.network[layer]
    starts, stops = edges.starts[network], edges.stops[network]
    edge, exists = _along(edges, starts, stops, edges.weighted, source, depth)
    return source, signed(edges.neighbours[edge]) if exists else signed(NOBODY)


@kernel
def _start_afresh(batches: Batches, lists: StageLists, stream: int) -> None:
    """Drop a stream's batch, which was drawn for other spans, and lay the lists end to end anew."""
    batch, starts = batches.progress[stream], batches.starts
    batch.used, batch.drawn, batch.span_changes = 1, 1, lists.span_changes[0]
    for which in range(len(lists.span)):
        stretch = lists.span[which] * lists.rates.reach[stream, which]
        starts[stream, which + 1] = starts[stream, which] + stretch


@kernel
def _draw_batch(batches: Batches, lists: StageLists, rng: np.ndarray, stream: int) -> None:
    """Draw the next meetings. Batches grow for as long as the spans stay as they are."""
    batch, meetings, starts = (
        batches.progress[stream],
        batches.meetings[stream],
        batches.starts[stream],
    )
    batch.used, batch.drawn = 0, min(2 * batch.drawn, len(meetings))
    for n in range(batch.drawn):
        point, which = uniform(rng) * starts[len(lists.span)], signed(0)
        for later in range(1, len(lists.span)):
            which += point >= starts[later]
        position, meeting = (point - starts[which]) / lists.rates.reach[stream, which], meetings[n]
        meeting.which, meeting.place = which, int(position)
        meeting.depth = (position - int(position)) * lists.rates.strength[stream, which]
        meeting.ahead = lists.start[which] + min(int(position), lists.size[which] - 1)
        prefetch(lists.members, meeting.ahead)


@kernel
def _fetch_batch(world: World, choices: Choices, stream: int, network: int, weighted: bool) -> None:
    """Follow each meeting from its slot to the person met, one step for all of them at a time."""
    people, edges = world.people, world.edges
    meetings, drawn = world.batches.meetings[stream], world.batches.progress[stream].drawn
    starts, stops = edges.starts[network], edges.stops[network]
    for n in range(drawn):
        meetings[n].ahead = world.lists.members[meetings[n].ahead]
        prefetch(starts, meetings[n].ahead)
        prefetch(stops, meetings[n].ahead)
    if weighted:
        for n in range(drawn):
            prefetch(edges.running, starts[meetings[n].ahead])
    for n in range(drawn):
        source, depth = meetings[n].ahead, meetings[n].depth
        meetings[n].ahead = _along(edges, starts, stops, weighted, source, depth)[0]
        prefetch(edges.neighbours, meetings[n].ahead)
    for n in range(drawn):
        meetings[n].ahead = edges.neighbours[meetings[n].ahead]
        prefetch(people.state, meetings[n].ahead)
    for n in range(drawn):
        # Somebody who is not at risk is replaced by person 0, who is in the cache already.
        at_risk = choices.infection.susceptibility[stage_of(people, meetings[n].ahead)] > 0
        person = meetings[n].ahead = meetings[n].ahead * at_risk
        prefetch(world.lists.places.band, person)
        prefetch(people.stratum[person], signed(0))
        if world.has.local_information:
            prefetch(world.sight.seen[person], signed(0))
            prefetch(starts, person)
            prefetch(stops, person)
    if world.has.local_information:
        for n in range(drawn):
            prefetch_edges(edges, network, meetings[n].ahead)


@inlined
def _run_stream(
    world: World,
    choices: Choices,
    clock: np.random.Generator,
    stream: int,
    now: float,
    until: float,
) -> float:
    """When one stream next reaches somebody at risk, or infinity if that is not before `until`.

    Where edges turn over, it cannot yet be told whom an edge will reach, so every one counts.
    """
    lists, edges, batches = world.lists, world.edges, world.batches
    batch, reached = batches.progress[stream], batches.reached
    if batch.span_changes != lists.span_changes[0]:
        _start_afresh(batches, lists, stream)
    layer, weighted = stream, edges.weighted
    if stream < len(world.layers.network):
        rate = meeting_bound(world, choices, layer)
    else:
        layer, weighted = stream - len(world.layers.network), False
        rate = world.changing.dropping.highest_rate
    network = world.layers.network[layer]
    starts, stops = edges.starts[network], edges.stops[network]
    turns_over = world.has.changing_edges and world.changing.turnover.acts[layer]
    mean_wait = 1 / (rate * batches.starts[stream, len(lists.span)])
    while True:
        now += next_wait(world.streams, clock) * mean_wait
        if not now < until:
            return math.inf
        if batch.used == batch.drawn:
            _draw_batch(batches, lists, world.streams.events, stream)
            _fetch_batch(world, choices, stream, network, weighted)
        meeting = batches.meetings[stream, batch.used]
        batch.used += 1
        last = lists.size[meeting.which] - 1
        source = signed(lists.members[lists.start[meeting.which] + min(meeting.place, last)])
        edge, exists = _along(edges, starts, stops, weighted, source, meeting.depth)
        person = signed(edges.neighbours[edge])
        at_risk = choices.infection.susceptibility[stage_of(world.people, person)] > 0
        if exists & (meeting.place <= last) & (at_risk | turns_over):
            reached.person, reached.source = person, source
            reached.slot, reached.stream = edge, stream
            return now


@inlined
def next_contact(
    world: World, choices: Choices, clock: np.random.Generator, now: float, until: float
) -> float:
    """When a network next reaches somebody at risk before `until`. `Batches.reached` says whom."""
    due = math.inf
    for stream in world.batches.streams:
        due = min(due, _run_stream(world, choices, clock, stream, now, min(due, until)))
    return due
