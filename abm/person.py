"""A person in the Mesa model. Subclass `Person` to give people behaviour of their own."""

from collections.abc import Iterable
from copy import copy
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import mesa

from abm.mesa_parts.links import Links
from abm.mesa_parts.memories import FATIGUE
from abm.mesa_parts.neighbours import Neighbours
from abm.mesa_parts.respondent import Overrides
from abm.mesa_parts.surroundings import Surroundings
from epispec.errors import InputError, suggestion
from epispec.family import families
from epispec.quantities import IN_PYTHON, INPUTS, Input

_infection_cost, _distancing_cost = IN_PYTHON["infection_cost"], IN_PYTHON["distancing_cost"]


class Person(mesa.Agent):
    """Somebody with a stage, a type, costs and fatigue, who chooses an exposure.

    Each [behaviour] number is an attribute (`infection_cost`, `fatigue_rate`, ...), and all but
    `contact_level` can be set. The methods meant for overriding are `choose_exposure`,
    `fatigue_change`, `step` and `on_stage_change`.
    """

    model: Any
    """The `EpidemicModel` that this person is in."""
    max_exposure = 1.0
    """Raise this in a subclass whose people can choose more exposure than in normal life."""

    def __init__(self, model: Any, index: int, class_index: int, stage: int) -> None:
        super().__init__(model)
        self._surroundings: Surroundings = model.surroundings
        """The time, the policies, the state of the epidemic and the scenario's rule."""
        self.index = index
        """The person's position in `model.people`, and their node in a network."""
        self.class_index = class_index
        self.stage_index = stage
        self.pool: int = self._surroundings.traits.pool_of[class_index]
        self.traits: SimpleNamespace = self._surroundings.traits.of_person(index, class_index)
        self.taken = 1.0
        """The exposure last taken."""

    def choose_exposure(self) -> float:
        """The exposure that this person wants now. It is asked for at meetings and for the record.

        It may be called any number of times, so keep changes of state in `step`. The result is
        held between 0 and any policy cap.
        """
        return self._surroundings.behaviour.choose(self)

    def fatigue_change(self) -> float:
        """The change in fatigue per day, given the exposure just `taken`."""
        return self._surroundings.behaviour.tire(self)

    def step(self) -> None:
        """Called at the end of each day, if a subclass defines it."""

    def on_stage_change(self, before: str) -> None:
        """Called just after this person has left the stage `before`."""

    def read(self, name: str) -> float:
        """A stage's share, or a parameter, signal or memory of the scenario, as a rule sees it."""
        return self._surroundings.behaviour.read(self, name)

    @property
    def stage(self) -> str:
        return self._surroundings.system.stages.labels[self.stage_index]

    @property
    def type(self) -> str:
        return self._surroundings.traits.type_names[self.class_index]

    @property
    def day(self) -> float:
        """The time."""
        return self._surroundings.calendar.now

    @property
    def neighbours(self) -> list["Person"]:
        """The people at the other end of this person's edges. Empty under random matching.

        Adding to this list or removing from it is an error: use `link` and `drop`.
        """
        return _neighbours(self, None)

    @cached_property
    def degree(self) -> int:
        """This person's neighbours on day 0, over all layers. A subclass can have its own."""
        population = self._surroundings.population
        return int(population.degrees[self.index]) if population.graphs else 0

    def neighbours_in(self, layer: str) -> list["Person"]:
        """Those of them who are in one of the scenario's layers."""
        return _neighbours(self, _place_of(self, layer))

    def drop(self, neighbour: "Person", layer: str | None = None) -> None:
        """Cut the link to a neighbour, now: in one layer, or by default in all that have it."""
        place = None if layer is None else _place_of(self, layer)
        _links_for(self, neighbour).drop(self.index, neighbour.index, place)

    def link(self, other: "Person", layer: str | None = None, weight: float = 1.0) -> None:
        """Become somebody's neighbour, now. If the two are neighbours already, nothing changes.

        Name the `layer` if there are several networks.
        """
        place = None if layer is None else _place_of(self, layer)
        _links_for(self, other).link(self.index, other.index, place, weight)

    @property
    def risk(self) -> float:
        """The infections per day that this person sees and could avoid, if susceptible."""
        return self._surroundings.knowledge.risk(self)

    @property
    def belief(self) -> float:
        """The chance, as this person sees it, that they can still be infected."""
        return self._surroundings.knowledge.beliefs(self.stage_index).item(self.class_index)

    @property
    def fatigue(self) -> float:
        return self._surroundings.memories.now(self.index, FATIGUE)

    @fatigue.setter
    def fatigue(self, value: float) -> None:
        self._surroundings.memories.set_fatigue(self.index, value)
        self._surroundings.behaviour.set_apart()

    @property
    def current_infection_cost(self) -> float:
        """The infection cost acted on now: with foresight, the co-state."""
        if self._surroundings.forecast is None:
            return self.traits.infection_cost
        ratio, shift = self._surroundings.knowledge.foreseen(self)
        return _infection_cost(self.traits.infection_cost, ratio, shift)

    @property
    def current_distancing_cost(self) -> float:
        """The distancing cost now, with policy, trend and fatigue."""
        traits, surroundings = self.traits, self._surroundings
        return _distancing_cost(
            base_distancing_cost=traits.distancing_cost,
            cost_factor=surroundings.policy.cost_factor[self.class_index],
            cost_trend=traits.cost_trend,
            day=surroundings.calendar.now,
            fatigue=self.fatigue,
        )

    @property
    def exposure(self) -> float:
        """The exposure taken now: the choice within policy, or 1 in a stage with no choice."""
        behaviour = self._surroundings.behaviour
        if not behaviour.chooses[self.stage_index]:
            return 1.0
        cap = self._surroundings.policy.exposure_cap[self.class_index][self.stage_index]
        self.taken = behaviour.allowed(self.choose_exposure(), cap)
        return self.taken


