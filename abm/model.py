"""The Mesa model: who is here, and what happens to them in a day.

Time is continuous. Each person has a clock, which rings when they meet somebody or when
their stage ends. The machinery for that is in `abm.mesa_parts`.
"""

import math
from functools import cached_property, partial
from typing import Any

import mesa

from abm.mesa_parts.behaviour import SharedBehaviour
from abm.mesa_parts.census import Census
from abm.mesa_parts.clocks import ENDS, MEETS, Clocks
from abm.mesa_parts.contacts import Contacts
from abm.mesa_parts.knowledge import Knowledge
from abm.mesa_parts.memory import MemorySteps
from abm.mesa_parts.policy import PolicyInForce
from abm.person import Person
from abm.population.people import Population
from abm.process import NO_BOUND, NOBODY, NOWHERE, unbounded
from abm.strata import Strata
from epispec.arrays import Floats
from epispec.compiled import reading_columns as r
from epispec.errors import InputError
from epispec.graph import Graph, merged
from epispec.stages import SUSCEPTIBLE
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
        self.system = system
        self.now = 0.0
        """The time, in days."""
        self.policy = PolicyInForce(self, population)
        self.behaviour = SharedBehaviour(system, forecast, population, person, Person)
        self.knowledge = Knowledge(self, forecast, population)
        self.memory = MemorySteps(self, population)
        self.people = [person(self, *each) for each in population.individuals()]
        self.contacts = Contacts(self, population.graphs)
        self.census = Census(self, population, strata, traces, prices)
        for each in self.people:
            self.knowledge.learn(each, -1, each.stage_index)
        self.clocks = Clocks(self, population)
        self._begin_span()

        reporters: dict[str, Any] = {"day": "now", "exposure": "mean_exposure"}
        for column in (*(stage.column for stage in system.stages.stages), "infectious"):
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
            self._begin_span()
            if self.now == self.policy.next_date or self.policy.is_pulled():
                self._change_policy()
        if self.behaviour.steps_daily:
            self.agents.do("step")
            self._begin_span()
        self._record_day()

    def _run_until(self, until: float) -> None:
        """Let everything happen that falls due before `until`, unless a trigger is pulled first."""
        while not self.policy.is_pulled():
            news, step_end = self.knowledge.next_news, self.memory.step_end
            soonest = min(self.clocks.next_ring(), self.clocks.formulas_due, news, step_end, until)
            reached = self.policy.first_pull(soonest)
            self.census.read_losses(before=reached)
            self.now = reached
            if reached < soonest or reached == until:
                return
            if soonest == news:
                self.knowledge.release_news()
            elif soonest == step_end:
                self.memory.advance()
            elif soonest == self.clocks.formulas_due:
                self._move_at_rate(*self.clocks.ring_formulas())
            elif (person := self.clocks.ring()) is None:
                self._import_to(self.random.choice(self.people))
            elif (reason := self.clocks.reason(person)) == ENDS:
                self._move(person, self._one_of(self.system.stages.exits[person.stage_index]))
            else:
                self.clocks.wind(person)
                other, layer = self.contacts.meeting(person)
                if reason == MEETS:
                    self._meet(person, other, layer)
                else:
                    self._sway(person, other)

    def _meet(self, source: Person, other: Person, layer: int) -> None:
        """Infection passes with a chance that follows the exposure which both sides choose."""
        table = self.system.stages
        if weight := table.passing.item(other.stage_index, source.stage_index):
            self.memory.catch_up(other)
            rate = self.knowledge.transmission(other) * weight
            rate *= self.policy.layer_factor[layer][other.class_index]
            if self.contacts.avoidable[layer]:
                rate *= other.exposure * (source.exposure if table.two_sided else 1.0)
            if self.random.random() * self.clocks.meeting_bound < rate:
                outcomes = table.infecting[other.stage_index, source.stage_index]
                self._infect(other, outcomes, source.index, layer)

    def _sway(self, source: Person, other: Person) -> None:
        """News or an example passes from one person to another, whatever they choose."""
        rates = self.system.stages.influencing[other.stage_index, source.stage_index]
        bound = self.clocks.sway_bound[source.stage_index]
        if self.random.random() * bound < rates.sum() * other.traits.contact_level:
            self._move(other, self._one_of(rates))

    def _import_to(self, person: Person) -> None:
        """An infection from outside reaches somebody."""
        table = self.system.stages
        if uptake := table.strains.uptake.item(0, person.stage_index):
            self.memory.catch_up(person)
            rate = self.policy.levers.imports * uptake * person.exposure
            if self.random.random() * self.clocks.import_bound < rate:
                self._infect(person, table.on_infection[person.stage_index], NOBODY, NOWHERE)

    def _move_at_rate(self, number: int, bound: float) -> None:
        """Somebody takes a transition whose rate is a formula, with the chance that it gives."""
        before, after, _ = self.system.stages.varying[number]
        person, formula = self.census.anybody_in(before), self.behaviour.rates[number]
        if not (rate := formula(person)) <= bound * (1 + 1e-6) + 1e-12 < NO_BOUND:
            unbounded(formula.source, self.now)
        if self.random.random() * bound < rate:
            self._move(person, after)

    def _infect(self, person: Person, outcomes: Floats, source: int, layer: int) -> None:
        self.census.count_infection(person, layer)
        self._move(person, self._one_of(outcomes), source)

    def move(self, person: Person, stage: str, source: int = NOBODY) -> None:
        """Put a person in a stage, now."""
        self._move(person, self.system.stages.names.index(stage), source)

    def _move(self, person: Person, after: int, source: int = NOBODY) -> None:
        before, labels = person.stage_index, self.system.stages.labels
        self.memory.before_move(person, after)
        person.stage_index = after
        self.census.count_move(person, before, source)
        self.clocks.wind(person)
        self.clocks.after_move()
        self.memory.after_move(person)
        self.knowledge.report(person, before, after)
        if before == after or labels[before] != labels[after]:
            person.on_stage_change(labels[before])

    def _change_policy(self) -> None:
        self.census.end_period()
        self.policy.start_period()
        self.census.start_period()
        self.knowledge.policy_changed()
        self.clocks.restart()
        self._begin_span()

    def _begin_span(self) -> None:
        """Bring memories up to now, and bound the rates until the next such moment."""
        self.memory.advance()
        self.clocks.rebound()

    def _record_day(self) -> None:
        self.census.take()
        self.datacollector.collect(self)
        self.running = self.now < self.system.days

    def _one_of(self, weights: Floats) -> int:
        """A stage, drawn in proportion to its weight."""
        stages: list[int] = weights.nonzero()[0].tolist()
        return stages[0] if len(stages) == 1 else self.random.choices(stages, weights[stages])[0]

    def share(self, column: str) -> float:
        """Today's share of people in a stage column of the result tables."""
        return float(self.census.stages[-1].sum(axis=0) @ self.system.stages.column(column))

    @property
    def mean_exposure(self) -> float:
        """Today's mean exposure among the susceptible."""
        susceptible = float(self.census.stages[-1][:, SUSCEPTIBLE].sum())
        total = float(self.census.readings[-1][:, r.EXPOSURE].sum())
        return total / susceptible if susceptible else math.nan

    @cached_property
    def graph(self) -> Graph | None:
        """The network, with the edges of all layers."""
        return merged(self.census.population.graphs)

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
