"""The Poisson clocks of a Mesa model: one for each person whose stage ends, and one for outside.

They ring at rates that no choice can exceed. The model then thins each ring by what people choose.
"""

import heapq
import math
from typing import TYPE_CHECKING

import numpy as np

from abm import process
from abm.population.people import Population
from abm.process import NOBODY

if TYPE_CHECKING:
    from abm.model import EpidemicModel
    from abm.person import Person


class Clocks:
    def __init__(self, model: "EpidemicModel", population: Population) -> None:
        self.model = model
        self._highest_level = process.highest_level(model.system, population)
        self._leaving: list[float] = model.system.stages.exits.sum(axis=1).tolist()
        self.restart()

    def restart(self) -> None:
        """Draw every waiting time afresh. Poisson clocks have no memory, so nothing is lost."""
        model, table, ceiling = self.model, self.model.system.stages, self.model.behaviour.ceiling
        taking = max(model.policy.transmission) * self._highest_level * ceiling
        giving = ceiling if table.two_sided else 1.0
        self.meeting_bound = taking * giving
        self.outside_bound = model.knowledge.imports * ceiling + model.policy.levers.vaccination
        """These two bound the rates at which a meeting infects, and outside reaches a person."""
        self._meeting: list[float] = (table.infectiousness * taking * giving).tolist()
        self._queue: list[tuple[float, int]] = [(math.inf, NOBODY)]
        for by_stage in model.census.members:
            for stage in np.flatnonzero(self._leaving):
                for person in by_stage[stage]:
                    self.wind(person)
        self._wind_outside()

    def next_ring(self) -> float:
        """When a clock next rings. Those of people who have since moved are thrown away."""
        while True:
            due, index = self._queue[0]
            if index == NOBODY or self.model.people[index].due == due:
                return due
            heapq.heappop(self._queue)

    def ring(self) -> "Person | None":
        """Whose clock is ringing. None is the one for outside, which winds itself again."""
        index = heapq.heappop(self._queue)[1]
        if index == NOBODY:
            self._wind_outside()
            return None
        return self.model.people[index]

    def ends_stage(self, person: "Person") -> bool:
        """Whether a person's clock has rung for the end of their stage, and not for a meeting."""
        return self.model.random.random() * self._rate(person) < self._leaving[person.stage_index]

    def wind(self, person: "Person") -> None:
        person.due = math.inf
        if self._leaving[person.stage_index]:
            person.due = self.model.now + self.model.random.expovariate(self._rate(person))
            heapq.heappush(self._queue, (person.due, person.index))

    def _rate(self, person: "Person") -> float:
        meeting = self._meeting[person.stage_index] * person.traits.contact_level
        return self._leaving[person.stage_index] + meeting * self.model.contacts.reach(person)

    def _wind_outside(self) -> None:
        if self.outside_bound:
            wait = self.model.random.expovariate(len(self.model.people) * self.outside_bound)
            heapq.heappush(self._queue, (self.model.now + wait, NOBODY))
