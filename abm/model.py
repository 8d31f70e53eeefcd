"""The Mesa model: who is here, and what happens to them in a day.

Time is continuous. Each infected person has a clock, which rings when they meet somebody or when
their stage ends. The machinery for that is in `abm.mesa_parts`.
"""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import mesa

from abm.mesa_parts.behaviour import SharedBehaviour
from abm.mesa_parts.census import Census
from abm.mesa_parts.clocks import Clocks
from abm.mesa_parts.contacts import contacts_among
from abm.mesa_parts.fatigue import FatigueSteps
from abm.mesa_parts.knowledge import Knowledge
from abm.mesa_parts.policy import PolicyInForce
from abm.person import Person
from abm.population.people import Population
from abm.process import NOBODY
from abm.strata import Strata
from epispec.compiled import reading_columns as r
from epispec.errors import InputError
from epispec.stages import SUSCEPTIBLE, Stage
from epispec.system import System
from epispec.system.forecast import Forecast

_FIXED_POPULATION = (
    "The population is fixed, since every rate and share is counted over it. To take somebody out "
    'of the epidemic, use model.move(person, "recovered").'
)


class EpidemicModel(mesa.Model):
    """An epidemic among `Person` agents. `step()` is one day. Build one with `epichoice.model`."""

    def __init__(
        self,
        system: System,
        forecast: Forecast | None,
        population: Population,
        strata: Strata,
        *,
        person: type[Person] = Person,
        traces: bool = False,
        prices: bool = False,
        rng: Any = None,
    ) -> None:
        super().__init__(rng=rng)
        self.random.seed(self.rng.bytes(32))  # Mesa's own seed has 31 bits, too few for ensembles
        self.system, self.graph = system, population.graph
        self.now = 0.0
        """The time, in days."""
        self.policy = PolicyInForce(system.schedule)
        self.behaviour = SharedBehaviour(system, forecast, population, person, Person)
        self.knowledge = Knowledge(self, forecast, population)
        self.fatigue = FatigueSteps(self)
        self.people = [person(self, *each) for each in population.individuals()]
        self.contacts = contacts_among(self, self.graph)
        self.census = Census(self, population, strata, traces, prices)
        for each in self.people:
            self.knowledge.learn(each, -1, each.stage_index)
        self.clocks = Clocks(self, population)
        self.fatigue.advance()

        reporters: dict[str, Any] = {"day": "now", "exposure": "mean_exposure"}
        for column in dict.fromkeys(stage.column for stage in system.stages.stages):
            reporters[column] = partial(EpidemicModel.share, column=column)
        self.datacollector = mesa.DataCollector(model_reporters=reporters)
        self._record_day()

    def step(self) -> None:
        """Run one day."""
        if len(self.agents) < len(self.people):
            raise InputError(f"Somebody has been taken out of model.agents. {_FIXED_POPULATION}")
        midnight = math.floor(self.now) + 1.0
        while self.now < midnight:
            self._run_until(min(midnight, self.policy.next_date))
            self.fatigue.advance()
            if self.now == self.policy.next_date:
                self._change_policy()
        if self.behaviour.steps_daily:
            self.agents.do("step")
            self.fatigue.advance()
        self._record_day()

    def _run_until(self, until: float) -> None:
        """Let everything happen that falls due before `until`, in order."""
        while True:
            news, tiring = self.knowledge.next_news, self.fatigue.step_end
            soonest = min(self.clocks.next_ring(), news, tiring, until)
            self.census.read_losses(before=soonest)
            self.now = soonest
            if soonest == until:
                return
            if soonest == news:
                self.knowledge.release_news()
            elif soonest == tiring:
                self.fatigue.advance()
            elif (person := self.clocks.ring()) is None:
                self._reach_from_outside(self.random.choice(self.people))
            elif self.clocks.ends_stage(person):
                self.move(person, self._one_of(self._stage_of(person).exits))
            else:
                self.clocks.wind(person)
                self._meet(person, self.contacts.partner(person))

    def _meet(self, source: Person, other: Person) -> None:
        """Infection passes with a chance that follows the exposure which both sides choose."""
        if susceptibility := self._stage_of(other).susceptibility:
            self.fatigue.catch_up(other)
            rate = self.policy.transmission[other.class_index] * other.traits.contact_level
            rate *= susceptibility * other.exposure * source.exposure
            if self.random.random() * self.clocks.meeting_bound < rate:
                self._infect(other, source.index)

    def _reach_from_outside(self, person: Person) -> None:
        """A vaccine or an imported infection reaches somebody."""
        point = self.random.random() * self.clocks.outside_bound - self.policy.levers.vaccination
        if point < 0:
            if person.stage_index == SUSCEPTIBLE:
                self.move(person, "vaccinated")
        elif susceptibility := self._stage_of(person).susceptibility:
            self.fatigue.catch_up(person)
            if point < self.knowledge.imports * susceptibility * person.exposure:
                self._infect(person, NOBODY)

    def _infect(self, person: Person, source: int) -> None:
        self.census.count_infection(person)
        self.move(person, self._one_of(self._stage_of(person).on_infection), source)

    def move(self, person: Person, stage: str, source: int = NOBODY) -> None:
        """Put a person in a stage, now."""
        names = self.system.stages.names
        before, after = person.stage_index, names.index(stage)
        self.fatigue.hold(person)
        person.stage_index = after
        self.census.count_move(person, before, source)
        self.clocks.wind(person)
        self.knowledge.report(person, before, after)
        person.on_stage_change(names[before])

    def _change_policy(self) -> None:
        self.policy.start_period(self.now)
        self.knowledge.policy_changed()
        self.clocks.restart()
        self.fatigue.advance()

    def _record_day(self) -> None:
        self.census.take()
        self.datacollector.collect(self)
        self.running = self.now < self.system.days

    def _stage_of(self, person: Person) -> Stage:
        return self.system.stages.stages[person.stage_index]

    def _one_of(self, weights: Mapping[str, float]) -> str:
        if len(weights) == 1:
            return next(iter(weights))
        return self.random.choices(list(weights), list(weights.values()))[0]

    def share(self, column: str) -> float:
        """Today's share of people in a stage column of the result tables."""
        return float(self.census.stages[-1].sum(axis=0) @ self.system.stages.column(column))

    @property
    def mean_exposure(self) -> float:
        """Today's mean exposure among the susceptible."""
        susceptible = self.share("susceptible")
        total = float(self.census.readings[-1][:, r.EXPOSURE].sum())
        return total / susceptible if susceptible else math.nan

    @property
    def events(self) -> list[tuple[float, int, int, int, int]] | None:
        """With `outcomes`: each move's day, person, infector, and stages before and after."""
        return self.census.events

    def register_agent(self, agent: mesa.Agent) -> None:
        if isinstance(agent, Person) and hasattr(self, "people"):
            raise InputError(f"A person cannot be added to a model. {_FIXED_POPULATION}")
        super().register_agent(agent)

    def deregister_agent(self, agent: mesa.Agent) -> None:
        if isinstance(agent, Person):
            raise InputError(f"A person cannot be removed from a model. {_FIXED_POPULATION}")
        super().deregister_agent(agent)

    def release(self) -> None:
        """Let this model be freed. Mesa 3.3 otherwise keeps it, in its table of agent counters."""
        getattr(mesa.Agent, "_ids", {}).pop(self, None)
