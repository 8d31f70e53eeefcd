"""Whom a person in the Mesa model meets in each layer: anybody, by its mixing, or a neighbour.

Partners are found by index, since most of them are never asked anything.
"""

from array import array
from bisect import bisect
from collections.abc import Iterator
from functools import cached_property
from itertools import accumulate, repeat
from random import Random

import numpy as np
from scipy.sparse import csr_array

from abm import process
from abm.mesa_parts.changing_network import ChangingContacts
from abm.mesa_parts.traits import contact_levels
from abm.population.people import Population
from epispec.arrays import Floats, Ints
from epispec.graph import Graph
from epispec.system import System


def _pick(random: Random, running: list[float]) -> int:
    """An index drawn by weight, given the running sums of the weights."""
    return bisect(running, random.random() * running[-1], 0, len(running) - 1)


class RandomContacts:
    """Meetings with the whole population, a person's own self included."""

    def __init__(self, pool_of: Ints, mixing: Floats, random: Random) -> None:
        self._random, self._pool_of, self._size = random, pool_of.tolist(), len(pool_of)
        self._pools = [array("q", np.flatnonzero(pool_of == pool)) for pool in range(len(mixing))]
        sizes = np.bincount(pool_of, minlength=len(mixing))
        running = np.cumsum(mixing.T * sizes, axis=1) / self._size
        self._running, self.reaches = running.tolist(), running[pool_of, -1]

    def partner(self, index: int) -> int:
        if len(self._pools) == 1:
            return int(self._random.random() * self._size)
        pool = self._pools[_pick(self._random, self._running[self._pool_of[index]])]
        return pool[int(self._random.random() * len(pool))]


class NetworkContacts:
    """Meetings along a person's edges, in proportion to their weights."""

    def __init__(self, graph: Graph, scale: float, random: Random) -> None:
        self._random, self.graph = random, graph
        self._offsets, self.reaches = graph.offsets.tolist(), graph.strengths * scale

    def partner(self, index: int) -> int:
        low, high = self._offsets[index], self._offsets[index + 1]
        if self.graph.weights is None:
            edge = low + int(self._random.random() * (high - low))
        else:
            edge = low + _pick(self._random, [*accumulate(self.graph.weights[low:high].tolist())])
        return self.graph.neighbours.item(edge)

    def degree(self, index: int) -> int:
        return int(self._offsets[index + 1] - self._offsets[index])

    def edges(self, index: int) -> Iterator[tuple[int, float]]:
        """A person's neighbours, each with the weight of the edge."""
        span = slice(self._offsets[index], self._offsets[index + 1])
        weights = repeat(1.0) if self.graph.weights is None else self.graph.weights[span].tolist()
        return zip(self.graph.neighbours[span].tolist(), weights, strict=False)

    @property
    def degrees(self) -> Ints:
        return self.graph.degrees

    @cached_property
    def _matrix(self) -> csr_array:
        graph = self.graph
        weights = np.ones(len(graph.neighbours)) if graph.weights is None else graph.weights
        return csr_array((weights, graph.neighbours, graph.offsets), (graph.nodes, graph.nodes))

    def summed_nearby(self, values: Floats) -> Floats:
        """By person: their neighbours' values, each by the weight of its edge."""
        return self._matrix @ values


class Contacts:
    """All the layers together."""

    def __init__(self, system: System, population: Population, random: Random) -> None:
        self._random = random
        self.levels = contact_levels(system, population)
        self.highest_level = process.highest_level(system, population)
        self.edge_scales: list[float] = process.edge_scales(system, population).tolist()
        self.networks: dict[int, NetworkContacts | ChangingContacts] = {}
        for place, graph in population.graphs.items():
            kind = ChangingContacts if place in system.changing_layers else NetworkContacts
            self.networks[place] = kind(graph, self.edge_scales[place], random)
        pool_of = system.classes.pool_of[population.classes]
        self.layers = [
            self.networks[place]
            if place in self.networks
            else RandomContacts(pool_of, mixing, random)
            for place, mixing in enumerate(system.classes.layers)
        ]
        self._running = np.cumsum([layer.reaches for layer in self.layers], axis=0).T
        self.reaches: Floats = self._running[:, -1] * self.levels
        """How often each person meets others, relative to the transmission rate."""
        self.avoidable: list[bool] = system.contacts.avoidable.tolist()

    def opened(self, layer: int) -> ChangingContacts:
        """A network whose edges are about to change. One that was fixed is copied for that."""
        network = self.networks[layer]
        if isinstance(network, NetworkContacts):
            network = ChangingContacts(network.graph, self.edge_scales[layer], self._random)
            self.networks[layer] = self.layers[layer] = network
        return network

    def reach_anew(self, layer: int, index: int) -> float:
        """A person's part of `reaches`, once their edges in a layer have changed."""
        self.opened(layer).reaches[index] = self.opened(layer).reach(index)
        self._running[index] = [*accumulate(each.reaches[index] for each in self.layers)]
        return self._running.item(index, -1) * self.levels.item(index)

    def degree(self, index: int) -> int:
        """A person's number of edges now, over all layers."""
        return sum(network.degree(index) for network in self.networks.values())

    def layer_for(self, index: int) -> int:
        """The layer in which a person's next meeting is."""
        return _pick(self._random, self._running[index].tolist())

    def neighbours(self, index: int, layer: int | None = None) -> list[int]:
        """Those at the other end of a person's edges: in one layer, or once each over all."""
        networks = (own for place, own in self.networks.items() if layer in (None, place))
        return [*dict.fromkeys(other for own in networks for other, _ in own.edges(index))]
