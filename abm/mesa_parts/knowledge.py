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
        self.model, self.forecast, self.imports = model, forecast, system.scenario.disease.imports
        self.chooser = Chooser(system, forecast, process.GAME_TOLERANCE)
        self.counts = np.zeros(system.initial.shape)
        self.load = 0.0
        """The infectious people, each counted by infectiousness and contact level."""
        self._pending: deque[tuple[float, Person, int, int]] = deque()
        """Changes that are not yet known, with the day on which they will be."""
        self.next_news = math.inf
        self._pressure = [0.0] * len(system.classes.mixing)
        self._columns = (system.classes.mixing.T / len(population)).tolist()
        self._one_person = 1 / len(population)
        self.edge_scale = process.edge_scale(system, population.graph)
        self._at_risk = self.chooser.choices.at_risk[system.stages.groups].tolist()
        self._infectiousness = [*system.stages.infectiousness.tolist(), 0.0]
        self._two_sided, self._timed = system.stages.two_sided, system.timed
        self._local, self._lag = system.local, system.lag
        self._solved_on: float | None = None
        self.present: float | None = None
        """The true time, while the model's clock is set back for somebody to catch up."""
        self._marked = (0.0, {col.UNAWARE: 0.0, col.RECOVERED: 0.0})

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
        fatigue = self.model.fatigue
        if fatigue.together and fatigue.ends_step(load := self._added_load(person, before, after)):
            fatigue.advance()
            self.learn(person, before, after)
            fatigue.after_news(load)
        else:
            self.learn(person, before, after)

    def _added_load(self, person: "Person", before: int, after: int) -> float:
        """How much a change of stage adds to `load`. The stage -1 is nowhere."""
        infectiousness = self._infectiousness
        return (infectiousness[after] - infectiousness[before]) * person.traits.contact_level

    def learn(self, person: "Person", before: int, after: int) -> None:
        """Let everybody know of a change of stage."""
        self.counts[person.class_index, after] += 1
        if before >= 0:
            self.counts[person.class_index, before] -= 1
        self._solved_on = None
        load = self._added_load(person, before, after)
        if not load:
            return
        self.load += load
        for pool, weight in enumerate(self._columns[person.pool]):
            self._pressure[pool] += weight * load
        if self._local:
            for other, weight in self.model.contacts.edges(person):
                self.model.fatigue.catch_up(other)
                other.nearby += weight * load

    def policy_changed(self) -> None:
        self.chooser.apply(self.model.policy.levers)
        self._solved_on = None

    def _game(self) -> Choices:
        now = self.model.now
        if self._solved_on is None or (self._timed and self._solved_on != now):
            self.chooser.settle(now, self.counts, self._one_person)
            self._solved_on = now
        return self.chooser.choices

    def risk(self, person: "Person") -> float:
        """It follows the infectious who are next to a person, or else those whom a pool meets."""
        if self._local:
            felt = person.nearby * self.edge_scale
        elif self._two_sided:
            felt = self._game().felt.item(person.pool)
        else:
            felt = self._pressure[person.pool]
        rate = self.model.policy.transmission[person.class_index] * person.traits.contact_level
        return self._at_risk[person.stage_index] * (rate * max(felt, 0.0) + self.imports)

    def belief(self, person: "Person") -> float:
        group = self.chooser.choices.group_of.item(person.stage_index)
        return self._game().belief.item(person.class_index, group) if group >= 0 else 0.0

    def social(self, person: "Person") -> float:
        return getattr(person.traits, "spillover", 0.0) * self._game().social.item(person.pool)

    def infection_cost(self, person: "Person") -> float:
        base = person.traits.infection_cost
        if self.forecast is None:
            return base
        row = self._game().rows[person.class_index]
        return base * row.item(col.FORECAST_RATIO) + row.item(col.FORECAST_SHIFT)

    def mark_shares(self) -> None:
        """Note the population's shares now, when everybody has caught up."""
        if self.model.system.reads_shares:
            shares = {n: self._share(n) for n in (col.UNAWARE, col.RECOVERED)}
            self._marked = self.model.now, shares

    def _share(self, column: int) -> float:
        """A share now. For somebody who is catching up, it is interpolated from the last mark."""
        share, (marked_on, marked) = self._game().rows.item(0, column), self._marked
        if self.present is None or self.present == marked_on:
            return share
        back = (self.present - self.model.now) / (self.present - marked_on)
        return share + back * (marked[column] - share)

    @property
    def unaware(self) -> float:
        return self._share(col.UNAWARE)

    @property
    def recovered(self) -> float:
        return self._share(col.RECOVERED)
