"""What people in the Mesa model know of the epidemic, and the game that they read from it."""

from collections import deque
from typing import TYPE_CHECKING

import numpy as np

from abm import process
from epispec.choices import Choices
from epispec.program import FORECAST_RATIO, FORECAST_SHIFT, RECOVERED, UNAWARE
from epispec.responses import Chooser

if TYPE_CHECKING:
    from abm.model import EpidemicModel
    from abm.person import Person


class Knowledge:
    """The population's state as people see it: at once, or after the information lag."""

    def __init__(self, model: "EpidemicModel") -> None:
        system = model.system
        self.model = model
        self.chooser = Chooser(system, model.forecast, process.GAME_TOLERANCE)
        self.counts = np.zeros(system.initial.shape)
        self.load = 0.0
        """The infectious people, each counted by infectiousness and contact level."""
        self.pending: deque[tuple[float, Person, int, int]] = deque()
        """Changes that are not yet known, with the day on which they will be."""
        self._pressure = [0.0] * len(system.classes.mixing)
        self._columns = (system.classes.mixing.T / len(model.state)).tolist()
        self._infectiousness = [*system.stages.infectiousness.tolist(), 0.0]
        self._two_sided = system.stages.two_sided
        self._timed = system.timed
        self._solved_on: float | None = None
        self.present: float | None = None
        """The true time, while the model's clock is set back for somebody to catch up."""
        self._marked = (0.0, {UNAWARE: 0.0, RECOVERED: 0.0})

    def added_load(self, person: "Person", before: int, after: int) -> float:
        """How much a change of stage adds to `load`. The stage -1 is nowhere."""
        infectiousness = self._infectiousness
        return (infectiousness[after] - infectiousness[before]) * person.traits.contact_level

    def learn(self, person: "Person", before: int, after: int) -> None:
        """Let everybody know of a change of stage."""
        self.counts[person.class_index, after] += 1
        if before >= 0:
            self.counts[person.class_index, before] -= 1
        self._solved_on = None
        load = self.added_load(person, before, after)
        if not load:
            return
        self.load += load
        for pool, weight in enumerate(self._columns[person.pool]):
            self._pressure[pool] += weight * load
        if self.model.local:
            for other, weight in self.model.contacts.edges(person):
                if self.model.tires:
                    other.catch_up()
                other.nearby += weight * load

    def policy_changed(self) -> None:
        self.chooser.apply(self.model.levers)
        self._solved_on = None

    def _game(self) -> Choices:
        now = self.model.now
        if self._solved_on is None or (self._timed and self._solved_on != now):
            self.chooser.settle(now, self.counts, 1 / len(self.model.state))
            self._solved_on = now
        return self.chooser.choices

    def felt(self, pool: int) -> float:
        """The mixing-weighted infectious share that a pool faces, allowing for others' choices."""
        return self._game().felt.item(pool) if self._two_sided else self._pressure[pool]

    def belief(self, person: "Person") -> float:
        group = self.chooser.choices.group_of.item(person.stage_index)
        return self._game().belief.item(person.class_index, group) if group >= 0 else 0.0

    def social(self, person: "Person") -> float:
        return getattr(person.traits, "spillover", 0.0) * self._game().social.item(person.pool)

    def foreseen(self, person: "Person", base: float) -> float:
        """The co-state of a person whose long-run infection cost is `base`."""
        row = self._game().rows[person.class_index]
        return base * row.item(FORECAST_RATIO) + row.item(FORECAST_SHIFT)

    def mark_shares(self) -> None:
        """Note the population's shares now, when everybody has caught up."""
        if self.model.system.reads_shares:
            self._marked = (self.model.now, {n: self._share(n) for n in (UNAWARE, RECOVERED)})

    def _share(self, column: int) -> float:
        """A share now. For somebody who is catching up, it is interpolated from the last mark."""
        share, (marked_on, marked) = self._game().rows.item(0, column), self._marked
        if self.present is None or self.present == marked_on:
            return share
        back = (self.present - self.model.now) / (self.present - marked_on)
        return share + back * (marked[column] - share)

    @property
    def unaware(self) -> float:
        return self._share(UNAWARE)

    @property
    def recovered(self) -> float:
        return self._share(RECOVERED)
