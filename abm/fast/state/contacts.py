"""The layers in which people meet, the pressure in each, and the edges of the networks."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epispec.arrays import Bools, Floats, Ints
from epispec.compiled.choice_state import Choices
from epispec.compiled.jit import inlined, prefetch


class Layers(NamedTuple):
    """The ways of meeting. Each is a stream of events of its own. All arrays are by layer."""

    network: Ints
    """Its row of `Edges.starts`, or -1 where people meet at random."""
    local: Bools
    scale: Floats
    """As in `process.edge_scales`."""
    influence: Floats
    """The highest rate at which one unit of influence, or of edge weight, reaches somebody."""
    highest: Floats
    """As `meeting_bound`, in normal life and without forcing."""
    relative: Floats
    """Then by class: its transmission rate, over the highest and over the highest contact level."""
    meeting: Floats
    """The random meetings per day at present, before thinning."""


class Pressure(NamedTuple):
    """The infectious people who bear on each pool, weighted by the mixing."""

    actual: Floats
    seen: Floats
    """By layer and pool: as it is, and as people believe. Without a lag they are one array."""
    highest: Floats
    """By layer: the highest actual pressure on any pool."""


class Edges(NamedTuple):
    """The networks, laid end to end."""

    starts: Ints
    stops: Ints
    """By network and person: where their edges start and stop."""
    neighbours: np.ndarray
    weighted: bool
    weights: Floats
    running: Floats
    """The weights, summed along each person's edges."""


@dataclass
class DrawnMeeting:
    """A meeting along an edge: a place on a list, and a depth along that person's edge weights."""

    which: int = 0
    place: int = 0
    depth: float = 0.0
    ahead: int = 0
    """The index that is being prefetched."""


@dataclass
class Batch:
    """How many of a layer's meetings have been drawn and used, and for which spans of the lists."""

    used: int = 0
    drawn: int = 0
    span_changes: int = -1


@dataclass
class Reached:
    """The person at risk whom a network reaches next, from whom, and along which edge."""

    person: int = 0
    source: int = 0
    slot: int = 0
    stream: int = 0


class Batches(NamedTuple):
    """By stream, as in `ListRates`: the meetings along edges that have been drawn ahead of time."""

    streams: Ints
    """Those that are in use."""
    meetings: np.ndarray
    progress: np.ndarray
    """These hold records: `DrawnMeeting` and `Batch`."""
    starts: Floats
    """By list, and one more: where it starts if the spans are laid end to end by their reach."""
    reached: Reached


@inlined
def edges_of(edges: Edges, network: int, person: int) -> tuple[int, int]:
    """Where a person's edges start and stop."""
    return edges.starts[network, person], edges.stops[network, person]


@inlined
def weight_at(edges: Edges, edge: int) -> float:
    return edges.weights[edge] if edges.weighted else 1.0


@inlined
def prefetch_edges(edges: Edges, network: int, person: int) -> None:
    first, stop = edges_of(edges, network, person)
    prefetch(edges.neighbours, first)
    prefetch(edges.neighbours, stop - 1)


@inlined
def heeded_pressure(pressure: Pressure, choices: Choices, pool: int) -> float:
    """The pressure that a pool's people see in the layers which they judge from prevalence."""
    total = 0.0
    for layer in range(len(pressure.seen)):
        total += choices.mixing.heeded[layer, pool] * pressure.seen[layer, pool]
    return total
