"""Whom a person in the Mesa model meets in each layer: anybody, by its mixing, or a neighbour.

Partners are found by index, since most of them are never asked anything.
"""

from array import array
from collections.abc import Iterator
from itertools import repeat
from typing import TYPE_CHECKING

import numpy as np

from epispec.arrays import Floats
from epispec.graph import Graph, Graphs

if TYPE_CHECKING:
    from abm.model import EpidemicModel
    from abm.person import Person


class RandomContacts:
    """Meetings with the whole population, a person's own self included."""

    def __init__(self, model: "EpidemicModel", mixing: Floats) -> None:
        pool_of = model.system.classes.pool_of[model.census.classes]
        self.random, self.pool_of, self.size = model.random, pool_of.tolist(), len(pool_of)
        self.pools = [array("q", np.flatnonzero(pool_of == pool)) for pool in range(len(mixing))]
        running = (
            np.cumsum(mixing.T * np.bincount(pool_of, minlength=len(mixing)), axis=1) / self.size
        )
        self.running, self.reaches = running.tolist(), running[pool_of, -1]

    def partner(self, index: int) -> int:
        if len(self.pools) == 1:
            return int(self.random.random() * self.size)
        pool = self.random.choices(self.pools, cum_weights=self.running[self.pool_of[index]])[0]
        return pool[int(self.random.random() * len(pool))]


class NetworkContacts:
    """Meetings along a person's edges, in proportion to their weights."""

    def __init__(self, model: "EpidemicModel", graph: Graph, scale: float) -> None:
        self.random, self.people, self.graph = model.random, model.people, graph
        self.offsets, self.reaches = graph.offsets.tolist(), graph.strengths * scale

    def partner(self, index: int) -> int:
        low, high = self.offsets[index], self.offsets[index + 1]
        if self.graph.weights is None:
            edge = low + int(self.random.random() * (high - low))
        else:
            edge = self.random.choices(range(low, high), self.graph.weights[low:high].tolist())[0]
        return self.graph.neighbours.item(edge)

    def edges(self, person: "Person") -> Iterator[tuple["Person", float]]:
        """A person's neighbours, each with the weight of the edge."""
        span = slice(self.offsets[person.index], self.offsets[person.index + 1])
        others = map(self.people.__getitem__, self.graph.neighbours[span].tolist())
        weights = repeat(1.0) if self.graph.weights is None else self.graph.weights[span].tolist()
        return zip(others, weights, strict=False)


class Contacts:
    """All the layers together."""

    def __init__(self, model: "EpidemicModel", graphs: Graphs) -> None:
        matrices, scales = model.system.classes.layers, model.knowledge.edge_scales
        self.networks = {n: NetworkContacts(model, g, scales[n]) for n, g in graphs.items()}
        self.layers = [
            self.networks.get(n) or RandomContacts(model, mixing)
            for n, mixing in enumerate(matrices)
        ]
        self._random = model.random
        self._running = np.cumsum([layer.reaches for layer in self.layers], axis=0).T
        self.reaches: Floats = self._running[:, -1]
        """How often each person meets others, relative to the transmission rate."""
        self.avoidable: list[bool] = model.system.avoidable.tolist()

    def layer_for(self, index: int) -> int:
        """The layer in which a person's next meeting is."""
        running = self._running[index].tolist()
        return self._random.choices(range(len(running)), cum_weights=running)[0]

    def neighbours(self, person: "Person", layer: int | None = None) -> list["Person"]:
        """Those at the other end of a person's edges: in one layer, or once each over all."""
        networks = (own for place, own in self.networks.items() if layer in (None, place))
        return [*dict.fromkeys(other for own in networks for other, _ in own.edges(person))]
