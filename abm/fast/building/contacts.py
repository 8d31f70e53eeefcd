"""Laying out where people meet and whom they see: layers, edges and neighbours."""

import numpy as np

from abm import process
from abm.fast.shortcuts import Shortcuts
from abm.fast.state.contacts import Batch, Batches, DrawnMeeting, Edges, Layers, Pressure, Reached
from abm.fast.state.lists import StageLists
from abm.fast.state.numbers import as_record, as_records
from abm.fast.state.sight import MOST_SEEN, Sight
from abm.population import huge_pages
from abm.population.people import Population
from epispec.arrays import Floats, Ints
from epispec.compiled.jit import compiled
from epispec.system import System

_BATCH = 64
"""The most meetings along edges that are drawn at once."""
_MOST_BINS = 64
"""People with at least so many infectious neighbours are asked one by one."""


def lay_out_layers(system: System, population: Population, highest_level: float) -> Layers:
    """The layers, before any policy is in force."""
    count, scales = len(system.contacts.layers), process.edge_scales(system, population)
    network = np.full(count, -1, np.int64)
    network[list(population.graphs)] = range(len(population.graphs))
    tops = np.where(network >= 0, scales, system.classes.layers.max(axis=(1, 2)))
    return Layers(
        network=network,
        local=np.array([layer.local for layer in system.contacts.layers]),
        scale=scales,
        influence=highest_level**2 * tops,
        highest=np.zeros(count),
        relative=np.zeros((count, len(system.classes))),
        meeting=np.zeros(count),
    )


def lay_out_pressure(system: System) -> Pressure:
    actual = np.zeros(system.classes.layers.shape[:2])
    return Pressure(actual, actual.copy() if system.choice.lag else actual, np.zeros(len(actual)))


def lay_out_batches(lists: StageLists) -> Batches:
    layers, count = lists.rates.reach.shape
    return Batches(
        meetings=as_records(DrawnMeeting(), layers, _BATCH),
        progress=as_records(Batch(), layers),
        starts=np.zeros((layers, count + 1)),
        reached=as_record(Reached()),
    )


@compiled
def _running(offsets: Ints, weights: Floats) -> Floats:
    running = np.empty(len(weights))
    for own in offsets:
        for person in range(len(own) - 1):
            total = 0.0
            for edge in range(own[person], own[person + 1]):
                total += weights[edge]
                running[edge] = total
    return running


def _end_to_end(parts: list[np.ndarray], kind: str) -> np.ndarray:
    """The parts as one array that cannot be written to: one array type, so one compiled loop."""
    whole = parts[0].view() if len(parts) == 1 else np.concatenate([np.zeros(0, kind), *parts])
    whole.setflags(write=False)
    return whole


def lay_out_edges(population: Population) -> Edges:
    graphs = list(population.graphs.values())
    shifted, start = [], 0
    for graph in graphs:
        shifted.append(graph.offsets + start if start else graph.offsets)  # the first is not copied
        start += len(graph.neighbours)
    offsets = _end_to_end(shifted, "i8").reshape(len(graphs), len(population) + 1)
    neighbours = _end_to_end([graph.neighbours for graph in graphs], "i4")
    if all(graph.weights is None for graph in graphs):
        none = _end_to_end([], "f8")
        return Edges(offsets, neighbours, weighted=False, weights=none, running=none)
    own = [np.ones(len(g.neighbours)) if g.weights is None else g.weights for g in graphs]
    weights = _end_to_end(own, "f8")
    running = _end_to_end([_running(offsets, weights)], "f8")
    return Edges(offsets, neighbours, weighted=True, weights=weights, running=running)


def lay_out_sight(system: System, population: Population, edges: Edges, strata: int) -> Sight:
    """What people see before anybody is infectious. They are counted in so many `strata`."""
    counted = Shortcuts(system).counts_neighbours and not edges.weighted
    counted = counted and bool(population.degrees.max() < MOST_SEEN)
    weighs = system.contacts.local and not counted
    watchers = len(population) if system.contacts.local else 0
    stand_ins = int(population.degrees.max()) + 1 if counted else 1
    infectious = huge_pages.empty((watchers + stand_ins,), np.uint16)
    infectious[:watchers], infectious[watchers:] = 0, np.arange(stand_ins)
    networks = len(system.contacts.networks) if weighs else 0
    strains = len(system.stages.strains.spread)
    bins = min(stand_ins, _MOST_BINS) + 1
    return Sight(
        infectious=infectious,
        first_stand_in=watchers,
        weighs=weighs,
        load=np.zeros((networks, strains, len(infectious))),
        susceptible=np.zeros((strata, len(system.classes), bins), np.int64),
    )
