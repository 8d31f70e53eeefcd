"""One layer of a Mesa model whose edges can be made and cut."""

from collections.abc import Iterator
from random import Random

import numpy as np

from epispec.arrays import Floats
from epispec.graph import Graph, from_edges, with_edges_of


class ChangingContacts:
    """It answers as `NetworkContacts` does. A replayed graph starts with no edges."""

    def __init__(self, graph: Graph, scale: float, random: Random) -> None:
        self._random, self._first, self._scale = random, graph, scale
        self._rows: list[dict[int, int]] = [{} for _ in range(graph.nodes)]
        """By person and neighbour: the place of their edge in the two lists below."""
        self._pairs: list[tuple[int, int]] = []
        self._weights: list[float] = []
        self._graph: Graph | None = None
        self.reaches = np.zeros(graph.nodes)
        if graph.timed is None:
            sources, targets, weights = graph.pairs()
            self._pairs = [*zip(sources.tolist(), targets.tolist(), strict=True)]
            self._weights = [1.0] * graph.edges if weights is None else weights.tolist()
            for place in range(graph.edges):
                self._enter(place)
            self.reaches = graph.strengths * scale

    def __len__(self) -> int:
        return len(self._pairs)

    def _enter(self, place: int) -> None:
        one, other = self._pairs[place]
        self._rows[one][other] = self._rows[other][one] = place
        self._graph = None

    def partner(self, index: int) -> int:
        row = self._rows[index]
        return self._random.choices([*row], [self._weights[place] for place in row.values()])[0]

    def degree(self, index: int) -> int:
        return len(self._rows[index])

    def edges(self, index: int) -> Iterator[tuple[int, float]]:
        return ((other, self._weights[place]) for other, place in self._rows[index].items())

    def reach(self, index: int) -> float:
        return self._scale * sum(self._weights[place] for place in self._rows[index].values())

    def links(self, one: int, other: int) -> bool:
        return other in self._rows[one]

    def weight(self, one: int, other: int) -> float:
        return self._weights[self._rows[one][other]]

    def add(self, one: int, other: int, weight: float) -> None:
        self._pairs.append((one, other))
        self._weights.append(weight)
        self._enter(len(self._pairs) - 1)

    def remove(self, one: int, other: int) -> None:
        """The last edge fills the gap."""
        place = self._rows[one].pop(other)
        del self._rows[other][one]
        pair, weight, self._graph = self._pairs.pop(), self._weights.pop(), None
        if place < len(self._pairs):
            self._pairs[place], self._weights[place] = pair, weight
            self._enter(place)

    def any_edge(self) -> tuple[int, int]:
        """An edge at random, from either of its ends."""
        place, is_reversed = divmod(int(self._random.random() * 2 * len(self._pairs)), 2)
        one, other = self._pairs[place]
        return (other, one) if is_reversed else (one, other)

    def move_end(self, person: int, old: int, new: int) -> None:
        """Make the edge from a person to `old` lead to `new`."""
        place = self._rows[person].pop(old)
        del self._rows[old][person]
        self._pairs[place] = person, new
        self._enter(place)

    def _ends(self) -> np.ndarray:
        return np.array(self._pairs, np.int64).reshape(-1, 2).T

    @property
    def degrees(self) -> Floats:
        return np.fromiter(map(len, self._rows), float, len(self._rows))

    @property
    def graph(self) -> Graph:
        """It is built when it is asked for, and kept until an edge changes."""
        if self._graph is None:
            sources, targets = self._ends()
            present = from_edges(len(self._rows), sources, targets, self._weights)
            self._graph = with_edges_of(self._first, present)
        return self._graph

    def summed_nearby(self, values: Floats) -> Floats:
        ends, people = self._ends(), len(self._rows)
        along = values[ends[::-1]] * self._weights
        return np.bincount(ends.ravel(), along.ravel(), people).astype(float)
