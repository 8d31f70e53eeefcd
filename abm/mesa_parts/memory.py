"""The steps by which memories advance in a Mesa model. They do nothing where there are none.

A table holds each person's memories: their values, their slopes, and the time of both. Fatigue is
the first.
"""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from abm import process
from abm.mesa_parts.formulas import PersonFormula, is_crowd
from abm.population.people import Population
from epispec.arrays import Floats, Ints
from epispec.errors import InputError
from epispec.formulas.tree import number
from epispec.stages import SUSCEPTIBLE
from epispec.system.declared.dynamics import starts
from epispec.system.pacing import personal_pace, shared_pace

if TYPE_CHECKING:
    from abm.model import EpidemicModel
    from abm.person import Person

Held = tuple[tuple[float, ...], tuple[float, ...], float]


def _advanced(held: Held, latest: tuple[float, ...], now: float) -> Held:
    """Memories after a step of the trapezoid rule, at whose end their slopes are the `latest`."""
    values, slopes, since = held
    moved = zip(values, slopes, latest, strict=True)
    return tuple([process.trapezoid(*each, now - since) for each in moved]), latest, now


class MemorySteps:
    """Everybody steps together, except that under local information each catches up alone."""

    def __init__(self, model: "EpidemicModel", population: Population) -> None:
        system, self.model, self.tires = model.system, model, model.behaviour.tires
        personal, shared = system.dynamics.personal, system.dynamics.shared
        self.personal = self.tires or bool(personal)
        self.active = self.personal or bool(shared)
        self.separate = self.personal and system.local
        self.remembers: list[bool] = system.remembers.tolist()
        self.remembers[SUSCEPTIBLE] = self.personal
        self._changes, self._shared_changes = (
            [PersonFormula(system, m.change.tree, m.change.source) for m in each]
            for each in (personal, shared)
        )
        exposure = system.roles["exposure"]
        own = personal_pace(system, number(1) if exposure.function else exposure.parts[0])
        self._stiffness = PersonFormula(system, own)
        self._shared_stiffness = PersonFormula(system, shared_pace(system))
        self.count = 1 + len(personal)
        self.table: np.ndarray = np.zeros((2 * self.count + 1, len(population)))
        self.table[1 - system.tires : self.count] = population.first_memories(system).T
        self._blank = not self.personal
        self.shared: Held = tuple(starts(shared, {}, 1)[0].tolist()), (0.0,) * len(shared), 0.0
        self._means = system.first_memories(), 0 * system.first_memories(), 0.0
        limits = process.PERSONAL_STEPS
        if system.dynamics.changes or system.memories:
            limits = process.step_limits(system, by_person=True)
        self._limits = limits._replace(load_change=process.CLASS_STEPS.load_change)
        self.step_end = math.inf
        self._watched: list[int] = np.flatnonzero(process.remembered_stages(system)).tolist()
        self._load, self._seen, self._began = 0.0, [0.0] * len(system.stages), 0.0
        """The infectious load and the counts that people saw when the step began, and that time."""
        self._present: float | None = None
        """The true time, while the model's clock is set back for somebody to catch up."""

    def of(self, person: "Person", place: int) -> Any:
        """One of the memories of a person or a crowd, now."""
        if self._blank:
            return 0.0
        if is_crowd(person):
            return self.at(person.index, place, self.model.now)
        held = self.table[:, person.index].tolist()
        return held[place] + held[self.count + place] * (self.model.now - held[-1])

    def at(self, people: Any, place: int, day: float) -> Any:
        """One of the memories at some indices, on a day."""
        value, slope, since = self.table[place], self.table[self.count + place], self.table[-1]
        return value[people] + slope[people] * (day - since[people])

    def _held(self, person: "Person") -> Held:
        many = is_crowd(person)
        held = self.table.take(person.index, 1) if many else self.table[:, person.index].tolist()
        return tuple(held[: self.count]), tuple(held[self.count : -1]), held[-1]

    def _hold(self, person: "Person", values: Any, slopes: Any) -> None:
        if not is_crowd(person):
            self.table[:, person.index] = *values, *slopes, self.model.now
            return
        for row, own in zip(self.table, (*values, *slopes, self.model.now), strict=True):
            row[person.index] = own

    def set_fatigue(self, person: "Person", value: float) -> None:
        others = [self.of(person, n) for n in range(1, self.count)]
        self._hold(person, (value, *others), self._held(person)[1])
        self._blank = False

    def shared_now(self, place: int) -> float:
        values, slopes, since = self.shared
        return values[place] + slopes[place] * (self.model.now - since)

    def as_it_was(self, stage: int, count: float) -> float:
        """A count that people see. For somebody who is catching up, it is interpolated."""
        if self._present is None or self._present == self._began:
            return count
        back = (self._present - self.model.now) / (self._present - self._began)
        return count + back * (self._seen[stage] - count)

    def holders(self) -> Ints:
        """The indices of the people whose memories still matter."""
        return np.flatnonzero(np.take(self.remembers, self.model.census.stage_of_each()))

    def class_means(self) -> Floats:
        """Each class's mean personal memories now, for the game."""
        values, slopes, since = self._means
        return values + slopes * (self.model.now - since)

    def _average(self) -> None:
        values, slopes, people = self.class_means(), self._means[1], self.holders()
        classes, first = self.model.census.classes[people], 1 - self.model.system.tires
        sizes = np.bincount(classes, minlength=len(values))
        for means, start in ((values, first), (slopes, self.count + first)):
            for n, own in enumerate(self.table[start : start + means.shape[1], people]):
                np.divide(
                    np.bincount(classes, own, len(sizes)), sizes, means[:, n], where=sizes > 0
                )
        self._means = values, slopes, self.model.now

    def _step_everybody(self) -> float:
        """Return the highest pace among them."""
        model, pace = self.model, 0.0
        for person in model.census.speakers(self.remembers) if self.personal else ():
            if self.separate:
                self.catch_up(person)
                continue
            own = self._step(person)
            pace = max(pace, own.max() if isinstance(own, np.ndarray) else own)
            if model.behaviour.alike:
                self.table[:, model.census.people_like(person)] = self.table[:, [person.index]]
        return pace

    def advance(self) -> None:
        """Bring all the memories that still matter up to now, and begin a step."""
        if not self.active:
            return
        model, pace = self.model, self._step_everybody()
        if model.system.memories and model.system.stages.two_sided:
            self._average()
        if self._shared_changes:
            latest = tuple(change(model.people[0]) for change in self._shared_changes)
            self.shared = _advanced(self.shared, latest, model.now)
            pace += self._shared_stiffness(model.people[0])
        limits = self._limits.cost_change, self._limits.longest
        self.step_end = process.step_end(model.now, pace, *limits, model.policy.step_marks)
        self._mark()
        model.clocks.rebound()

    def _mark(self) -> None:
        knowledge = self.model.knowledge
        self._load, self._seen, self._began = knowledge.load, list(knowledge.seen), self.model.now

    def ends_step(self, added_load: float, before: int, after: int) -> bool:
        """Whether news of a move, and of so much more infectious load, is too much for one step."""
        knowledge, width = self.model.knowledge, self._limits.load_change
        for stage, change in ((before, -1), (after, 1)):
            moved = abs(knowledge.seen[stage] + change - self._seen[stage])
            if stage in self._watched and moved > width * self._seen[stage]:
                return True
        matters = bool(added_load) and self.personal and not self.separate
        return matters and abs(knowledge.load + added_load - self._load) > width * self._load

    def after_news(self, added_load: float, before: int, after: int) -> None:
        """Go on with the step that began just before such news, or with new slopes after a jump."""
        self._mark()
        few = any(self._seen[n] * process.JUMP < 1 for n in (before, after) if n in self._watched)
        if few or (self.personal and abs(added_load) > process.JUMP * self._load):
            self.advance()

    def before_move(self, person: "Person", after: int) -> None:
        """Bring the memories of somebody who is changing stage up to now, or stop them there."""
        self.catch_up(person)
        if not self.remembers[after]:
            self._hold(person, [self.of(person, n) for n in range(self.count)], [0.0] * self.count)
        elif self.model.system.histories_differ and not self.separate:
            self._step(person)

    def after_move(self, person: "Person") -> None:
        """Give those memories the slopes of the new stage."""
        if self.remembers[person.stage_index] and self.model.system.histories_differ:
            self._step(person)
            self.model.clocks.allow_for(person)

    def catch_up(self, person: "Person") -> None:
        """Under local information, advance memories to now through a spell of constant risk."""
        if not self.separate:
            return
        model, until = self.model, self.model.now
        self._present, model.now = until, self.table.item(-1, person.index)
        while self.remembers[person.stage_index] and model.now < until:
            pace = self._step(person)
            length = 0.5 * self._limits.cost_change / pace if pace else math.inf
            model.now = min(until, model.now + max(length, 1e-5))
            self._step(person)
        self._present, model.now = None, until

    def _step(self, person: "Person") -> Any:
        """Advance the memories of a person or a crowd to now. Return how fast they move."""
        person.taken, now = person.exposure, self.model.now
        tiring = self.tires and self.model.policy.tiring[person.class_index]
        latest = person.fatigue_change() if tiring else 0.0
        if latest is None or (not is_crowd(person) and latest != latest):
            raise InputError(f"On day {now:.6g} fatigue_change gave {latest}, not a number")
        others = (change(person) for change in self._changes)
        self._hold(person, *_advanced(self._held(person), (latest, *others), now)[:2])
        stiffness = person.traits.fatigue_recovery
        if self._stiffness.getters:
            stiffness = stiffness + self._stiffness(person)
        return process.pace(latest, person.current_distancing_cost, True, stiffness)
