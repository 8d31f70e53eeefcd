"""The neighbours by whom forward-looking people in a Mesa model go, under local information."""

from typing import Any

import numpy as np

from abm.mesa_parts.calendar import Calendar
from abm.mesa_parts.contacts import Contacts
from abm.mesa_parts.respondent import Respondent
from abm.needs import pending_neighbours, pending_stages
from abm.population.people import Population
from epispec.system import System
from epispec.system.forecast import Forecast


class Sight:
    """Each person's infectious neighbours, and the pending ones, who may yet be infectious."""

    def __init__(
        self,
        system: System,
        forecast: Forecast,
        population: Population,
        calendar: Calendar,
        contacts: Contacts,
    ) -> None:
        self._forecast, self._calendar = forecast, calendar
        self._layers, self._networks = system.contacts.watched, contacts.networks
        self._is_pending: list[bool] = pending_stages(system.stages).tolist()
        self._is_infectious: list[bool] = (system.stages.infectiousness > 0).tolist()
        self._stages: list[int] = population.stages.tolist()
        graphs = [population.graphs[layer] for layer in self._layers]
        self._pending = pending_neighbours(system.stages, graphs, population.stages)
        self._infectious = np.zeros_like(self._pending)
        for person, stage in enumerate(self._stages):
            if self._is_infectious[stage]:
                self._tell_neighbours(person, 0, 1)

    def count_move(self, person: int, after: int) -> None:
        before, self._stages[person] = self._stages[person], after
        pending = self._is_pending[after] - self._is_pending[before]
        self._tell_neighbours(
            person, pending, self._is_infectious[after] - self._is_infectious[before]
        )

    def count_link(self, layer: int, person: int, other: int, weight: float) -> None:
        if layer in self._layers:
            sign = 1 if weight > 0 else -1
            self._pending[person] += sign * self._is_pending[self._stages[other]]
            self._infectious[person] += sign * self._is_infectious[self._stages[other]]

    def _tell_neighbours(self, person: int, pending: int, infectious: int) -> None:
        for layer in self._layers:
            for other, _ in self._networks[layer].edges(person):
                self._pending[other] += pending
                self._infectious[other] += infectious

    def infection_cost(self, person: Respondent, classes: Any) -> Any:
        """The co-state of the classes of a person or a crowd, among their neighbours now."""
        seen = self._pending[person.index], self._infectious[person.index]
        return self._forecast.among(self._calendar.now, classes, *seen)
