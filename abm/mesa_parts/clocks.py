"""The Poisson clocks of a Mesa model.

Each person has one, for their next meeting or the end of their stage. There is one for imports, and
one for all the rates that are formulas. They ring at rates that cannot be exceeded, and the model
then thins each ring by the choices and the rates of that moment.
"""

import heapq
import math
from typing import TYPE_CHECKING

import numpy as np

from abm import process
from abm.mesa_parts.bounds import Bounds
from abm.population.people import Population
from abm.process import NOBODY

if TYPE_CHECKING:
    from abm.model import EpidemicModel
    from abm.person import Person

ENDS, MEETS, SWAYS = range(3)
"""What a person's clock can ring for."""


class Clocks:
    def __init__(self, model: "EpidemicModel", population: Population) -> None:
        table, self.model = model.system.stages, model
        self._bounds = Bounds(model, population) if model.system.dynamics.bounded else None
        self._highest_level = process.highest_level(model.system, population)
        self._leaving: list[float] = table.exits.sum(axis=1).tolist()
        self.sway_bound: list[float] = (table.sway * self._highest_level).tolist()
        """By stage: a bound on the rate at which a meeting with it influences somebody."""
        self._before = [before for before, _, _ in table.varying]
        self.formulas_due, self._forcing = math.inf, 1.0
        self.restart()

    def restart(self) -> None:
        """Draw every waiting time afresh. Poisson clocks have no memory, so nothing is lost."""
        model, table, ceiling = self.model, self.model.system.stages, self.model.behaviour.ceiling
        taking = float(table.susceptibility.max()) * ceiling
        rate = float(model.policy.levers.in_layers.max()) * self._forcing * self._highest_level
        self.meeting_bound = rate * taking * (ceiling if table.two_sided else 1.0)
        self.import_bound = model.policy.levers.imports * taking
        """These two bound the rates at which a meeting infects, and an import reaches a person."""
        self._meeting: list[float] = (table.infectiousness * self.meeting_bound).tolist()
        self._queue: list[tuple[float, int]] = [(math.inf, NOBODY)]
        for by_stage in model.census.members:
            for stage in np.flatnonzero(np.add(self._leaving, self._meeting) + self.sway_bound):
                for person in by_stage[stage]:
                    self.wind(person)
        self._wind_imports()

    def next_ring(self) -> float:
        """When a clock next rings. Those of people who have since moved are thrown away."""
        while True:
            due, index = self._queue[0]
            if index == NOBODY or self.model.people[index].due == due:
                return due
            heapq.heappop(self._queue)

    def ring(self) -> "Person | None":
        """Whose clock is ringing. None is the one for imports, which winds itself again."""
        index = heapq.heappop(self._queue)[1]
        if index == NOBODY:
            self._wind_imports()
            return None
        return self.model.people[index]

    def reason(self, person: "Person") -> int:
        """What a person's clock has rung for."""
        leaving, meeting, swaying = self._rates(person)
        point = self.model.random.random() * (leaving + meeting + swaying)
        return (
            ENDS if point < leaving else SWAYS if swaying and point >= leaving + meeting else MEETS
        )

    def wind(self, person: "Person") -> None:
        person.due = math.inf
        if rate := sum(self._rates(person)):
            person.due = self.model.now + self.model.random.expovariate(rate)
            heapq.heappush(self._queue, (person.due, person.index))

    def _rates(self, person: "Person") -> tuple[float, float, float]:
        stage, reach = person.stage_index, self.model.contacts.reaches[person.index]
        reach *= person.traits.contact_level
        return self._leaving[stage], self._meeting[stage] * reach, self.sway_bound[stage] * reach

    def _wind_imports(self) -> None:
        if self.import_bound:
            wait = self.model.random.expovariate(len(self.model.people) * self.import_bound)
            heapq.heappush(self._queue, (self.model.now + wait, NOBODY))

    def rebound(self) -> None:
        """Bound the formulas for the span of time that begins now."""
        if self._bounds is not None:
            self._bounds.note_time()
            self._renew(self._bounds)

    def allow_for(self, person: "Person") -> None:
        """Keep the bounds true after a change in the slopes of somebody's memories."""
        if self._bounds is not None and self._bounds.widen_for(person):
            self._renew(self._bounds)

    def after_move(self) -> None:
        if self._bounds is not None and self._bounds.are_left():
            self._renew(self._bounds)
        elif self._before:
            self._wind_formulas()

    def _renew(self, bounds: Bounds) -> None:
        bounds.renew()
        if not 0.7 * self._forcing <= bounds.forcing <= self._forcing:
            self._forcing = 1.1 * bounds.forcing  # with room, since every clock must be wound anew
            self.restart()
        self._wind_formulas()

    def _formula_rates(self) -> list[float]:
        counts, bounds = self.model.census.counts, self._bounds.rates if self._bounds else []
        return [counts[stage] * bound for stage, bound in zip(self._before, bounds, strict=True)]

    def _wind_formulas(self) -> None:
        rate = sum(self._formula_rates())
        self.formulas_due = (
            self.model.now + self.model.random.expovariate(rate) if rate else math.inf
        )

    def ring_formulas(self) -> tuple[int, float]:
        """Which transition's clock is ringing, and the bound at which it was drawn."""
        assert self._bounds is not None
        number = self.model.random.choices(range(len(self._before)), self._formula_rates())[0]
        self._wind_formulas()
        return number, self._bounds.rates[number]
