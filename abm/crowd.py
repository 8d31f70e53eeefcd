"""Many people of one type and stage, whom the Mesa model asks at once as it would ask one."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np

from abm.person import Person
from epispec.arrays import Floats, Ints

if TYPE_CHECKING:
    from abm.model import EpidemicModel


class Crowd(Person):
    """A person whose numbers are arrays. It is no agent, and lasts for one round of questions."""

    def __init__(self, model: "EpidemicModel", indices: Ints) -> None:
        first, own = model.people[indices[0]], model.census.population.own
        self.model, self.stage_index, self.pool = model, first.stage_index, first.pool
        self.class_index = first.class_index
        """Any class of their type, which says what policies they are under."""
        self.index: Any = indices
        varying = {key: own[indices, n] for n, key in enumerate(model.system.classes.varying)}
        self.traits = SimpleNamespace(**vars(first.traits) | varying)
        self.taken: Any = np.ones(len(indices))

    @property
    def classes(self) -> Ints:
        return self.model.census.classes[self.index]

    @property
    def belief(self) -> Any:
        return self.model.knowledge.beliefs(self.stage_index)[self.classes]

    @property
    def current_infection_cost(self) -> Any:
        if self.model.knowledge.forecast is None:
            return self.traits.infection_cost
        ratio, shift = self.model.knowledge.foreseen(self.stage_index)[self.classes].T
        return self.traits.infection_cost * ratio + shift

    @property
    def exposure(self) -> Any:
        behaviour = self.model.behaviour
        if behaviour.chooses[self.stage_index]:
            cap = self.model.policy.exposure_cap[self.class_index][self.stage_index]
            self.taken = np.clip(self.choose_exposure(), 0.0, cap)
            behaviour.allowed(self.taken.max(), cap, self.model.now)
        return self.taken

    def fill_in(self, values: Any, known: Any, ask: Callable[[Person], float]) -> Floats:
        """`values` for each of these people. Those for whom they are not `known` are asked."""
        filled = np.array(np.broadcast_to(values, self.index.shape))
        for n in np.flatnonzero(~np.broadcast_to(known, self.index.shape)):
            person = self.model.people[self.index[n]]
            person.taken = float(self.taken[n])
            filled[n] = ask(person)
        return filled
