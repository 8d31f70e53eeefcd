"""Who in a Mesa model is in which stage, what has happened to them, and who speaks for whom."""

from array import array
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from abm.population.people import Population
from abm.process import NOWHERE
from epispec.arrays import Ints

if TYPE_CHECKING:
    from abm.model import EpidemicModel
    from abm.person import Person


class Tally:
    """The infections in one class since day 0."""

    def __init__(self, layers: int) -> None:
        self.infections = self.first_infections = 0
        self.burden, self.by_layer = 0.0, [0] * layers


class Census:
    def __init__(
        self,
        model: "EpidemicModel",
        population: Population,
        crowd: Callable[["EpidemicModel", Ints], "Person"],
        traces: bool,
    ) -> None:
        """With `traces` every move is kept."""
        system, self.model, self.population, self._crowd = model.system, model, population, crowd
        self.classes = population.classes.astype(np.int64)
        self.stage_of = array("B", population.stages.astype(np.uint8).tobytes())
        cells = population.counts(system)
        self.counts: list[int] = cells.sum(axis=0).tolist()
        self._cells: list[list[int]] = cells.tolist()
        """These count people by stage, and by class and stage."""
        self.levels = np.array([person.traits.contact_level for person in model.people])
        self._lists: dict[int, list[Person]] = {each[0]: [] for each in system.stages.varying}
        """The people in each stage that is left at a formula's rate."""
        self._places: dict[int, int] = {}
        for index in np.flatnonzero(np.isin(population.stages, list(self._lists))):
            self._enlist(model.people[index])
        self.events: list[tuple[float, int, int, int, int]] | None = [] if traces else None
        self.infected_in: dict[int, int] = {}
        """By the place of an infection among those events: its layer."""
        self.spared = bytearray(system.spared[population.stages])
        """Who has never been infected."""
        self.tallies = [Tally(len(system.layers)) for _ in range(len(system.classes))]
        ends = np.searchsorted(np.sort(self.classes), range(1, len(system.classes)))
        self._members = np.split(np.argsort(self.classes, kind="stable"), ends)

    def stage_of_each(self) -> np.ndarray:
        return np.frombuffer(self.stage_of, np.uint8)

    def _enlist(self, person: "Person") -> None:
        self._places[person.index] = len(self._lists[person.stage_index])
        self._lists[person.stage_index].append(person)

    def anybody_in(self, stage: int) -> "Person":
        """Somebody at random from a stage that is left at a formula's rate."""
        return self.model.random.choice(self._lists[stage])

    def count_infection(self, person: "Person", layer: int) -> None:
        tally = self.tallies[person.class_index]
        tally.infections += 1
        tally.first_infections += self.spared[person.index]
        tally.burden += person.traits.infection_cost
        self.spared[person.index] = False
        if layer != NOWHERE:
            tally.by_layer[layer] += 1
        if self.events is not None:
            self.infected_in[len(self.events)] = layer

    def count_move(self, person: "Person", before: int, source: int) -> None:
        after = self.stage_of[person.index] = person.stage_index
        self.counts[before] -= 1
        self.counts[after] += 1
        cells = self._cells[person.class_index]
        cells[before] -= 1
        cells[after] += 1
        if before in self._lists:
            listed, place = self._lists[before], self._places[person.index]
            listed[place], self._places[listed[-1].index] = listed[-1], place
            listed.pop()
        if after in self._lists:
            self._enlist(person)
        if self.events is not None:
            self.events.append((self.model.now, person.index, source, before, after))

    def people_like(self, person: "Person") -> Ints:
        """The indices of all who are of a person's class and stage."""
        members = self._members[person.class_index]
        return members[self.stage_of_each()[members] == person.stage_index]

    def count_like(self, person: "Person") -> int:
        return self._cells[person.class_index][person.stage_index]

    def speakers(self, stages: Sequence[bool]) -> list["Person"]:
        """Whom to ask about the people in some stages: one of each kind, crowds, or everybody."""
        model, stage_of = self.model, self.stage_of_each()
        wanted = [stage for stage, count in enumerate(self.counts) if count and stages[stage]]
        if model.behaviour.alike:
            among = ((members, stage_of[members].tobytes()) for members in self._members)
            firsts = ((members, own.find(stage)) for members, own in among for stage in wanted)
            return [model.people[members[first]] for members, first in firsts if first >= 0]
        if model.behaviour.in_crowds:
            kinds = model.system.classes.type_of[self.classes]
            types = range(len(model.system.classes.splits))
            found = (np.flatnonzero((stage_of == s) & (kinds == k)) for s in wanted for k in types)
            return [self._crowd(model, indices) for indices in found if len(indices)]
        return [person for person in model.people if stages[person.stage_index]]
