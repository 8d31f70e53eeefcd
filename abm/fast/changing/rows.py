"""Adding to a person's row of edges, and taking from it. A row that is full moves to new slots."""

from abm.fast.state.changing import Rows
from abm.fast.state.contacts import Edges, edges_of
from abm.fast.state.numbers import signed
from epispec.compiled.jit import inlined, kernel

NO_SLOT = -1


@inlined
def slot_of(edges: Edges, network: int, person: int, other: int) -> int:
    """The slot in a person's row that holds `other`, or `NO_SLOT`."""
    first, stop = edges_of(edges, network, person)
    found = signed(NO_SLOT)
    for slot in range(first, stop):  # to the end, as a stop at a random place is slower
        found = slot if edges.neighbours[slot] == other else found
    return found


@inlined
def _copy_slot(rows: Rows, source: int, target: int) -> None:
    rows.neighbours[target] = rows.neighbours[source]
    if len(rows.weights):
        rows.weights[target], rows.running[target] = rows.weights[source], rows.running[source]


@inlined
def _sum_weights(rows: Rows, network: int, person: int) -> None:
    if len(rows.weights):
        total = 0.0
        for slot in range(rows.starts[network, person], rows.stops[network, person]):
            total += rows.weights[slot]
            rows.running[slot] = total


@inlined
def _move_row(rows: Rows, network: int, person: int, spare: int) -> None:
    """Move a row to the first unused slots, and give it some `spare` ones."""
    first, start = rows.starts[network, person], rows.unused[network]
    length = rows.stops[network, person] - first
    for n in range(length):
        _copy_slot(rows, first + n, start + n)
    for slot in range(start, start + length + spare):
        rows.owner[slot] = person
    rows.starts[network, person], rows.stops[network, person] = start, start + length
    rows.unused[network] = start + length + spare


@kernel
def _close_up(rows: Rows, network: int) -> None:
    """Move all the rows of a network together, which frees at least half of its slots."""
    stop, rows.unused[network] = rows.unused[network], rows.first[network]
    for slot in range(rows.first[network], stop):
        person = signed(rows.owner[slot])
        if rows.starts[network, person] == slot:
            _move_row(rows, network, person, signed(0))


@kernel
def add_edge(rows: Rows, network: int, person: int, other: int, weight: float) -> None:
    slot = rows.stops[network, person]
    if slot >= rows.unused[network] or rows.owner[slot] != person:
        length = slot - rows.starts[network, person]
        spare = length // 2 + 2
        if rows.unused[network] + length + spare > rows.first[network + 1]:
            _close_up(rows, network)
        _move_row(rows, network, person, spare)
        slot = rows.stops[network, person]
    rows.neighbours[slot], rows.stops[network, person] = other, slot + 1
    if len(rows.weights):
        rows.weights[slot] = weight
    _sum_weights(rows, network, person)


@inlined
def remove_edge(rows: Rows, network: int, person: int, slot: int) -> None:
    """The row's last edge fills the gap."""
    rows.stops[network, person] -= 1
    _copy_slot(rows, rows.stops[network, person], slot)
    _sum_weights(rows, network, person)
