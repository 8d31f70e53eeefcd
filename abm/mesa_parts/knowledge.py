"""What people in the Mesa model know of the epidemic, and the game that they read from it."""

import math
from array import array
from collections import deque
from typing import TYPE_CHECKING, Any

import numpy as np

from abm import process
from abm.mesa_parts.formulas import is_crowd
from abm.population.people import Population
from epispec.arrays import Floats
from epispec.compiled import rule_columns as col
from epispec.compiled.choices import Choices
from epispec.system.chooser import Chooser
from epispec.system.forecast import Forecast

if TYPE_CHECKING:
    from abm.model import EpidemicModel
    from abm.person import Person


class Knowledge:
    """The population's state as people see it: at once, or after the information lag."""

    def __init__(
        self, model: "EpidemicModel", forecast: Forecast | None, population: Population
    ) -> None:
        system = model.system
        self.model, self.forecast, spread = model, forecast, system.stages.strains.spread
        self.chooser = Chooser(system, forecast, process.GAME_TOLERANCE, among_agents=True)
        self._stages = len(system.stages)
        counts = population.counts(system)
        self._counts = array("d", counts.ravel())
        self.seen: list[int] = counts.sum(axis=0).tolist()
        """The people whom everybody knows of: by class and stage, and by stage."""
        self.load = 0.0
        """The infectious people, each counted by infectiousness and contact level."""
        self._pending: deque[tuple[float, Person, int, int]] = deque()
        """Changes that are not yet known, with the day on which they will be."""
        self.next_news = math.inf
        self._loads = [[0.0] * len(system.classes.mixing) for _ in spread]
        """By strain and pool: that load."""
        local = [place for place, layer in system.networks.items() if layer.local]
        self.nearby = {n: [array("d", [0.0]) * len(population) for _ in spread] for n in local}
        """By layer with local information, strain and person: the edges to the infectious."""
        self.one_person = self.chooser.choices.shared[col.SCALE] = 1 / len(population)
        self.edge_scales: list[float] = process.edge_scales(system, population).tolist()
        groups = system.stages.groups
        self._groups: list[int] = groups.tolist()
        self._at_risk = (self.chooser.choices.at_risk[groups] * (groups >= 0)[:, None]).tolist()
        self._spread: list[list[float]] = spread.tolist()
        self._infectiousness: list[float] = system.stages.infectiousness.tolist()
        self._two_sided, self._timed = system.stages.two_sided, system.timed
        self._lag = system.lag
        self._solved_on: float | None = None
        self.policy_changed()

    def learn_first_cases(self, population: Population) -> None:
        """Let everybody know who is infectious on day 0."""
        for index in np.flatnonzero(self.model.system.stages.infectiousness[population.stages]):
            person = self.model.people[index]
            for strain, spread in enumerate(self._spread):
                self._add_load(person, strain, spread[person.stage_index])

    def report(self, person: "Person", before: int, after: int) -> None:
        """Make a change of stage known, now or after the lag."""
        if self._lag:
            self._pending.append((self.model.now + self._lag, person, before, after))
            self.next_news = self._pending[0][0]
        elif self.model.memory.active:
            self._announce(person, before, after)
        else:
            self._learn(person, before, after)

    def release_news(self) -> None:
        """Make the oldest change known."""
        change = self._pending.popleft()[1:]
        self.next_news = self._pending[0][0] if self._pending else math.inf
        self._announce(*change)

    def _announce(self, person: "Person", before: int, after: int) -> None:
        """Let everybody know of a change of stage, which may end a step of their memories."""
        memory, infectiousness = self.model.memory, self._infectiousness
        load = (infectiousness[after] - infectiousness[before]) * person.traits.contact_level
        if memory.active and memory.ends_step(load, before, after):
            memory.advance()
            self._learn(person, before, after)
            memory.after_news(load, before, after)
        else:
            self._learn(person, before, after)

    def _learn(self, person: "Person", before: int, after: int) -> None:
        counts, seen, first = self._counts, self.seen, person.class_index * self._stages
        counts[first + before] -= 1.0
        counts[first + after] += 1.0
        seen[before] -= 1
        seen[after] += 1
        self._solved_on = None
        for strain, spread in enumerate(self._spread):
            if more := spread[after] - spread[before]:
                self._add_load(person, strain, more)

    def _add_load(self, person: "Person", strain: int, infectiousness: float) -> None:
        load, pressure = infectiousness * person.traits.contact_level, self._pressure[strain]
        self.load += load
        self._loads[strain][person.pool] += load
        for pool, weight in self._columns[person.pool]:
            pressure[pool] += weight * load
        for layer in self.nearby:
            for other, weight in self.model.contacts.networks[layer].edges(person):
                self.model.memory.catch_up(other)
                self.nearby[layer][strain][other.index] += weight * load

    def policy_changed(self) -> None:
        self.chooser.apply(self.model.policy.levers)
        columns = self.chooser.choices.mixing.T * self.one_person
        self._columns = [[*enumerate(column)] for column in columns.tolist()]
        self._pressure = (self._loads @ columns).tolist()
        self._solved_on = None

    def _game(self) -> Choices:
        now = self.model.now
        if self._solved_on is None or (self._timed and self._solved_on != now):
            self._tell_formulas()
            counts = np.frombuffer(self._counts).reshape(-1, self._stages)
            self.chooser.settle(now, counts, self.one_person)
            self._solved_on = now
        return self.chooser.choices

    def _tell_formulas(self) -> None:
        """Give the game's rule and forcing the shares and the memories that they may read."""
        model, choices = self.model, self.chooser.choices
        if self._two_sided and (model.system.reads_shares or model.memory.active):
            shared = map(model.memory.shared_now, range(len(model.memory.shared[0])))
            choices.shared[col.SEEN :] = [*self.seen, *model.census.counts, *shared]
            columns = slice(choices.own_memory, choices.own_memory + choices.own_memories)
            choices.rows[: len(choices.pool_of), columns] = model.memory.class_means()

    def transmission(self, person: "Person") -> float:
        """The rate at which pressure reaches a person now, at normal exposure."""
        rate = self.model.policy.transmission[person.class_index] * person.traits.contact_level
        forcing = self.model.behaviour.forcing
        return rate * forcing(person) if forcing else rate

    def risk(self, person: "Person") -> float:
        """It follows the infectious who are next to a person, and those whom their pool meets."""
        felt, at_risk, policy = 0.0, self._at_risk[person.stage_index], self.model.policy
        for strain, uptake in enumerate(at_risk):
            for layer in self.nearby:
                rate = self.edge_scales[layer] * policy.layer_factor[layer][person.class_index]
                seen: Any = self.nearby[layer][strain]
                seen = (np.frombuffer(seen) if is_crowd(person) else seen)[person.index]
                felt += uptake * seen * rate
            if self._two_sided:
                felt += uptake * self._game().felt.item(strain, person.pool)
            else:
                felt += uptake * self._pressure[strain][person.pool]
        imported = at_risk[0] * policy.imports
        return self.transmission(person) * (felt > 0.0) * felt + imported

    def beliefs(self, stage: int) -> Floats:
        """By class: the chance, as people in a stage see it, that they can be infected."""
        belief, group = self._game().belief, self._groups[stage]
        return belief[:, group] if group >= 0 else np.zeros(len(belief))

    def social(self, person: "Person") -> float:
        return getattr(person.traits, "spillover", 0.0) * self._game().felt.item(-1, person.pool)

    def foreseen(self, stage: int) -> Floats:
        """By class: the forecast now in a stage, as a ratio to the long-run cost and a shift."""
        foreseen, group = self._game().foreseen, self._groups[stage]
        return foreseen[:, group if 0 < group < foreseen.shape[1] else 0]
