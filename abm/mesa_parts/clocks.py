"""The Poisson clocks of a Mesa model.

Each person has one, for their next meeting or the end of their stage. There is one for imports, and
one for all the rates that are formulas. They ring at rates that cannot be exceeded, and the model
then thins each ring by the choices and the rates of that moment.
"""

import math
from array import array
from heapq import heappop, heappush
from typing import TYPE_CHECKING, Any

import numpy as np

from abm import process
from abm.mesa_parts.bounds import Bounds
from abm.population.people import Population
from abm.process import NOBODY, NOWHERE

if TYPE_CHECKING:
    from abm.model import EpidemicModel
    from abm.person import Person

NOTHING, ENDS, MEETS, SWAYS, IMPORTS = range(5)
"""What a clock can ring for."""

Ring = tuple[float, int, Any, Any, int]
"""The time, the reason, the person whose clock it is, whom they meet, and in which layer."""


class Clocks:
    def __init__(self, model: "EpidemicModel", population: Population) -> None:
        table, self.model = model.system.stages, model
        self._bounds = Bounds(model, population) if model.system.dynamics.bounded else None
        self._random = model.random
        self.has_formulas = self._bounds is not None
        self._highest_level = process.highest_level(model.system, population)
        self._leaving: list[float] = table.exits.sum(axis=1).tolist()
        self.sway_bound: list[float] = (table.sway * self._highest_level).tolist()
        """By stage: a bound on the rate at which a meeting with it influences somebody."""
        self._reaches = array("d", model.contacts.reaches * model.census.levels)
        self.passing: list[list[float]] = table.passing.T.tolist()
        """By the stage that gives and the stage that takes: the weight of an infection."""
        self._before = [before for before, _, _ in table.varying]
        self.formulas_due, self.bounds_end, self._forcing = math.inf, math.inf, 1.0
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
        self._rates = np.add(self._meeting, self.sway_bound).tolist()
        self._queue: list[float] = [math.inf]
        self._owners: dict[float, int] = {}
        """When clocks will ring, as a heap, and whose they are. That for imports is nobody's."""
        self._due = array("d", [math.inf]) * (len(model.people) + 1)
        acts = np.add(self._leaving, self._rates) > 0
        for index in np.flatnonzero(acts[model.census.stage_of_each()]).tolist():
            self.wind(index, model.census.stage_of[index])
        self._wind_imports(model.now)

    def next_ring(self, before: float) -> Ring:
        """The next ring that can change anything, or `NOTHING` at the time `before`.

        Meetings in which no infection could pass are let go by. Most meetings are such.
        """
        queue, model = self._queue, self.model
        stage_of, layers, layer = model.census.stage_of, model.contacts.layers, 0
        while (due := queue[0]) < before:
            if (index := self._owners.pop(heappop(queue), None)) is None:
                continue  # its owner has moved since it was wound
            if index == NOBODY:
                self._wind_imports(due)
                return due, IMPORTS, None, None, NOWHERE
            stage, reach = stage_of[index], self._reaches[index]
            leaving = self._leaving[stage]
            rate = leaving + self._rates[stage] * reach
            if (point := self._random.random() * rate - leaving) < 0.0:
                return due, ENDS, model.people[index], None, NOWHERE
            self._set(index, due, rate)
            if len(layers) > 1:
                layer = model.contacts.layer_for(index)
            other = layers[layer].partner(index)
            if self.sway_bound[stage] and point >= self._meeting[stage] * reach:
                return due, SWAYS, model.people[index], model.people[other], layer
            if self.passing[stage][stage_of[other]]:
                return due, MEETS, model.people[index], model.people[other], layer
        return before, NOTHING, None, None, NOWHERE

    def wind(self, index: int, stage: int) -> None:
        """Set a person's clock for the stage that they are now in."""
        if self._owners.get(self._due[index]) == index:
            del self._owners[self._due[index]]
        if rate := self._leaving[stage] + self._rates[stage] * self._reaches[index]:
            self._set(index, self.model.now, rate)

    def _wind_imports(self, now: float) -> None:
        if self.import_bound:
            self._set(NOBODY, now, len(self.model.people) * self.import_bound)

    def _set(self, index: int, now: float, rate: float) -> None:
        due = now - math.log(1.0 - self._random.random()) / rate
        while due in self._owners:
            due = math.nextafter(due, math.inf)
        self._owners[due], self._due[index] = index, due
        heappush(self._queue, due)

    def rebound(self) -> None:
        """Bound the formulas for the span of time that begins now."""
        if self._bounds is not None:
            self._bounds.note_time()
            self._renew(self._bounds)

    def allow_for(self, person: "Person") -> None:
        """Keep the bounds true after a change in the slopes of somebody's memories."""
        if self._bounds is not None and self._bounds.widen_for(person.index):
            self._renew(self._bounds)

    def after_move(self) -> None:
        if self._bounds is not None and self._bounds.are_left():
            self._renew(self._bounds)
        elif self._before:
            self._wind_formulas()

    def _renew(self, bounds: Bounds) -> None:
        bounds.renew()
        self.bounds_end = bounds.until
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
