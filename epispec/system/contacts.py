"""The layers in which people meet, with the networks that were read or given."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epispec.arrays import Bools, Floats
from epispec.graph import Graph, Graphs
from epispec.scenario.matching import Layer
from epispec.system.degrees import mean_strength
from epispec.timed_contacts import TimedContacts


@dataclass(frozen=True, eq=False)
class ContactLayers:
    """Every way of meeting. A scenario without `layers` has one, which has no name."""

    layers: tuple[Layer, ...]
    graphs: Graphs
    graph: Graph | None
    """The networks that were read or given: each by itself, and all in one."""

    @property
    def names(self) -> tuple[str, ...]:
        """The layers in which infections are counted. Empty if the scenario declares none."""
        return tuple(layer.name for layer in self.layers if layer.name)

    @cached_property
    def networks(self) -> dict[int, Layer]:
        """The layers that are networks, by their place among all."""
        return {place: layer for place, layer in enumerate(self.layers) if layer.networked}

    @property
    def networked(self) -> bool:
        return bool(self.networks)

    @property
    def mean_degree(self) -> float:
        """The expected number of a person's edges, over all layers."""
        given = sum(graph.mean_degree for graph in self.graphs.values())
        return given + sum(layer.expected_degree() for layer in self.layers)

    @cached_property
    def local(self) -> bool:
        """Whether people act on their own neighbours in any layer."""
        return any(layer.local for layer in self.layers)

    @cached_property
    def by_degree(self) -> tuple[int, ...]:
        """The layers in which people know their degree, and how often a neighbour is ill."""
        return tuple(place for place, layer in enumerate(self.layers) if layer.by_degree)

    @cached_property
    def watched(self) -> tuple[int, ...]:
        """The layers in which people see which of their neighbours are ill."""
        return tuple(place for place, layer in enumerate(self.layers) if layer.local)

    @cached_property
    def replays(self) -> dict[int, TimedContacts]:
        """The layers in which a record of contacts is played in order."""
        return {n: graph.timed for n, graph in self.graphs.items() if graph.timed is not None}

    @cached_property
    def turnovers(self) -> dict[int, float]:
        """The layers whose edges turn over, with the rate per day."""
        return {n: layer.turnover for n, layer in self.networks.items() if layer.turnover}

    def known_edges(self, graphs: Graphs) -> Floats:
        """By person: their weighted edges over the mean, in those of the `graphs` that they know.

        Several layers count by their weights.
        """
        found = np.zeros(next(iter(graphs.values())).nodes)
        for place in graphs.keys() & self.by_degree:
            layer = self.layers[place]
            mean = mean_strength(layer, self.graphs.get(place))
            found += graphs[place].strengths * (layer.weight / mean if mean else 0.0)
        return found

    @cached_property
    def avoidable(self) -> Bools:
        """By layer: whether exposure counts in it."""
        return np.array([layer.avoidable for layer in self.layers])

    @cached_property
    def heeded(self) -> Bools:
        """By layer: whether agents judge its part of their risk from overall prevalence."""
        return self.avoidable & [not (layer.local or layer.by_degree) for layer in self.layers]
