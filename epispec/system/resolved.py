"""A scenario resolved into arrays, with its files read: what the solvers and engines work from."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from epispec.arrays import Floats, Ints
from epispec.compiled.jit import COMPILER_WARNINGS
from epispec.compiled.rule_code import CompiledRule, compile_rule, functions_of, known_inputs
from epispec.family import Family
from epispec.graph import Graph
from epispec.rules import Rule, inputs_of
from epispec.scenario import Scenario
from epispec.stages import StageTable
from epispec.system.classes import Classes
from epispec.system.person_types import PersonTypes
from epispec.system.schedule import Schedule


@dataclass(frozen=True, eq=False)
class System:
    """Everything about one epidemic that does not depend on chance."""

    scenario: Scenario
    stages: StageTable
    types: PersonTypes
    classes: Classes
    transmission_rate: float
    """Before any policy."""
    schedule: Schedule
    rule: Rule
    own_rule: bool
    """Whether the rule is the user's."""
    initial: Floats
    """Day 0, as shares of the whole population by class and stage."""
    graph: Graph | None
    """The network, if it was read or given."""
    first_nodes: Ints | None
    """The first cases, if they were named."""

    @property
    def family(self) -> Family:
        return self.scenario.family

    @property
    def days(self) -> int:
        return self.scenario.days

    @property
    def lag(self) -> float:
        return getattr(self.scenario.behaviour, "information_lag", 0.0)

    @property
    def networked(self) -> bool:
        return self.scenario.matching.kind == "network"

    @property
    def local(self) -> bool:
        return self.scenario.matching.information == "local"

    @cached_property
    def tires(self) -> bool:
        """Whether fatigue can build."""
        own_law = self.rule.fatigue is not self.family.rule(self.scenario.behaviour).fatigue
        return own_law or bool(np.any(self.classes.traits.get("fatigue_rate", 0)))

    @cached_property
    def compiled_rule(self) -> CompiledRule:
        """The rule in compiled form."""
        return compile_rule(self.rule, self.numbers)

    @cached_property
    def inputs(self) -> frozenset[str]:
        """All that the rule's functions ask for."""
        return frozenset(
            name
            for role, function in enumerate(functions_of(self.rule))
            for name in inputs_of(function, known_inputs(self.numbers, role))
        )

    @property
    def reads_shares(self) -> bool:
        """Whether the rule asks for a share of the whole population."""
        return bool(self.inputs & {"unaware", "recovered"})

    @property
    def surveys(self) -> bool:
        """Whether choices need beliefs, shares or the game, and not just the infectious count."""
        asks = self.reads_shares or bool(self.inputs & {"belief", "social"})
        return asks or self.stages.two_sided

    @property
    def timed(self) -> bool:
        """Whether the game can change while nobody changes stage."""
        trend = self.stages.two_sided and np.any(self.classes.traits.get("cost_trend", 0))
        return self.scenario.forward or "day" in self.inputs or bool(trend)

    @cached_property
    def numbers(self) -> dict[str, Floats]:
        """Every [behaviour] number, by class."""
        common = {
            key: np.full(len(self.classes), float(value))
            for key, value in self.scenario.behaviour
            if isinstance(value, int | float)
        }
        return common | dict(self.classes.traits)

    @cached_property
    def contact_scale(self) -> float:
        """The mean of the mixing matrix over pairs of people."""
        shares = np.bincount(self.classes.pool_of, self.classes.share)
        return float(shares @ self.classes.mixing @ shares)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was read from files."""
        return self.types.notes + (self.graph.notes if self.graph else ())

    def highest_risk(self) -> float:
        """The risk that people would see if everybody were infectious."""
        rate = self.schedule.highest_transmission
        reach = self.classes.mixing.max() * self.classes.traits["contact_level"].max() ** 2
        return rate * reach * self.stages.infectiousness.max() + self.scenario.disease.imports

    def warnings(self) -> list[str]:
        """What a user should know about this scenario, whatever is run."""
        found = [*self.family.warnings(self), *self.compiled_rule.warnings, *COMPILER_WARNINGS]
        found += [note for note in self.notes if note.startswith("Check")]
        coarse = [d for split in self.classes.splits for d in split.drawn if len(d.cuts) <= 16]
        if coarse:
            found.append(
                f"The ODE has only {len(coarse[0].cuts) - 1} quantile classes for each varying "
                "trait. Raise simulation.trait_classes to see whether that matters."
            )
        return found

    def __getstate__(self) -> dict[str, Any]:
        """Compiled code stays behind when a system is sent to another process."""
        return {key: value for key, value in self.__dict__.items() if key != "compiled_rule"}