def _neighbours(person: Person, layer: int | None) -> list[Person]:
    people, contacts = person.model.people, person._surroundings.contacts
    return Neighbours([people[index] for index in contacts.neighbours(person.index, layer)])


def _place_of(person: Person, layer: str) -> int:
    names = person._surroundings.system.contacts.names
    if layer not in names:
        raise InputError(f"{layer!r} is not one of matching.layers.{suggestion(layer, names)}")
    return names.index(layer)


def _links_for(person: Person, other: Any) -> Links:
    if not (isinstance(other, Person) and other.model is person.model):
        raise InputError(f"A link joins two people of one model, and {other!r} is not one of them.")
    if not hasattr(person.model, "links"):
        raise InputError("Links cannot change while people are being made. Change them in step.")
    return person.model.links


def overrides_of(kind: type[Person]) -> Overrides:
    return Overrides(
        is_subclass=kind is not Person,
        fatigue_change=kind.fatigue_change is not Person.fatigue_change,
        step=kind.step is not Person.step,
        max_exposure=kind.max_exposure,
    )


def offer_traits(keys: Iterable[str]) -> None:
    """Make each of these [behaviour] numbers an attribute of people."""
    for key in keys:
        if not hasattr(Person, key):
            setattr(Person, key, _trait(key))


def _trait(key: str) -> property:
    """People who are alike share one set of numbers, until somebody's is changed."""

    def change(person: Person, value: Any) -> None:
        if key == "contact_level":
            raise AttributeError("contact_level sets the rate of meetings: give it in the scenario")
        person.traits = copy(person.traits)
        setattr(person.traits, key, value)
        person._surroundings.behaviour.set_apart()

    return property(lambda person: getattr(person.traits, key), change)


def _offer_input(quantity: Input) -> None:
    """Make an input of rules that has a formula an attribute, unless `Person` has it already."""

    def work_out(person: Person) -> float:
        return person._surroundings.knowledge.work_out(quantity.name, person)

    attribute = quantity.attribute or quantity.name
    if quantity.formula and not hasattr(Person, attribute):
        setattr(Person, attribute, property(work_out, doc=f"{quantity.label.capitalize()}."))


for _input in INPUTS:
    _offer_input(_input)
for _family in families().values():
    offer_traits(_family.Keys.personal())
