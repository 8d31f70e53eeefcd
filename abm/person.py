"""A person in the Mesa model. Subclass `Person` to give people behaviour of their own."""

from types import SimpleNamespace
from typing import TYPE_CHECKING

import mesa

from abm.mesa_parts.behaviour import offer_traits
from abm.mesa_parts.neighbours import Neighbours
from epispec.errors import InputError, suggestion
from epispec.family import families

if TYPE_CHECKING:
    from abm.model import EpidemicModel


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
        self.pool: int = model.behaviour.pool_of[class_index]
        self.traits: SimpleNamespace = model.behaviour.traits_of(index, class_index)
        self.taken = 1.0
        """The exposure last taken."""

    def choose_exposure(self) -> float:
        """The exposure that this person wants now. It is asked for at meetings and for the record.

        It may be called any number of times, so keep changes of state in `step`. The result is
        held between 0 and any policy cap.
        """
        return self.model.behaviour.choose(self)

    def fatigue_change(self) -> float:
        """The change in fatigue per day, given the exposure just `taken`."""
        return self.model.behaviour.tire(self)

    def step(self) -> None:
        """Called at the end of each day, if a subclass defines it."""

    def on_stage_change(self, before: str) -> None:
        """Called just after this person has left the stage `before`."""

    def read(self, name: str) -> float:
        """A stage's share, or a parameter, signal or memory of the scenario, as a rule sees it."""
        return self.model.behaviour.read(self, name)

    @property
    def stage(self) -> str:
        return self.model.system.stages.labels[self.stage_index]

    @property
    def type(self) -> str:
        return self.model.behaviour.type_names[self.class_index]

    @property
    def day(self) -> float:
        """The time."""
        return self.model.now

    @property
    def neighbours(self) -> list["Person"]:
        """The people at the other end of this person's edges. Empty under random matching.

        The network is fixed, so adding to this list or removing from it is an error.
        """
        return Neighbours(self.model.contacts.neighbours(self))

    def neighbours_in(self, layer: str) -> list["Person"]:
        """Those of them who are in one of the scenario's layers."""
        names = self.model.system.layer_names
        if layer not in names:
            raise InputError(f"{layer!r} is not one of matching.layers.{suggestion(layer, names)}")
        return Neighbours(self.model.contacts.neighbours(self, names.index(layer)))

    @property
    def risk(self) -> float:
        """The infections per day that this person sees and could avoid, if susceptible."""
        return self.model.knowledge.risk(self)

    @property
    def belief(self) -> float:
        """The chance, as this person sees it, that they can still be infected."""
        return self.model.knowledge.beliefs(self.stage_index).item(self.class_index)

    @property
    def social(self) -> float:
        """The pull of other people's activity."""
        return self.model.knowledge.social(self)

    @property
    def fatigue(self) -> float:
        return self.model.memory.of(self, 0)

    @fatigue.setter
    def fatigue(self, value: float) -> None:
        self.model.memory.set_fatigue(self, value)
        self.model.behaviour.set_apart()

    @property
    def current_infection_cost(self) -> float:
        """The infection cost acted on now: with foresight, the co-state."""
        knowledge = self.model.knowledge
        if knowledge.forecast is None:
            return self.traits.infection_cost
        ratio, shift = knowledge.foreseen(self.stage_index)[self.class_index].tolist()
        return self.traits.infection_cost * ratio + shift

    @property
    def current_distancing_cost(self) -> float:
        """The distancing cost now, with policy, trend and fatigue."""
        traits, model = self.traits, self.model
        base = traits.distancing_cost * model.policy.cost_factor[self.class_index]
        return base + traits.cost_trend * model.now + self.fatigue

    @property
    def exposure(self) -> float:
        """The exposure taken now: the choice within policy, or 1 in a stage with no choice."""
        behaviour = self.model.behaviour
        if not behaviour.chooses[self.stage_index]:
            return 1.0
        cap = self.model.policy.exposure_cap[self.class_index][self.stage_index]
        self.taken = behaviour.allowed(self.choose_exposure(), cap, self.model.now)
        return self.taken


for _family in families().values():
    offer_traits(Person, _family.Keys.personal())
