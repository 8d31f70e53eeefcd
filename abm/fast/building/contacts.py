"""Laying out where people meet and whom they see: layers and neighbours."""

import math

import numpy as np

from abm import process
from abm.fast.shortcuts import Shortcuts
from abm.fast.state.contacts import Batch, Batches, DrawnMeeting, Edges, Layers, Pressure, Reached
from abm.fast.state.lists import StageLists
from abm.fast.state.numbers import as_record, as_records
from abm.fast.state.sight import INFECTIOUS, MOST_SEEN, PENDING, Sight
from abm.needs import pending_neighbours, pending_stages
from abm.population import huge_pages
from abm.population.people import Population
from epispec.system import System

_BATCH = 64
"""The most meetings along edges that are drawn at once."""
_MOST_BINS = 64
"""People with at least so many infectious or pending neighbours are asked one by one."""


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


def lay_out_batches(system: System, lists: StageLists) -> Batches:
    contacts, (layers, count) = system.contacts, lists.rates.reach.shape
    meeting = [layer for layer in contacts.networks if layer not in contacts.replays]
    dropping = [len(contacts.layers) + layer for layer in system.dropping_layers]
    return Batches(
        streams=np.array(meeting + dropping, np.int64),
        meetings=as_records(DrawnMeeting(), layers, _BATCH),
        progress=as_records(Batch(), layers),
        starts=np.zeros((layers, count + 1)),
        reached=as_record(Reached()),
    )


def _bins(
    system: System, highest: int, counted: bool, pending: bool, room: float
) -> tuple[int, int]:
    """How many numbers of infectious neighbours have bins, and how many of pending ones."""
    width = min(highest + 1, _MOST_BINS) if counted else 1
    if not pending:
        return width, 1
    most = max(int(math.sqrt(room / len(system.classes))), 1)
    return min(width, most), min(highest + 1, _MOST_BINS, most)


def lay_out_sight(
    system: System, population: Population, edges: Edges, strata: int, pending: bool
) -> Sight:
    """What people see before anybody is infectious. They are counted in so many `strata`.

    `pending` says whether their forecast also goes by the neighbours who may yet be infectious.
    """
    contacts, watchers = system.contacts, len(population) if system.contacts.local else 0
    highest = int(population.degrees.max()) if contacts.local else 0
    counted = Shortcuts(system).counts_neighbours and not edges.weighted and highest < MOST_SEEN
    # Each day's record goes through all the bins, so there should be fewer of them than people.
    width, depth = _bins(system, highest, counted, pending, watchers / max(strata, 1))
    seen = huge_pages.empty((watchers + width * depth, 2 if pending else 1), np.uint16)
    seen[:watchers, INFECTIOUS], seen[watchers:, INFECTIOUS] = 0, np.tile(np.arange(width), depth)
    if pending:
        graphs = [population.graphs[layer] for layer in contacts.watched]
        own = pending_neighbours(system.stages, graphs, population.stages).clip(max=MOST_SEEN)
        seen[:watchers, PENDING], seen[watchers:, PENDING] = own, np.repeat(np.arange(depth), width)
    weighs = contacts.local and not counted
    lags = bool(system.choice.lag and (contacts.by_degree or system.changing_layers))
    networks, strains = len(contacts.networks) if weighs else 0, len(system.stages.strains.spread)
    return Sight(
        seen=seen,
        counts_pending=pending,
        is_pending=pending_stages(system.stages) if pending else np.zeros(len(system.stages), bool),
        first_stand_in=watchers,
        width=width,
        weighs=weighs,
        load=np.zeros((networks, strains, len(seen))),
        susceptible=np.zeros((strata, len(system.classes), width * depth + 1), np.int64),
        lags=lags,
        known_state=population.state.copy() if lags else population.state,
    )
