"""Where Mesa's people drop links: the edges from somebody at risk to somebody infectious."""

from random import Random

from abm.mesa_parts.contacts import Contacts
from abm.population.people import Population
from epispec.system import System

RiskyEdge = tuple[int, int, int]
"""The layer, the person at risk, and their infectious neighbour."""


class RiskyEdges:
    def __init__(self, system: System, population: Population, contacts: Contacts) -> None:
        self._layers, self._networks = system.dropping_layers, contacts.networks
        self._at_risk: list[bool] = (system.stages.susceptibility > 0).tolist()
        self._infectious: list[bool] = (system.stages.infectiousness > 0).tolist()
        self._stages: list[int] = population.stages.tolist()
        self._edges: list[RiskyEdge] = []
        self._places: dict[RiskyEdge, int] = {}
        for person, stage in enumerate(self._stages):
            if self._infectious[stage]:
                self.count_move(person, stage)

    def __len__(self) -> int:
        return len(self._edges)

    def any_one(self, random: Random) -> RiskyEdge:
        return random.choice(self._edges)

    def count_move(self, person: int, after: int) -> None:
        self._stages[person] = after
        for layer in self._layers:
            for other, weight in self._networks[layer].edges(person):
                self.count_link(layer, person, other, weight)
                self.count_link(layer, other, person, weight)

    def count_link(self, layer: int, person: int, other: int, weight: float) -> None:
        """Put an edge on the list, or take it off. One with a negative `weight` is being cut."""
        edge, stages = (layer, person, other), self._stages
        is_risky = self._at_risk[stages[person]] and self._infectious[stages[other]]
        if is_risky and weight > 0 and layer in self._layers:
            if edge not in self._places:
                self._places[edge] = len(self._edges)
                self._edges.append(edge)
        elif (place := self._places.pop(edge, None)) is not None:
            last = self._edges.pop()
            if last != edge:
                self._edges[place], self._places[last] = last, place
