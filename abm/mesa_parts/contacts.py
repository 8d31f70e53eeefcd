"""Whom a person in the Mesa model meets in each layer: anybody, by its mixing, or a neighbour."""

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

    def __init__(self, model: "EpidemicModel", pools: list[list["Person"]], mixing: Floats) -> None:
        self.random, self.pools = model.random, pools
        shares = np.array([len(pool) for pool in pools]) / len(model.people)
        running = np.cumsum(mixing.T * shares, axis=1)
        self.running = running.tolist()
        self.reaches = running[model.system.classes.pool_of[model.census.classes], -1]

    def partner(self, person: "Person") -> "Person":
        pool = self.pools[0]
        if len(self.pools) > 1:
            pool = self.random.choices(self.pools, cum_weights=self.running[person.pool])[0]
        return pool[int(self.random.random() * len(pool))]


class NetworkContacts:
    """Meetings along a person's edges, in proportion to their weights."""

    def __init__(self, model: "EpidemicModel", graph: Graph, scale: float) -> None:
        self.random, self.people, self.graph = model.random, model.people, graph
        self.offsets, self.reaches = graph.offsets.tolist(), graph.strengths * scale

    def partner(self, person: "Person") -> "Person":
        low, high = self.offsets[person.index], self.offsets[person.index + 1]
        if self.graph.weights is None:
            edge = self.random.randrange(low, high)
        else:
            edge = self.random.choices(range(low, high), self.graph.weights[low:high].tolist())[0]
        return self.people[self.graph.neighbours[edge]]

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
        pools: list[list[Person]] = [[] for _ in matrices[0]]
        for person in model.people:
            pools[person.pool].append(person)
        self.networks = {n: NetworkContacts(model, g, scales[n]) for n, g in graphs.items()}
        self.layers = [
            self.networks.get(n) or RandomContacts(model, pools, mixing)
            for n, mixing in enumerate(matrices)
        ]
        self._random = model.random
        self._running = np.cumsum([layer.reaches for layer in self.layers], axis=0).T
        self.reaches: Floats = self._running[:, -1]
        """How often each person meets others, relative to the transmission rate."""
        self.avoidable: list[bool] = model.system.avoidable.tolist()

    def layer_for(self, person: "Person") -> int:
        """The layer in which a person's next meeting is."""
        running = self._running[person.index].tolist()
        return self._random.choices(range(len(running)), cum_weights=running)[0]

    def neighbours(self, person: "Person", layer: int | None = None) -> list["Person"]:
        """Those at the other end of a person's edges: in one layer, or once each over all."""
        networks = (own for place, own in self.networks.items() if layer in (None, place))
        return [*dict.fromkeys(other for own in networks for other, _ in own.edges(person))]
