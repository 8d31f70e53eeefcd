"""A person in the Mesa model. Subclass `Person` to give people behaviour of their own."""

import math
from collections.abc import Iterable
from copy import copy
from operator import attrgetter
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import mesa

from abm import process
from epispec.errors import InputError
from epispec.family import families
from epispec.program import is_built_in
from epispec.rules import INPUTS, Function, call_checked
from epispec.stages import SUSCEPTIBLE

if TYPE_CHECKING:
    from abm.model import EpidemicModel

_SOURCES = {
    "infection_cost": "current_infection_cost",
    "distancing_cost": "current_distancing_cost",
    "exposure": "taken",
    "unaware": "model.knowledge.unaware",
    "recovered": "model.knowledge.recovered",
}
"""The inputs of a rule that are not the person's attribute of the same name."""


class Person(mesa.Agent):
    """Somebody with a stage, a type, costs and fatigue, who chooses an exposure.

    Each [behaviour] number is an attribute (`infection_cost`, `fatigue_rate`, ...), and all but
    `contact_level` can be set. The methods meant for overriding are `choose_exposure`,
    `fatigue_change`, `step` and `on_stage_change`.
    """

    model: "EpidemicModel"
    max_exposure = 1.0
    """Raise this in a subclass whose people can choose more exposure than in normal life."""

    def __init__(self, model: "EpidemicModel", index: int, class_index: int, stage: int) -> None:
        super().__init__(model)
        self.index = index
        """The person's position in `model.people`, and their node in a network."""
        self.class_index = class_index
        self.stage_index = stage
        self.pool: int = model.pool_of[class_index]
        self.traits: SimpleNamespace = model.traits_of(index, class_index)
        self.nearby = 0.0
        """Under local information: the weight of the person's edges to infectious neighbours."""
        self.taken = 1.0
        """The exposure last taken."""
        self.due = math.inf
        """The time of the person's next event."""
        self.tired = (0.0, 0.0, 0.0)
        """Fatigue as last advanced: its value, its rate of change, and when."""

    @staticmethod
    def offer(keys: Iterable[str]) -> None:
        """Make each of these [behaviour] numbers an attribute of people."""
        for key in keys:
            if not hasattr(Person, key):
                setattr(Person, key, _trait(key))

    def choose_exposure(self) -> float:
        """The exposure that this person wants now. It is asked for at meetings and for the record.

        It may be called any number of times, so keep changes of state in `step`. The result is
        held between 0 and any policy cap.
        """
        return self.model.choice_rule(self)

    def fatigue_change(self) -> float:
        """The change in fatigue per day, given the exposure just `taken`."""
        return self.model.fatigue_law(self)

    def step(self) -> None:
        """Called at the end of each day, if a subclass defines it."""

    def on_stage_change(self, before: str) -> None:
        """Called just after this person has left the stage `before`."""

    @property
    def stage(self) -> str:
        return self.model.system.stages.names[self.stage_index]

    @property
    def type(self) -> str:
        return self.model.type_names[self.class_index]

    @property
    def day(self) -> float:
        """The time."""
        return self.model.now

    @property
    def neighbours(self) -> list["Person"]:
        """The people at the other end of this person's edges. Empty under random matching."""
        return [other for other, _ in self.model.contacts.edges(self)]

    @property
    def risk(self) -> float:
        """Infections per day at normal exposure, as this person perceives it, if susceptible."""
        model = self.model
        felt = self.nearby * model.edge_scale if model.local else model.knowledge.felt(self.pool)
        rate = model.transmission[self.class_index] * self.traits.contact_level
        return model.at_risk[self.stage_index] * (rate * max(felt, 0.0) + model.imports)

    @property
    def belief(self) -> float:
        """The chance, as this person sees it, that they can still be infected."""
        return self.model.knowledge.belief(self)

    @property
    def social(self) -> float:
        """The pull of other people's activity."""
        return self.model.knowledge.social(self)

    @property
    def fatigue(self) -> float:
        value, slope, since = self.tired
        return value + slope * (self.model.now - since)

    @fatigue.setter
    def fatigue(self, value: float) -> None:
        self.tired = (value, self.tired[1], self.model.now)
        self.model.alike = False

    @property
    def current_infection_cost(self) -> float:
        """The infection cost acted on now: with foresight, the co-state."""
        base = self.traits.infection_cost
        return self.model.knowledge.foreseen(self, base) if self.model.foresees else base

    @property
    def current_distancing_cost(self) -> float:
        """The distancing cost now, with policy, trend and fatigue."""
        traits, model = self.traits, self.model
        base = traits.distancing_cost * model.cost_factor[self.class_index]
        return base + traits.cost_trend * model.now + self.fatigue

    @property
    def exposure(self) -> float:
        """The exposure taken now: the choice within policy, or 1 in a stage with no choice."""
        model = self.model
        if not model.chooses[self.stage_index]:
            return 1.0
        wanted = self.choose_exposure()
        if wanted is None or wanted != wanted:
            raise InputError(f"On day {model.now:.6g} choose_exposure gave {wanted}, not a number")
        self.taken = taken = min(max(wanted, 0.0), model.exposure_cap[self.class_index])
        if taken > model.ceiling * (1 + 1e-7):
            process.above_ceiling(model.system, model.now, taken, model.ceiling)
        return taken

    def tire(self) -> float:
        """Advance fatigue to now by the trapezoid rule. Return how fast it is moving the cost."""
        value, slope, since = self.tired
        now = self.model.now
        self.taken = self.exposure
        latest = self.fatigue_change() if self.model.tiring[self.class_index] else 0.0
        if latest is None or latest != latest:
            raise InputError(f"On day {now:.6g} fatigue_change gave {latest}, not a number")
        self.tired = (value + 0.5 * (slope + latest) * (now - since), latest, now)
        return abs(latest / self.current_distancing_cost) + self.traits.fatigue_recovery

    def catch_up(self) -> None:
        """Under local information, advance fatigue through the spell of constant risk up to now."""
        model, until = self.model, self.model.now
        model.knowledge.present, model.now = until, self.tired[2]
        while self.stage_index == SUSCEPTIBLE and model.now < until:
            pace = self.tire()
            length = 0.5 * process.PERSONAL_STEP_CHANGE / pace if pace else math.inf
            model.now = min(until, model.now + max(length, 1e-5))
            self.tire()
        model.knowledge.present, model.now = None, until


class RuleForPeople:
    """One of a rule's functions, with its inputs taken from a person."""

    def __init__(self, function: Function, names: tuple[str, ...]) -> None:
        self.function, self.trusted = function, is_built_in(function)
        self.getters = [
            (n, attrgetter(_SOURCES.get(n, n) if n in INPUTS else f"traits.{n}")) for n in names
        ]

    def __call__(self, person: Person) -> float:
        inputs = {name: get(person) for name, get in self.getters}
        if self.trusted:
            return self.function(**inputs)
        return call_checked(self.function, inputs, person.model.now)


def _trait(key: str) -> property:
    """People who are alike share one set of numbers, until somebody's is changed."""

    def change(person: Person, value: Any) -> None:
        if key == "contact_level":
            raise AttributeError("contact_level sets the rate of meetings: give it in the scenario")
        person.traits = copy(person.traits)
        setattr(person.traits, key, value)
        person.model.alike = False

    return property(lambda person: getattr(person.traits, key), change)


for _family in families().values():
    Person.offer(_family.Keys.personal())
