"""The Mesa model: the same process as the compiled engine, among `Person` objects.

Each infected person has one clock, for their next meeting or the end of their stage. Meetings are
drawn at a rate that no choice can exceed, and both sides' choices at that moment thin them.
"""

import heapq
import math
from functools import partial
from types import SimpleNamespace
from typing import Any

import mesa
import numpy as np

from abm import process
from abm.census import Census
from abm.contacts import NetworkContacts, RandomContacts
from abm.knowledge import Knowledge
from abm.person import Person, RuleForPeople
from abm.population import STAGE_BITS, STAGE_MASK, Population
from abm.process import NOBODY, History
from abm.strata import Strata
from epispec import readings as r
from epispec.errors import InputError
from epispec.forecast import Forecast
from epispec.program import functions_of, known_inputs
from epispec.rules import inputs_of
from epispec.stages import SUSCEPTIBLE
from epispec.system import System

_NEUTRAL = dict.fromkeys(("infection_cost", "cost_trend", "fatigue_recovery"), 0.0) | {
    "distancing_cost": 1.0,
    "contact_level": 1.0,
}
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
        classes, table = system.classes, system.stages
        self.system, self.forecast = system, forecast
        self.state, self.graph = population.state, population.graph
        self.now = 0.0
        """The time, in days."""
        self.events: list[tuple[float, int, int, int, int]] | None = [] if traces else None
        self.alike = person is Person and not (classes.individual or system.local)
        """Whether the people of one class and stage are known to choose the same."""
        self.local, self.tires, self.foresees = system.local, system.tires, forecast is not None
        self.tires |= person.fatigue_change is not Person.fatigue_change
        self.imports = system.scenario.disease.imports
        self.ceiling = max(process.ceiling(system, forecast), person.max_exposure)
        self.edge_scale = process.edge_scale(system, self.graph)
        self.choice_rule, self.fatigue_law, self.cost_of = (
            RuleForPeople(function, inputs_of(function, known_inputs(system.numbers, role)))
            for role, function in enumerate(functions_of(system.rule))
        )
        self.pool_of: list[int] = classes.pool_of.tolist()
        self.type_names = [(classes.types or classes.groups)[kind] for kind in classes.type_of]
        self.chooses: list[bool] = (table.groups >= 0).tolist()
        self.knowledge = Knowledge(self)
        self.at_risk: list[float] = self.knowledge.chooser.choices.at_risk[table.groups].tolist()
        self._own = population.own
        self._shared = [
            SimpleNamespace(**_NEUTRAL | {key: float(v[c]) for key, v in system.numbers.items()})
            for c in range(len(classes))
        ]
        self._highest_level = process.highest_level(system, population)
        self._giving_bound = self.ceiling if table.two_sided else 1.0
        self._leaving: list[float] = table.exits.sum(axis=1).tolist()
        self._steps_daily = person.step is not Person.step
        self._step_end, self._step_load = math.inf, 0.0
        self._policy_dates = [*system.schedule.starts[:0:-1]]
        self._set_levers()
        self._populate(person)
        self.census = Census(self, strata, prices)
        self._restart_clocks()
        reporters: dict[str, Any] = {"day": "now", "exposure": "mean_exposure"}
        for column in dict.fromkeys(stage.column for stage in table.stages):
            reporters[column] = partial(EpidemicModel.share, column=column)
        self.datacollector = mesa.DataCollector(model_reporters=reporters)
        self._close_day()

    def traits_of(self, index: int, class_index: int) -> SimpleNamespace:
        """The [behaviour] numbers with which a person starts."""
        shared, varying = self._shared[class_index], self.system.classes.varying
        if not varying:
            return shared
        own = dict(zip(varying, self._own[index].tolist(), strict=True))
        return SimpleNamespace(**vars(shared) | own)

    def _populate(self, kind: type[Person]) -> None:
        kind.offer(self.system.scenario.behaviour.personal())
        self.people = [
            kind(self, index, packed >> STAGE_BITS, packed & STAGE_MASK)
            for index, packed in enumerate(self.state.tolist())
        ]
        self.contacts = (
            RandomContacts(self) if self.graph is None else NetworkContacts(self, self.graph)
        )
        self.members: list[list[dict[Person, None]]] = [
            [{} for _ in self._leaving] for _ in self.pool_of
        ]
        """The people by class and stage."""
        for person in self.people:
            self.members[person.class_index][person.stage_index][person] = None
            self.knowledge.learn(person, -1, person.stage_index)

    def register_agent(self, agent: mesa.Agent) -> None:
        if isinstance(agent, Person) and hasattr(self, "people"):
            raise InputError(f"A person cannot be added to a model. {_FIXED_POPULATION}")
        super().register_agent(agent)

    def deregister_agent(self, agent: mesa.Agent) -> None:
        if isinstance(agent, Person):
            raise InputError(f"A person cannot be removed from a model. {_FIXED_POPULATION}")
        super().deregister_agent(agent)

    def share(self, column: str) -> float:
        """Today's share of people in a stage column of the result tables."""
        return float(self.census.stages[-1].sum(axis=0) @ self.system.stages.column(column))

    @property
    def mean_exposure(self) -> float:
        """Today's mean exposure among the susceptible."""
        susceptible = self.share("susceptible")
        total = float(self.census.readings[-1][:, r.EXPOSURE].sum())
        return total / susceptible if susceptible else math.nan

    def release(self) -> None:
        """Let this model be freed. Mesa 3.3 otherwise keeps it, in its table of agent counters."""
        getattr(mesa.Agent, "_ids", {}).pop(self, None)

    def history(self) -> History:
        """The run so far."""
        traced = self.events is not None
        return History(
            self.census.record,
            np.array(self.census.by_stratum),
            self.state,
            None if self.system.stages.one_way else self.census.spared,
            np.array(self.events, process.EVENT) if traced else None,
            np.array([p.fatigue for p in self.people]) if traced and self.tires else None,
        )

    def step(self) -> None:
        """Run one day."""
        if len(self.agents) < len(self.people):
            raise InputError(f"Somebody has been taken out of model.agents. {_FIXED_POPULATION}")
        midnight = math.floor(self.now) + 1.0
        while self.now < midnight:
            policy_date = self._policy_dates[-1] if self._policy_dates else math.inf
            self._run_until(min(midnight, policy_date))
            if self.tires:
                self._tire()
            if self.now == policy_date:
                self._policy_dates.pop()
                self._set_levers()
                self._restart_clocks()
        if self._steps_daily:
            self.agents.do("step")
            if self.tires:
                self._tire()
        self._close_day()

    def _close_day(self) -> None:
        self.census.take()
        self.datacollector.collect(self)
        self.running = self.now < self.system.days

    def _set_levers(self) -> None:
        self.levers = levers = self.system.schedule.at(self.now)
        self.transmission: list[float] = levers.transmission.tolist()
        self.cost_factor: list[float] = levers.cost_factor.tolist()
        self.exposure_cap: list[float] = levers.exposure_cap.tolist()
        self.tiring: list[float] = levers.tiring.tolist()
        self._taking_bound = max(self.transmission) * self._highest_level * self.ceiling
        meetings = self.system.stages.infectiousness * self._taking_bound * self._giving_bound
        self._meeting: list[float] = meetings.tolist()
        self._from_outside = len(self.state) * (self.imports * self.ceiling + levers.vaccination)
        self.knowledge.policy_changed()

    def _restart_clocks(self) -> None:
        """Draw every waiting time afresh. Poisson clocks have no memory, so nothing is lost."""
        self._clocks: list[tuple[float, int]] = [(math.inf, NOBODY)]
        for by_stage in self.members:
            for stage in np.flatnonzero(self._leaving):
                for person in by_stage[stage]:
                    self._wind(person)
        self._wind_outside()
        if self.tires:
            self._tire()

    def _rate(self, person: Person) -> float:
        meeting = self._meeting[person.stage_index] * person.traits.contact_level
        return self._leaving[person.stage_index] + meeting * self.contacts.reach(person)

    def _wind(self, person: Person) -> None:
        person.due = self.now + self.random.expovariate(self._rate(person))
        heapq.heappush(self._clocks, (person.due, person.index))

    def _wind_outside(self) -> None:
        if self._from_outside:
            due = self.now + self.random.expovariate(self._from_outside)
            heapq.heappush(self._clocks, (due, NOBODY))

    def _run_until(self, until: float) -> None:
        pending = self.knowledge.pending
        while True:
            due, news = self._clocks[0][0], pending[0][0] if pending else math.inf
            then = min(due, news, self._step_end, until)
            self.census.read_losses(before=then)
            self.now = then
            if self.now == until:
                return
            if self.now == news:
                self._announce(*pending.popleft()[1:])
            elif self.now == self._step_end:
                self._tire()
            elif (index := heapq.heappop(self._clocks)[1]) == NOBODY:
                self._reach_from_outside()
            elif self.people[index].due == due:
                self._act(self.people[index])

    def _act(self, person: Person) -> None:
        """A person's clock has rung: their stage ends, or they meet somebody."""
        chance, table = self.random.random, self.system.stages
        if chance() * self._rate(person) < self._leaving[person.stage_index]:
            self.move(person, self._one_of(table.stages[person.stage_index].exits))
            return
        self._wind(person)
        other = self.contacts.partner(person)
        susceptibility = table.stages[other.stage_index].susceptibility
        if not susceptibility:
            return
        rate = self.transmission[other.class_index] * other.traits.contact_level * susceptibility
        passing = rate * self._exposure(other) * person.exposure
        if chance() * self._taking_bound * self._giving_bound < passing:
            self._infect(other, person.index)

    def _reach_from_outside(self) -> None:
        """An import or a vaccine reaches somebody."""
        self._wind_outside()
        person = self.random.choice(self.people)
        point = (
            self.random.random() * self._from_outside / len(self.people) - self.levers.vaccination
        )
        susceptibility = self.system.stages.stages[person.stage_index].susceptibility
        if point < 0 and person.stage_index == SUSCEPTIBLE:
            self.move(person, "vaccinated")
        elif susceptibility and 0 <= point < self.imports * susceptibility * self._exposure(person):
            self._infect(person, NOBODY)

    def _exposure(self, person: Person) -> float:
        if self.local and self.tires:
            person.catch_up()
        return person.exposure

    def _one_of(self, weights: Any) -> str:
        if len(weights) == 1:
            return next(iter(weights))
        return self.random.choices(list(weights), list(weights.values()))[0]

    def _infect(self, person: Person, source: int) -> None:
        totals = self.census.totals[person.class_index]
        totals[r.INFECTIONS] += 1
        totals[r.FIRST_INFECTIONS] += self.census.spared[person.index]
        self.census.spared[person.index] = False
        totals[r.BURDEN] += person.traits.infection_cost
        entry = self.system.stages.stages[person.stage_index].on_infection
        self.move(person, self._one_of(entry), source)

    def move(self, person: Person, stage: str, source: int = NOBODY) -> None:
        """Put a person in a stage, now."""
        names = self.system.stages.names
        before, after = person.stage_index, names.index(stage)
        if self.tires:
            person.tired = (person.fatigue, 0.0, self.now)
        del self.members[person.class_index][before][person]
        self.members[person.class_index][after][person] = None
        person.stage_index, person.due = after, math.inf
        self.state[person.index] = person.class_index << STAGE_BITS | after
        if self._leaving[after]:
            self._wind(person)
        if self.events is not None:
            self.events.append((self.now, person.index, source, before, after))
        if self.system.lag:
            self.knowledge.pending.append((self.now + self.system.lag, person, before, after))
        else:
            self._announce(person, before, after)
        person.on_stage_change(names[before])

    def _announce(self, person: Person, before: int, after: int) -> None:
        """Let people learn of a change. If it moves risk far, a step of fatigue ends first."""
        knowledge, ends_step, load = self.knowledge, False, 0.0
        if self.tires and not self.local:
            load = knowledge.added_load(person, before, after)
            moved = abs(knowledge.load + load - self._step_load)
            ends_step = bool(load) and moved > process.LOAD_STEP * self._step_load
        if ends_step:
            self._tire()
        knowledge.learn(person, before, after)
        if ends_step:
            self._step_load = knowledge.load
            if abs(load) > 0.5 * process.LOAD_STEP * knowledge.load:
                self._tire()

    def _tire(self) -> None:
        """Advance the fatigue of everybody who is still susceptible."""
        paces = [0.0]
        for by_stage in self.members:
            first = None
            for person in by_stage[SUSCEPTIBLE]:
                if self.local:
                    person.catch_up()
                elif self.alike and first is not None:
                    person.tired = first.tired
                else:
                    paces.append(person.tire())
                    first = person
        if self.local:
            self.knowledge.mark_shares()
        else:
            change, longest = process.PERSONAL_STEP_CHANGE, process.LONGEST_PERSONAL_STEP
            self._step_end = process.step_end(self.now, max(paces), change, longest)
            self._step_load = self.knowledge.load
