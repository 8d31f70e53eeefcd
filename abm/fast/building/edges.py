"""Laying out the networks of one run end to end: shared if they are fixed, and copied if not."""

import numpy as np

from abm.fast.state.changing import Rows
from abm.fast.state.contacts import Edges
from abm.population.people import Population
from epispec.arrays import Floats, Ints
from epispec.compiled.jit import compiled
from epispec.graph import Graph
from epispec.system import System


@compiled
def _running(starts: Ints, stops: Ints, weights: Floats) -> Floats:
    running = np.zeros(len(weights))
    for network in range(len(starts)):
        for person in range(starts.shape[1]):
            total = 0.0
            for edge in range(starts[network, person], stops[network, person]):
                total += weights[edge]
                running[edge] = total
    return running


def _read_only(array: np.ndarray) -> np.ndarray:
    """A view that cannot be written to: one array type, so one compiled loop."""
    view = array.view()
    view.setflags(write=False)
    return view


def end_to_end(parts: list[np.ndarray], kind: str) -> np.ndarray:
    """The parts as one array that cannot be written to. A single part is not copied."""
    return _read_only(parts[0] if len(parts) == 1 else np.concatenate([np.zeros(0, kind), *parts]))


def _weights_of(graph: Graph) -> Floats:
    return np.ones(len(graph.neighbours)) if graph.weights is None else graph.weights


def _row_ends(graphs: list[Graph], first: Ints, people: int) -> tuple[Ints, Ints]:
    """By network and person: where their edges start, and where they stop."""
    shifted = [
        g.offsets + start if start else g.offsets for g, start in zip(graphs, first, strict=False)
    ]
    starts = end_to_end([each[:-1] for each in shifted], "i8").reshape(len(graphs), people)
    return starts, end_to_end([each[1:] for each in shifted], "i8").reshape(starts.shape)


def fixed_edges(population: Population) -> tuple[Edges, Rows]:
    graphs = list(population.graphs.values())
    first = np.cumsum([0, *(len(graph.neighbours) for graph in graphs)])
    starts, stops = _row_ends(graphs, first, len(population))
    weighted = any(graph.weights is not None for graph in graphs)
    weights = running = end_to_end([*map(_weights_of, graphs)] if weighted else [], "f8")
    if weighted:
        running = _read_only(_running(starts, stops, weights))
    neighbours = end_to_end([graph.neighbours for graph in graphs], "i4")
    table, slots, real = np.zeros((0, 0), np.int64), np.zeros(0, np.int32), np.zeros(0)
    rows = Rows(table, table, slots, real, real, slots, first, first)
    return Edges(starts, stops, neighbours, weighted, weights, running), rows


def _laid_out(parts: list[np.ndarray], first: Ints, kind: type) -> np.ndarray:
    """The parts in one new array, each from its place in `first`."""
    whole = np.zeros(first[-1], kind)
    for part, start in zip(parts, first, strict=False):
        whole[start : start + len(part)] = part
    return whole


def changing_edges(system: System, population: Population) -> tuple[Edges, Rows]:
    """A copy of the networks. A replayed one starts with no edges, and has room for all of them."""
    graphs, contacts = list(population.graphs.values()), system.contacts
    rewires = [place in system.rewiring_layers for place in population.graphs]
    slots = np.array([len(graph.neighbours) for graph in graphs])
    first = np.append(0, np.cumsum(np.where(rewires, 2 * slots + 4, slots)))
    starts, stops = _row_ends(graphs, first, len(population))
    own_starts: Ints = np.zeros((0, 0), np.int64)
    own_stops = own_starts
    if system.dropping_layers or contacts.replays:
        starts, stops = own_starts, own_stops = starts.copy(), stops.copy()
        replayed = [place in contacts.replays for place in population.graphs]
        stops[replayed] = starts[replayed]

    owner, weights = np.zeros(0, np.int32), np.zeros(0)
    if any(rewires) or contacts.replays or contacts.turnovers:
        people = np.arange(len(population), dtype=np.int32)
        owner = _laid_out([people.repeat(graph.degrees) for graph in graphs], first, np.int32)
    own_weights = (g.weights if g.timed is None else g.timed.weights for g in graphs)
    running = weights
    if weighted := any(each is not None for each in own_weights):
        weights = _laid_out([*map(_weights_of, graphs)], first, float)
        running = _running(*map(_read_only, (starts, stops, weights)))
    neighbours = _laid_out([graph.neighbours for graph in graphs], first, np.int32)
    rows = Rows(
        own_starts, own_stops, neighbours, weights, running, owner, first, first[:-1] + slots
    )
    edges = Edges(
        starts=_read_only(starts),
        stops=_read_only(stops),
        neighbours=_read_only(neighbours),
        weighted=weighted,
        weights=_read_only(weights),
        running=_read_only(running),
    )
    return edges, rows
