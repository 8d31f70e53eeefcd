"""Laying out where the compiled engine finds people to meet: layers, edges and lists."""

import numpy as np

from abm import process
from abm.fast.state import Batch, DrawnMeeting, as_records
from abm.fast.world import RING, Batches, Edges, Layers, Rosters
from abm.population import huge_pages
from abm.population.people import Population
from epispec.arrays import Floats, Ints, cuts_below
from epispec.compiled.jit import compiled
from epispec.graph import Graphs
from epispec.stages import SUSCEPTIBLE, StageTable
from epispec.system import System

_BATCH = 64
"""The most meetings along edges that are drawn at once."""


def lay_out_layers(system: System, population: Population, highest_level: float) -> Layers:
    """The layers, before any policy is in force."""
    count, scales = len(system.layers), process.edge_scales(system, population)
    network = np.full(count, -1, np.int64)
    network[list(population.graphs)] = range(len(population.graphs))
    tops = np.where(network >= 0, scales, system.classes.layers.max(axis=(1, 2)))
    return Layers(
        network=network,
        local=np.array([layer.local for layer in system.layers]),
        scale=scales,
        sway=highest_level**2 * tops,
        highest=np.zeros(count),
        relative=np.zeros((count, len(system.classes))),
        top_pressure=np.zeros(count),
        meeting=np.zeros(count),
    )


def listed_stages(table: StageTable) -> np.ndarray:
    """The stages that have lists. People in the first are picked from everybody, if they can be."""
    varying = table.left_by_formula & (np.arange(len(table)) != SUSCEPTIBLE)
    return (table.exits.sum(axis=1) + table.infectiousness + table.sway > 0) | varying


def _bands(graphs: Graphs, scales: Floats) -> np.ndarray:
    """Each person's band of weighted degree over all layers. Empty if one band will do."""
    strengths = sum((scales[n] * graph.strengths for n, graph in graphs.items()), np.zeros(1))
    top = strengths.max()
    if strengths.min() >= 0.7 * top:
        return np.zeros(0, np.uint8)
    doublings = np.arange(np.ceil(np.log2(top / strengths.mean())))
    tops = strengths.mean() * np.array([0.85, 1.25, *1.75 * 2**doublings])
    return huge_pages.copy_of(cuts_below(tops[tops < top], strengths), np.uint8)


@compiled
def _highest_by_band(band: np.ndarray, strengths: Floats, bands: int) -> Floats:
    found = np.zeros(bands)
    for person in range(len(strengths)):
        own = band[person] if len(band) else 0
        found[own] = max(found[own], strengths[person])
    return found


def lay_out_rosters(
    table: StageTable, population: Population, layers: Layers, rng: np.random.Generator
) -> Rosters:
    """Empty lists, one for each listed stage and band."""
    agents, band = len(population), _bands(population.graphs, layers.scale)
    sizes = np.bincount(band) if len(band) else np.array([agents])
    strengths = np.ones((len(layers.network), len(sizes)))
    for place, graph in population.graphs.items():
        strengths[place] = _highest_by_band(band, graph.strengths, len(sizes))
    leaving, listed = table.exits.sum(axis=1), np.flatnonzero(listed_stages(table))
    taken = (table.susceptibility > 0) | table.influencing.any(axis=(1, 2)) | table.left_by_formula
    stage, strength = np.repeat(listed, len(sizes)), np.tile(strengths, len(listed))
    ends = np.cumsum(np.tile(sizes, len(listed)))
    first = np.full(len(leaving), -1, np.int64)
    first[listed] = np.arange(len(listed)) * len(sizes)
    rings = len(stage) + 1
    return Rosters(
        members=np.zeros(ends[-1], np.int32),  # only the pages that get used take memory
        start=np.concatenate([[0], ends[:-1]]).astype(np.int64),
        size=np.zeros(len(stage), np.int64),
        span=np.zeros(len(stage), np.int64),
        respans=np.zeros(1, np.int64),
        stage=stage.astype(np.int64),
        exit_rate=leaving[stage],
        strength=strength,
        reach=strength * table.infectiousness[stage],
        sway=layers.sway @ strength * table.sway[stage],
        bound=np.zeros(len(stage)),
        first=first,
        band=band,
        slot=np.empty(agents * taken[listed].any(), np.int64),
        rings=rng.random((rings, RING)),
        turn=np.zeros(rings, np.int64),
    )


def lay_out_batches(rosters: Rosters) -> Batches:
    layers, lists = rosters.reach.shape
    meetings, progress = as_records(DrawnMeeting(), layers, _BATCH), as_records(Batch(), layers)
    return Batches(meetings, progress, np.zeros((layers, lists + 1)))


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
    starts = np.cumsum([0, *(len(graph.neighbours) for graph in graphs)])
    shifted = [g.offsets + at if at else g.offsets for g, at in zip(graphs, starts, strict=False)]
    offsets = _end_to_end(shifted, "i8").reshape(len(graphs), len(population) + 1)
    neighbours = _end_to_end([graph.neighbours for graph in graphs], "i4")
    if all(graph.weights is None for graph in graphs):
        return Edges(offsets, neighbours, _end_to_end([], "f8"), _end_to_end([], "f8"))
    own = [np.ones(len(g.neighbours)) if g.weights is None else g.weights for g in graphs]
    weights = _end_to_end(own, "f8")
    return Edges(offsets, neighbours, weights, _end_to_end([_running(offsets, weights)], "f8"))
