"""The memories that each person has, fatigue among them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from epispec.arrays import Bools, Floats
from epispec.formulas.tree import Node, name, names_in
from epispec.stages import SUSCEPTIBLE, StageTable, reachable
from epispec.system.choice import Choice
from epispec.system.classes import Classes
from epispec.system.declared.dynamics import Dynamics, Memory, starts

TIRING = "is tiring"
"""The leaf that is 1 once a person's fatigue has started to build."""

_BY_STAGE = {"risk", "belief", "exposure", "infection_cost", "distancing_cost", "fatigue"}
"""The inputs that can depend on the stages that a person has been in."""


@dataclass(frozen=True, eq=False)
class PersonalMemories:
    """Fatigue comes first if it can build, and then those that the scenario declares."""

    declared: tuple[Memory, ...]
    tires: bool
    """Whether fatigue can build."""
    tires_later: bool
    """Whether it starts after day 0 for anybody."""
    matter_in: Bools
    """By stage: whether a person's memories can still make a difference."""
    histories_differ: bool
    """Whether people who are alike can be in one stage with different memories that matter."""
    first_by_class: Floats
    """Their values on day 0."""

    @property
    def names(self) -> tuple[str, ...]:
        declared = tuple(memory.name for memory in self.declared)
        return ("fatigue", *declared) if self.tires else declared

    def __len__(self) -> int:
        return len(self.names)

    def at_first(self, numbers: Mapping[str, Floats], count: int) -> Floats:
        """Their values on day 0, for so many people with these `numbers`."""
        return _at_first(self.declared, self.tires, numbers, count)

    def changes(self, fatigue: Node) -> list[Node]:
        """The change per day in each, given the law of `fatigue`."""
        declared = [memory.change.tree for memory in self.declared]
        if not self.tires:
            return declared
        if self.tires_later:
            fatigue = Node("if", name(TIRING), fatigue, 0)
        return [fatigue, *declared]


def _at_first(
    declared: tuple[Memory, ...], tires: bool, numbers: Mapping[str, Floats], count: int
) -> Floats:
    values = starts(declared, numbers, count)
    return np.column_stack([np.zeros(count), values]) if tires else values


def memories_of(
    table: StageTable, classes: Classes, dynamics: Dynamics, choice: Choice
) -> PersonalMemories:
    tires = choice.own_fatigue or bool(np.any(classes.traits.get("fatigue_rate", 0)))
    held = {memory.name for memory in dynamics.personal}
    if tires:
        held |= {"fatigue", "distancing_cost"}
    matter_in = _where_read(held, table, dynamics, choice)
    changes = names_in(*(memory.change.tree for memory in dynamics.personal))
    by_stage = tires or bool(_BY_STAGE & set(changes))
    return PersonalMemories(
        declared=dynamics.personal,
        tires=tires,
        tires_later=bool(np.any(classes.traits.get("fatigue_start", 0))),
        matter_in=matter_in,
        histories_differ=by_stage and bool((table.groups[matter_in] != 0).any()),
        first_by_class=_at_first(dynamics.personal, tires, classes.numbers, len(classes)),
    )


def _where_read(held: set[str], table: StageTable, dynamics: Dynamics, choice: Choice) -> Bools:
    """The stages in which some names are read or recorded, and those that lead to them."""
    if not held:
        return np.zeros(len(table), bool)

    def read_by(*trees: Node) -> bool:
        return bool(held & set(names_in(*trees)))

    used = np.arange(len(table)) == SUSCEPTIBLE
    if read_by(*choice.roles["exposure"].parts, *choice.roles["cost"].parts):
        used |= table.groups >= 0
    for (before, _, _), rate in zip(table.rates.formulas, dynamics.rates, strict=True):
        used[before] |= read_by(rate.tree)
    if dynamics.forcing is not None and read_by(dynamics.forcing.tree):
        used |= table.susceptibility > 0
    return reachable(table.routes.links.T, used)
