"""Where Mesa's people know their degree: the edges from those at risk to the infectious."""

from abm.mesa_parts.contacts import Contacts
from abm.population.people import Population
from epispec.compiled.choice_state import KnownEdges
from epispec.quantities import KNOWN_EDGES
from epispec.system import System


class EdgeCounts:
    """It keeps the `counts` that the game reads, by the stages that people are known to be in."""

    def __init__(
        self, system: System, population: Population, contacts: Contacts, counts: KnownEdges
    ) -> None:
        self._counts, self._layers = counts, system.contacts.by_degree
        self._networks, self._scales = contacts.networks, contacts.edge_scales
        self._at_risk: list[bool] = (system.stages.susceptibility > 0).tolist()
        self._infectious: list[bool] = (system.stages.infectiousness > 0).tolist()
        self._stages: list[int] = population.stages.tolist()
        self._levels: list[float] = contacts.levels.tolist()
        self._places: list[int] = (population.classes % counts.to_infectious.shape[1]).tolist()
        self._own: list[float] = population.numbers(system, [KNOWN_EDGES])[KNOWN_EDGES].tolist()
        """These four are by person."""
        for person, stage in enumerate(self._stages):
            if self._at_risk[stage]:
                counts.in_all[0] += self._own[person]
            if self._infectious[stage]:
                self._count_edges_to(person, 1)

    def count_move(self, person: int, after: int) -> None:
        """Take a person out of the counts, and put them back in their new stage."""
        self._count_both_ends(person, -1)
        self._stages[person] = after
        self._count_both_ends(person, 1)

    def count_link(self, layer: int, person: int, other: int, weight: float) -> None:
        is_risky = self._at_risk[self._stages[person]] and self._infectious[self._stages[other]]
        if is_risky and layer in self._layers:
            self._add(self._layers.index(layer), other, weight)

    def _count_both_ends(self, person: int, sign: int) -> None:
        if self._at_risk[self._stages[person]]:
            self._counts.in_all[0] += sign * self._own[person]
            self._count_edges_from(person, sign)
        if self._infectious[self._stages[person]]:
            self._count_edges_to(person, sign)

    def _count_edges_from(self, person: int, sign: int) -> None:
        for n, layer in enumerate(self._layers):
            for other, weight in self._networks[layer].edges(person):
                if self._infectious[self._stages[other]]:
                    self._add(n, other, sign * weight)

    def _count_edges_to(self, person: int, sign: int) -> None:
        for n, layer in enumerate(self._layers):
            edges = self._networks[layer].edges(person)
            weights = [weight for other, weight in edges if self._at_risk[self._stages[other]]]
            self._add(n, person, sign * sum(weights))

    def _add(self, n: int, person: int, weight: float) -> None:
        """Add edges that lead to one person, in the `n`th of the known layers."""
        rate = weight * self._scales[self._layers[n]] * self._levels[person]
        self._counts.to_infectious[n, self._places[person], self._stages[person]] += rate
