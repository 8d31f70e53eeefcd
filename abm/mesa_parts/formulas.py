"""A scenario's formulas, worked out for one person of a Mesa model, or for a crowd."""

import ctypes
from collections.abc import Callable
from functools import cached_property, partial
from operator import attrgetter
from typing import TYPE_CHECKING, Any

from epispec.compiled.choices import ROUNDING
from epispec.compiled.formula_code import MachineCode, Signature
from epispec.formulas.tree import Node, evaluate, names_in
from epispec.rules import INPUTS
from epispec.system import System
from epispec.system.chooser import formula_error
from epispec.system.declared.stages import VACCINATION
from epispec.system.declared.vocabulary import SCALE, amount

if TYPE_CHECKING:
    from abm.person import Person

Getter = Callable[["Person"], float]

_SOURCES = {
    "infection_cost": "current_infection_cost",
    "distancing_cost": "current_distancing_cost",
    "exposure": "taken",
    SCALE: "model.knowledge.one_person",
}
"""The leaves that are not the person's attribute or trait of the same name."""


def is_crowd(person: "Person") -> bool:
    return type(person.index) is not int


def _seen(stage: int, person: "Person") -> float:
    return person.model.memory.as_it_was(stage, person.model.knowledge.seen[stage])


def _actual(stage: int, person: "Person") -> float:
    return person.model.census.counts[stage]


def _own_memory(place: int, person: "Person") -> float:
    return person.model.memory.of(person, place)


def _shared_memory(place: int, person: "Person") -> float:
    return person.model.memory.shared_now(place)


def _vaccination(person: "Person") -> float:
    return person.model.policy.vaccination[person.class_index]


def getter(system: System, leaf: str) -> Getter:
    """How to find one leaf of a formula, given a person."""
    found: dict[str, Getter] = {VACCINATION: _vaccination}
    for stage in range(len(system.stages)):
        found[amount(stage, True)] = partial(_seen, stage)
        found[amount(stage, False)] = partial(_actual, stage)
    for place, memory in enumerate(system.dynamics.personal, 1):
        found[memory.name] = partial(_own_memory, place)
    for place, memory in enumerate(system.dynamics.shared):
        found[memory.name] = partial(_shared_memory, place)
    is_trait = leaf not in INPUTS or leaf in system.scenario.parameters
    return found.get(leaf) or attrgetter(_SOURCES.get(leaf, f"traits.{leaf}" if is_trait else leaf))


class PersonFormula:
    """A tree as a function of a person. With a `source`, a value without meaning stops the run."""

    def __init__(
        self, system: System, tree: Node, source: str = "", lowest: float = -1e308
    ) -> None:
        self.tree, self.source, self.lowest = tree, source, lowest
        self.getters = {leaf: getter(system, leaf) for leaf in names_in(tree)}

    @cached_property
    def _code(self) -> tuple[Any, Any, MachineCode]:
        places = {leaf: (0, n) for n, leaf in enumerate(names_in(self.tree))}
        code = MachineCode([self.tree], places)
        return Signature(code.addresses[0]), ctypes.c_double * len(places), code

    def for_crowd(self, crowd: "Person") -> Any:
        return evaluate(self.tree, {leaf: get(crowd) for leaf, get in self.getters.items()})

    def __call__(self, person: Any) -> Any:
        if is_crowd(person):
            values = self.for_crowd(person)
            sound = (self.lowest <= values) & (values < 1e308)
            return person.fill_in(values, sound | (not self.source), self)
        function, array, _ = self._code
        value: float = function(array(*[get(person) for get in self.getters.values()]), None)
        if self.source and not self.lowest - ROUNDING <= value < 1e308:
            raise formula_error(self.source, value, person.model.now)
        return self.lowest if self.source and value < self.lowest else value

    def __getstate__(self) -> dict[str, Any]:
        """Machine code stays behind when a model is sent to another process."""
        return {key: value for key, value in vars(self).items() if key != "_code"}
