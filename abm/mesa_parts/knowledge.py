"""What people in the Mesa model know of the epidemic, and the game that they read from it."""

import math
from collections import deque
from typing import TYPE_CHECKING

import numpy as np

from abm import process
from abm.population.people import Population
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
        self.counts, self.seen = np.zeros(system.initial.shape), [0] * len(system.stages)
        """The people whom everybody knows of: by class and stage, and by stage."""
        self.load = 0.0
        """The infectious people, each counted by infectiousness and contact level."""
        self._pending: deque[tuple[float, Person, int, int]] = deque()
        """Changes that are not yet known, with the day on which they will be."""
        self.next_news = math.inf
        self._loads = [[0.0] * len(system.classes.mixing) for _ in spread]
        """By strain and pool: that load."""
        local = [place for place, layer in system.networks.items() if layer.local]
        self.nearby = {place: [[0.0] * len(population) for _ in spread] for place in local}
        """By layer with local information, strain and person: the edges to the infectious."""
        self.one_person = self.chooser.choices.shared[col.SCALE] = 1 / len(population)
        self.edge_scales: list[float] = process.edge_scales(system, population).tolist()
        groups = system.stages.groups
        self._at_risk = (self.chooser.choices.at_risk[groups] * (groups >= 0)[:, None]).tolist()
        self._spread: list[list[float]] = np.pad(spread, ((0, 0), (0, 1))).tolist()
        self._infectiousness = [*system.stages.infectiousness.tolist(), 0.0]
        self._two_sided, self._timed = system.stages.two_sided, system.timed
        self._lag = system.lag
        self._solved_on: float | None = None
        self.policy_changed()

    def report(self, person: "Person", before: int, after: int) -> None:
        """Make a change of stage known, now or after the lag."""
        if self._lag:
            self._pending.append((self.model.now + self._lag, person, before, after))
            self.next_news = self._pending[0][0]
        else:
            self._announce(person, before, after)

    def release_news(self) -> None:
        """Make the oldest change known."""
        change = self._pending.popleft()[1:]
        self.next_news = self._pending[0][0] if self._pending else math.inf
        self._announce(*change)

    def _announce(self, person: "Person", before: int, after: int) -> None:
        memory, load = self.model.memory, self._added_load(person, before, after)
        if memory.active and memory.ends_step(load, before, after):
            memory.advance()
            self.learn(person, before, after)
            memory.after_news(load, before, after)
        else:
            self.learn(person, before, after)

    def _added_load(self, person: "Person", before: int, after: int) -> float:
        """How much a change of stage adds to `load`. The stage -1 is nowhere."""
        infectiousness = self._infectiousness
        return (infectiousness[after] - infectiousness[before]) * person.traits.contact_level

    def learn(self, person: "Person", before: int, after: int) -> None:
        """Let everybody know of a change of stage."""
        self.counts[person.class_index, after] += 1
        self.seen[after] += 1
        if before >= 0:
            self.counts[person.class_index, before] -= 1
            self.seen[before] -= 1
        self._solved_on = None
        for strain, spread in enumerate(self._spread):
            if load := (spread[after] - spread[before]) * person.traits.contact_level:
                self.load += load
                self._loads[strain][person.pool] += load
                for pool, weight in enumerate(self._columns[person.pool]):
                    self._pressure[strain][pool] += weight * load
                for layer, nearby in self.nearby.items():
                    for other, weight in self.model.contacts.networks[layer].edges(person):
                        self.model.memory.catch_up(other)
                        nearby[strain][other.index] += weight * load

    def policy_changed(self) -> None:
        self.chooser.apply(self.model.policy.levers)
        columns = self.chooser.choices.mixing.T * self.one_person
        self._columns, self._pressure = columns.tolist(), (self._loads @ columns).tolist()
        self._solved_on = None

    def _game(self) -> Choices:
        now = self.model.now
        if self._solved_on is None or (self._timed and self._solved_on != now):
            self._tell_formulas()
            self.chooser.settle(now, self.counts, self.one_person)
            self._solved_on = now
        return self.chooser.choices

    def _tell_formulas(self) -> None:
        """Give the game's rule and forcing the shares and the memories that they may read."""
        model, choices = self.model, self.chooser.choices
        if self._two_sided and (model.system.reads_shares or model.memory.active):
            shared = map(model.memory.shared_now, range(len(model.memory.shared[0])))
            choices.shared[col.SEEN :] = [*self.seen, *model.census.counts, *shared]
            columns = slice(choices.own_memory, choices.own_memory + choices.own_memories)
            choices.rows[: len(self.counts), columns] = model.memory.class_means()

    def transmission(self, person: "Person") -> float:
        """The rate at which pressure reaches a person now, at normal exposure."""
        rate = self.model.policy.transmission[person.class_index] * person.traits.contact_level
        forcing = self.model.behaviour.forcing
        return rate * forcing(person) if forcing else rate

    def risk(self, person: "Person") -> float:
        """It follows the infectious who are next to a person, and those whom their pool meets."""
        felt, at_risk = 0.0, self._at_risk[person.stage_index]
        for strain, uptake in enumerate(at_risk):
            for layer, nearby in self.nearby.items():
                factor = self.model.policy.layer_factor[layer][person.class_index]
                felt += uptake * nearby[strain][person.index] * self.edge_scales[layer] * factor
            if self._two_sided:
                felt += uptake * self._game().felt.item(strain, person.pool)
            else:
                felt += uptake * self._pressure[strain][person.pool]
        imports = self.model.policy.levers.imports
        return self.transmission(person) * max(felt, 0.0) + at_risk[0] * imports

    def belief(self, person: "Person") -> float:
        group = self.chooser.choices.group_of.item(person.stage_index)
        return self._game().belief.item(person.class_index, group) if group >= 0 else 0.0

    def social(self, person: "Person") -> float:
        return getattr(person.traits, "spillover", 0.0) * self._game().felt.item(-1, person.pool)

    def infection_cost(self, person: "Person") -> float:
        base = person.traits.infection_cost
        if self.forecast is None:
            return base
        foreseen = self._game().foreseen[person.class_index]
        group = self.chooser.choices.group_of.item(person.stage_index)
        ratio, shift = foreseen[group if 0 < group < len(foreseen) else 0].tolist()
        return base * ratio + shift
