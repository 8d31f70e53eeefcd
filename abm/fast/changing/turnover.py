"""Turnover: two edges swap partners, unless that would link somebody twice, or to themselves.

A swap changes the rate of no other event, so all that are due are made just before an edge is next
looked at. They are drawn some turns ahead, so that the memory which they need is fetched meanwhile.
"""

import numpy as np

from abm.fast.changing.links import looks_infectious, notice_link
from abm.fast.changing.rows import NO_SLOT
from abm.fast.contacts.known_edges import tell_edge_pressure
from abm.fast.state.changing import SWAPS_AHEAD, DrawnSwap, Rows
from abm.fast.state.contacts import Edges, edges_of, prefetch_edges
from abm.fast.state.numbers import signed
from abm.fast.state.streams import next_wait
from abm.fast.state.world import World
from abm.fast.uniform import uniform
from epispec.compiled.choice_state import Choices
from epispec.compiled.jit import inlined, kernel, prefetch

_LAST, _FAR, _NEAR = SWAPS_AHEAD - 1, SWAPS_AHEAD // 2, SWAPS_AHEAD // 4


@inlined
def swap_rate(world: World) -> float:
    """The tries per day, over all layers."""
    rates = world.changing.turnover.running_rates
    return rates[len(rates) - 1]


@inlined
def _any_slot(rows: Rows, rng: np.ndarray, network: int) -> int:
    return rows.first[network] + int(uniform(rng) * (rows.first[network + 1] - rows.first[network]))


@inlined
def _draw(world: World, swap: DrawnSwap) -> None:
    rows, rng = world.changing.rows, world.streams.events
    rates = world.changing.turnover.running_rates
    swap.layer = 0
    if len(rates) > 1:
        point = uniform(rng) * rates[len(rates) - 1]
        for layer in range(len(rates) - 1):
            swap.layer += point >= rates[layer]
    network = world.layers.network[swap.layer]
    swap.one, swap.other = _any_slot(rows, rng, network), _any_slot(rows, rng, network)
    for slot in (swap.one, swap.other):
        prefetch(rows.owner, slot)
        prefetch(rows.neighbours, slot)


@inlined
def _look_ahead(world: World, turn: int) -> None:
    """Fetch where the far ends' rows are for one later swap, and those rows for a nearer one."""
    edges, ring = world.edges, world.changing.turnover.ring
    later, nearer = ring[(turn + _FAR) & _LAST], ring[(turn + _NEAR) & _LAST]
    for slot in (later.one, later.other):
        far_end, network = signed(edges.neighbours[slot]), world.layers.network[later.layer]
        prefetch(edges.starts[network], far_end)
        prefetch(edges.stops[network], far_end)
    for slot in (nearer.one, nearer.other):
        prefetch_edges(edges, world.layers.network[nearer.layer], signed(edges.neighbours[slot]))
    if world.has.local_information or world.has.degree_information:
        for person in _people_of(world.changing.rows, later):
            prefetch(world.sight.known_state, person)


@inlined
def _people_of(rows: Rows, swap: DrawnSwap) -> tuple[int, int, int, int]:
    """The two ends of one edge, and then those of the other."""
    a, b = signed(rows.owner[swap.one]), signed(rows.neighbours[swap.one])
    return a, b, signed(rows.owner[swap.other]), signed(rows.neighbours[swap.other])


@inlined
def _any_infectious(world: World, choices: Choices, people: tuple[int, int, int, int]) -> bool:
    found = False
    for person in people:
        found |= looks_infectious(world, choices, person)
    return found


@inlined
def _holds_edge(world: World, network: int, slot: int) -> bool:
    first, stop = edges_of(world.edges, network, signed(world.changing.rows.owner[slot]))
    return first <= slot < stop


@inlined
def _slot_to_change(edges: Edges, network: int, person: int, old: int, new: int) -> int:
    """The slot of a person's neighbour `old`, or `NO_SLOT` if `new` is a neighbour already."""
    first, stop = edges_of(edges, network, person)
    found, has_new = first, False
    for slot in range(first, stop):
        found = slot if edges.neighbours[slot] == old else found
        has_new |= edges.neighbours[slot] == new
    return signed(NO_SLOT) if has_new else found


@inlined
def _swap(world: World, choices: Choices, swap: DrawnSwap, now: float) -> None:
    """The edges a-b and c-d become a-d and c-b."""
    edges, rows, network = world.edges, world.changing.rows, world.layers.network[swap.layer]
    if len(choices.code.dropping):
        if not _holds_edge(world, network, swap.one):
            return
        while not _holds_edge(world, network, swap.other):
            swap.other = _any_slot(rows, world.streams.events, network)
    a, b, c, d = _people_of(rows, swap)
    in_b, in_d = _slot_to_change(edges, network, b, a, c), _slot_to_change(edges, network, d, c, a)
    if a == d or c == b or min(in_b, in_d) == NO_SLOT:
        return
    if world.has.local_information or world.has.degree_information:
        _notice_swap(world, choices, swap.layer, (a, b, c, d), now)
    rows.neighbours[in_b], rows.neighbours[in_d] = c, a
    rows.neighbours[swap.one], rows.neighbours[swap.other] = d, b


@inlined
def _notice_swap(
    world: World, choices: Choices, layer: int, people: tuple[int, int, int, int], now: float
) -> None:
    a, b, c, d = people
    if _any_infectious(world, choices, people):
        for pair, weight in (((a, b), -1.0), ((c, d), -1.0), ((a, d), 1.0), ((c, b), 1.0)):
            notice_link(world, choices, layer, pair, weight, now)


@kernel
def turn_over(world: World, choices: Choices, clock: np.random.Generator, until: float) -> None:
    """Make the swaps that are due by `until`."""
    turnover, rate = world.changing.turnover, swap_rate(world)
    if not rate:
        return
    timer, mean_wait = turnover.clock, 1 / rate
    if timer.due < 0:
        timer.due = next_wait(world.streams, clock) * mean_wait
        for swap in turnover.ring:
            _draw(world, swap)
    while timer.due <= until:
        swap = turnover.ring[timer.turn]
        _look_ahead(world, timer.turn)
        _swap(world, choices, swap, timer.due)
        _draw(world, swap)
        timer.turn = (timer.turn + 1) & _LAST
        timer.due += next_wait(world.streams, clock) * mean_wait
        world.run.work += 1
    tell_edge_pressure(world, choices)
