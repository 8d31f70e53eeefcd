"""Whom a person in the Mesa model meets: anybody, by the mixing matrix, or a neighbour."""

from collections.abc import Iterator
from itertools import repeat
from typing import TYPE_CHECKING

import numpy as np

from epispec.graph import Graph

if TYPE_CHECKING:
    from abm.model import EpidemicModel
    from abm.person import Person


class RandomContacts:
    """Meetings with the whole population, a person's own self included."""

    def __init__(self, model: "EpidemicModel") -> None:
        self.random = model.random
        mixing = model.system.classes.mixing
        self.pools: list[list[Person]] = [[] for _ in mixing]
        for person in model.people:
            self.pools[person.pool].append(person)
        shares = np.array([len(pool) for pool in self.pools]) / len(model.people)
        self.running = np.cumsum(mixing.T * shares, axis=1).tolist()

    def reach(self, person: "Person") -> float:
        """How often a person meets others, relative to the transmission rate."""
        return self.running[person.pool][-1]

    def partner(self, person: "Person") -> "Person":
        pool = self.pools[0]
        if len(self.pools) > 1:
            pool = self.random.choices(self.pools, cum_weights=self.running[person.pool])[0]
        return pool[int(self.random.random() * len(pool))]

    def edges(self, person: "Person") -> Iterator[tuple["Person", float]]:
        return iter(())


class NetworkContacts:
    """Meetings along a person's edges, in proportion to their weights."""

    def __init__(self, model: "EpidemicModel", graph: Graph) -> None:
        self.random, self.people, self.graph = model.random, model.people, graph
        self.offsets = graph.offsets.tolist()
        self.reaches = (graph.strengths * model.knowledge.edge_scale).tolist()

    def reach(self, person: "Person") -> float:
        return self.reaches[person.index]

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


def contacts_among(model: "EpidemicModel", graph: Graph | None) -> RandomContacts | NetworkContacts:
    return RandomContacts(model) if graph is None else NetworkContacts(model, graph)
