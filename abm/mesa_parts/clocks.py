"""The Poisson clocks of a Mesa model.

Each person has one, for their next meeting or the end of their stage. There is one for imports, and
one for all the rates that are formulas. They ring at rates that cannot be exceeded, and the model
then thins each ring by the choices and the rates of that moment.
"""

import math
from array import array
from heapq import heappop, heappush
from random import Random

import numpy as np

from abm.mesa_parts.bounds import Bounds
from abm.mesa_parts.calendar import Calendar
from abm.mesa_parts.census import Census
from abm.mesa_parts.contacts import Contacts
from abm.mesa_parts.policy import PolicyInForce
from abm.process import NOBODY, NOWHERE
from epispec.system import System

NOTHING, ENDS, MEETS, INFLUENCES, IMPORTS = range(5)
"""What a clock can ring for."""

Ring = tuple[float, int, int, int, int]
"""The time, the reason, the person whose clock it is, whom they meet, and in which layer."""

_FORCING_ROOM, _FORCING_FALL = 1.1, 0.7
"""A new bound on the forcing means winding every clock anew. So the clocks run at the first of
these times the bound, and keep that pace until the bound passes it or falls to the second times it.
"""


class Clocks:
    """`ceiling` is the highest exposure. There are `bounds` if any rate or forcing is a formula."""

    def __init__(
        self,
        system: System,
        calendar: Calendar,
        census: Census,
        contacts: Contacts,
        policy: PolicyInForce,
        bounds: Bounds | None,
        ceiling: float,
        random: Random,
    ) -> None:
        self._table = table = system.stages
        self._calendar, self._census, self._contacts = calendar, census, contacts
        self._policy, self._bounds, self._random = policy, bounds, random
        self.has_formulas = bounds is not None
        self._ceiling, self._highest_level = ceiling, contacts.highest_level
        self._leaving: list[float] = table.rates.constant.sum(axis=1).tolist()
        self.influence_bound: list[float] = (
            table.rates.highest_influence * self._highest_level
        ).tolist()
        """By stage: a bound on the rate at which a meeting with it influences somebody."""
        self._reaches = array("d", contacts.reaches)
        self.passing: list[list[float]] = table.passing.T.tolist()
        """By the stage that gives and the stage that takes: the weight of an infection."""
        self._formula_stages = [before for before, _, _ in table.rates.formulas]
        """For each transition whose rate is a formula: the stage that it leaves."""
        self.formulas_due, self.bounds_end, self._forcing = math.inf, math.inf, 1.0
        self.restart()

    def restart(self) -> None:
        """Draw every waiting time afresh. Poisson clocks have no memory, so nothing is lost."""
        table, in_force, census = self._table, self._policy.in_force, self._census
        taking = float(table.susceptibility.max()) * self._ceiling
        rate = float(in_force.in_layers.max()) * self._forcing * self._highest_level
        self.meeting_bound = rate * taking * (self._ceiling if table.two_sided else 1.0)
        self.import_bound = in_force.imports * taking
        """These two bound the rates at which a meeting infects, and an import reaches a person."""
        self._meeting: list[float] = (table.infectiousness * self.meeting_bound).tolist()
        self._rates = np.add(self._meeting, self.influence_bound).tolist()
        self._queue: list[float] = [math.inf]
        self._owners: dict[float, int] = {}
        """When clocks will ring, as a heap, and whose they are. That for imports is nobody's."""
        self._due = array("d", [math.inf]) * (len(census.stage_of) + 1)
        """When each person's clock will ring. The last place, -1, is that of `NOBODY`."""
        acts = np.add(self._leaving, self._rates) > 0
        for index in np.flatnonzero(acts[census.stage_of_each()]).tolist():
            self.wind(index, census.stage_of[index])
        self._wind_imports(self._calendar.now)

    def next_ring(self, before: float) -> Ring:
        """The next ring that can change anything, or `NOTHING` at the time `before`.

        Meetings in which no infection could pass are let go by. Most meetings are such.
        """
        queue, stage_of, layers = self._queue, self._census.stage_of, self._contacts.layers
        layer = 0
        while (due := queue[0]) < before:
            if (index := self._owners.pop(heappop(queue), None)) is None:
                continue  # its owner has moved since it was wound
            if index == NOBODY:
                self._wind_imports(due)
                return due, IMPORTS, NOBODY, NOBODY, NOWHERE
            stage, reach = stage_of[index], self._reaches[index]
            leaving = self._leaving[stage]
            rate = leaving + self._rates[stage] * reach
            # One point within the whole rate picks the reason: leaving, a meeting, or influence.
            if (point := self._random.random() * rate - leaving) < 0.0:
                return due, ENDS, index, NOBODY, NOWHERE
            self._set(index, due, rate)
            if len(layers) > 1:
                layer = self._contacts.layer_for(index)
            other = layers[layer].partner(index)
            if self.influence_bound[stage] and point >= self._meeting[stage] * reach:
                return due, INFLUENCES, index, other, layer
            if self.passing[stage][stage_of[other]]:
                return due, MEETS, index, other, layer
        return before, NOTHING, NOBODY, NOBODY, NOWHERE

    def wind(self, index: int, stage: int) -> None:
        """Set a person's clock for the stage that they are now in."""
        if self._owners.get(self._due[index]) == index:
            del self._owners[self._due[index]]
        if rate := self._leaving[stage] + self._rates[stage] * self._reaches[index]:
            self._set(index, self._calendar.now, rate)

    def change_reach(self, index: int, reach: float) -> None:
        """A person's edges have changed, and with them how often they meet others."""
        self._reaches[index], stage = reach, self._census.stage_of[index]
        if self._rates[stage]:
            self.wind(index, stage)

    def _wind_imports(self, now: float) -> None:
        if self.import_bound:
            self._set(NOBODY, now, len(self._census.stage_of) * self.import_bound)

    def _set(self, index: int, now: float, rate: float) -> None:
        due = now - math.log(1.0 - self._random.random()) / rate
        while due in self._owners:  # a clock is known by its time, so no two may share one
            due = math.nextafter(due, math.inf)
        self._owners[due], self._due[index] = index, due
        heappush(self._queue, due)

    def rebound(self) -> None:
        """Bound the formulas for the span of time that begins now."""
        if self._bounds is not None:
            self._bounds.note_time()
            self._renew(self._bounds)

    def allow_for(self, index: int) -> None:
        """Keep the bounds true after a change in the slopes of somebody's memories."""
        if self._bounds is not None and self._bounds.widen_for(index):
            self._renew(self._bounds)

    def after_move(self) -> None:
        """Keep the bounds true, and the formulas' clock at its rate, after a change of stage."""
        if self._bounds is not None and self._bounds.have_lapsed():
            self._renew(self._bounds)
        elif self._formula_stages:
            self._wind_formulas()

    def _renew(self, bounds: Bounds) -> None:
        bounds.renew()
        self.bounds_end = bounds.until
        if not _FORCING_FALL * self._forcing <= bounds.forcing <= self._forcing:
            self._forcing = _FORCING_ROOM * bounds.forcing
            self.restart()
        self._wind_formulas()

    def _formula_rates(self) -> list[float]:
        assert self._bounds is not None
        bounds = zip(self._formula_stages, self._bounds.rates, strict=True)
        return [self._census.counts[stage] * bound for stage, bound in bounds]

    def _wind_formulas(self) -> None:
        rate = sum(self._formula_rates())
        wait = self._random.expovariate(rate) if rate else math.inf
        self.formulas_due = self._calendar.now + wait

    def ring_formulas(self) -> tuple[int, float]:
        """Which transition's clock is ringing, and the bound at which it was drawn."""
        assert self._bounds is not None
        rates = self._formula_rates()
        number = self._random.choices(range(len(rates)), rates)[0]
        self._wind_formulas()
        return number, self._bounds.rates[number]
