"""A scenario resolved into arrays, with its files read: what the solvers and engines work from."""

from copy import copy
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from epispec.arrays import Floats, Ints
from epispec.compiled import reading_columns as r
from epispec.family import Family
from epispec.formulas.parsing import Formula
from epispec.formulas.tree import Node, names_in
from epispec.graph import Graph, Graphs
from epispec.rules import INPUTS, Rule
from epispec.scenario import Scenario
from epispec.scenario.matching import Layer
from epispec.stages import SUSCEPTIBLE, StageTable, reachable
from epispec.system.classes import Classes
from epispec.system.compilation import CompiledSystem, Role, compile_system, roles_of
from epispec.system.declared.dynamics import (
    Dynamics,
    exits_on_day_0,
    resolve_dynamics,
    starts,
)
from epispec.system.declared.extremes import Extremes
from epispec.system.declared.jumps import Jumps
from epispec.system.declared.vocabulary import SCALE, Vocabulary, amount
from epispec.system.pacing import jumps_of
from epispec.system.person_types import PersonTypes
from epispec.system.schedule import Schedule, build_schedule, unused_policies

_BY_STAGE = {"risk", "belief", "exposure", "infection_cost", "distancing_cost", "fatigue"}
"""The inputs that can depend on the stages that a person has been in."""
_HIGHEST_CEILING = 10
"""Events are drawn at a formula's bound, so a higher bound than this is too loose to be of use."""
_DISCOUNT_SPANS = 14
"""After this many times ``1 / discount_rate`` days, a loss counts for less than a millionth."""


@dataclass(frozen=True, eq=False)
class System:
    """Everything about one epidemic that does not depend on chance."""

    scenario: Scenario
    stages: StageTable
    types: PersonTypes
    classes: Classes
    rule: Rule
    given_rule: Rule | None
    """The rule that came from Python, if one did."""
    initial: Floats
    """Day 0, as shares of the whole population by class and stage."""
    graphs: Graphs
    graph: Graph | None
    """The networks that were read or given: each by itself, and all in one."""
    first_nodes: Ints | None
    """The first cases, if they were named."""
    slides: bool = False
    """Whether jumps in the rule and the formulas are spread out, for the ODE and the game."""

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
    def own_rule(self) -> bool:
        """Whether the rule is the user's, as a function or as a formula."""
        return self.given_rule is not None or self.scenario.behaviour.exposure is not None

    @property
    def strategic(self) -> bool:
        """Whether the game must be solved. Under a plan, only a cost or a memory can need it."""
        needed = not self.schedule.planned or bool({"risk", "social"} & self.inputs_besides_choice)
        return needed and self.family.strategic(self.scenario.behaviour)

    @property
    def looks_ahead(self) -> bool:
        """Whether anybody acts on a forecast. Under a plan nobody does."""
        return self.scenario.forward and not self.schedule.planned

    def without_choice(self) -> "System":
        """The same epidemic among people who live normally, as far as any cap allows."""
        return self.but(schedule=self.schedule.with_plan(np.zeros(1), np.ones(1)))

    @property
    def may_jump(self) -> bool:
        """Whether anything of the user's own could have a jump that is not yet spread out."""
        own = self.own_rule or self.dynamics.bounded or self.dynamics.changes
        return bool(own) and not self.slides

    @cached_property
    def numbers(self) -> dict[str, Floats]:
        """Every [behaviour] number and parameter, by class."""
        common = {
            key: np.full(len(self.classes), float(value))
            for key, value in self.scenario.behaviour
            if isinstance(value, int | float) and key not in ("exposure", "cost", "max_exposure")
        }
        return common | dict(self.classes.traits)

    # Who meets whom.

    @cached_property
    def layers(self) -> tuple[Layer, ...]:
        return self.scenario.matching.every_layer

    @property
    def layer_names(self) -> tuple[str, ...]:
        """The layers in which infections are counted. Empty if the scenario declares none."""
        return tuple(layer.name for layer in self.layers if layer.name)

    @cached_property
    def networks(self) -> dict[int, Layer]:
        """The layers that are networks, by their place among all."""
        return {place: layer for place, layer in enumerate(self.layers) if layer.networked}

    @property
    def networked(self) -> bool:
        return bool(self.networks)

    @property
    def mean_degree(self) -> float:
        """The expected number of a person's edges, over all layers."""
        given = sum(graph.mean_degree for graph in self.graphs.values())
        return given + sum(layer.expected_degree() for layer in self.layers)

    @cached_property
    def local(self) -> bool:
        """Whether people act on their own neighbours in any layer."""
        return any(layer.local for layer in self.layers)

    @cached_property
    def avoidable(self) -> np.ndarray:
        """By layer: whether exposure counts in it."""
        return np.array([layer.avoidable for layer in self.layers])

    @cached_property
    def heeded(self) -> np.ndarray:
        """By layer: whether agents judge its part of their risk from overall prevalence."""
        return self.avoidable & [not layer.local for layer in self.layers]

    @cached_property
    def contact_scales(self) -> Floats:
        """By layer: the mean of its weighted mixing over pairs of people."""
        shares = np.bincount(self.classes.pool_of, self.classes.share)
        return shares @ self.classes.layers @ shares

    # The formulas, and what they read.

    @cached_property
    def words(self) -> Vocabulary:
        return Vocabulary(self.scenario, self.stages, self.numbers)

    @cached_property
    def constants(self) -> dict[str, float]:
        """The numbers that are the same for everybody, and that no policy or forecast moves."""
        return {key: value for key, value in self.classes.constants.items() if key not in INPUTS}

    @cached_property
    def dynamics(self) -> Dynamics:
        return resolve_dynamics(self.scenario, self.stages, self.words, self.constants)

    @cached_property
    def roles(self) -> dict[str, Role]:
        """The rule's `exposure`, `fatigue` and `cost`."""
        return roles_of(self.rule, self.words)

    @cached_property
    def compiled_rule(self) -> CompiledSystem:
        """The rule and all formulas as machine code."""
        return compile_system(self)

    @cached_property
    def trees(self) -> list[Node]:
        """Every formula that acts on the epidemic, and what the rule's functions read."""
        parts = [part for role in self.roles.values() for part in role.parts]
        return [*parts, *self.dynamics.changes, *(each.tree for each in self.dynamics.bounded)]

    @cached_property
    def inputs(self) -> frozenset[str]:
        """All that those read."""
        return frozenset(names_in(*self.trees))

    @cached_property
    def inputs_besides_choice(self) -> frozenset[str]:
        """What is still read when the rule is not asked for an exposure."""
        parts = (*self.roles["cost"].parts, *self.roles["fatigue"].parts)
        others = (*self.dynamics.changes, *(each.tree for each in self.dynamics.bounded))
        idle = set() if np.any(self.classes.traits.get("spillover", 0)) else {"social"}
        return frozenset(names_in(*parts, *others)) - idle

    def stages_read(self, trees: list[Node], seen: bool) -> np.ndarray:
        """The stages whose shares some trees read: as they are, or as people see them."""
        leaves = names_in(*trees)
        return np.array([amount(stage, seen) in leaves for stage in range(len(self.stages))])

    @property
    def reads_shares(self) -> bool:
        """Whether anything asks for a share of the whole population."""
        return SCALE in self.inputs

    @property
    def surveys(self) -> bool:
        """Whether choices need beliefs or the game, or more than one count of the infectious."""
        several = len(self.stages.strains.spread) > 1 and bool(self.heeded.any())
        return bool(self.inputs & {"belief", "social"}) or self.stages.two_sided or several

    @property
    def timed(self) -> bool:
        """Whether the game can change while nobody changes stage."""
        trend = np.any(self.classes.traits.get("cost_trend", 0))
        drifts = self.stages.two_sided and bool(trend or self.memories or self.dynamics.shared)
        return self.scenario.forward or "day" in self.inputs or drifts

    # Memories.

    @cached_property
    def tires(self) -> bool:
        """Whether fatigue can build."""
        own_law = self.rule.fatigue is not self.family.rule(self.scenario.behaviour).fatigue
        return own_law or bool(np.any(self.classes.traits.get("fatigue_rate", 0)))

    @cached_property
    def memories(self) -> tuple[str, ...]:
        """The personal memories, with fatigue first if it can build."""
        declared = tuple(memory.name for memory in self.dynamics.personal)
        return ("fatigue", *declared) if self.tires else declared

    def first_memories(self, own: dict[str, Floats] | None = None, people: int = 0) -> Floats:
        """Those memories on day 0: by class, or for so many people with their `own` numbers."""
        numbers, count = (self.numbers, len(self.classes)) if own is None else (own, people)
        found = starts(self.dynamics.personal, numbers, count)
        return np.hstack([np.zeros((count, int(self.tires))), found])

    @cached_property
    def remembers(self) -> np.ndarray:
        """By stage: whether a person's memories can still make a difference."""
        table, held = self.stages, set(self.memories)
        if self.tires:
            held.add("distancing_cost")

        def read_by(*trees: Node) -> bool:
            return bool(held & set(names_in(*trees)))

        used = np.arange(len(table)) == SUSCEPTIBLE
        choice = *self.roles["exposure"].parts, *self.roles["cost"].parts
        used |= (table.groups >= 0) & read_by(*choice)
        for (before, _, _), rate in zip(table.varying, self.dynamics.rates, strict=True):
            used[before] |= read_by(rate.tree)
        if self.dynamics.forcing is not None:
            used |= (table.susceptibility > 0) & read_by(self.dynamics.forcing.tree)
        return reachable(table.links.T, used) & bool(self.memories)

    @cached_property
    def histories_differ(self) -> bool:
        """Whether people who are alike can be in one stage with different memories that matter."""
        changes = names_in(*(memory.change.tree for memory in self.dynamics.personal))
        by_stage = self.tires or bool(_BY_STAGE & set(changes))
        return by_stage and bool((self.stages.groups[self.remembers] != 0).any())

    @property
    def people_differ(self) -> bool:
        """Whether the people of one class and stage can choose differently."""
        return self.classes.individual or self.local or self.histories_differ

    # Rates.

    @cached_property
    def first_exits(self) -> Floats:
        """By class: the rate from each stage (row) to each other on day 0, vaccination aside."""
        return exits_on_day_0(self.stages, self.dynamics, self.numbers, self.initial)

    @cached_property
    def stays(self) -> Floats:
        """By class, strain and stage: the days that an infection spends there, at those rates."""
        return self.stages.stays(self.first_exits)

    @cached_property
    def infectious_days(self) -> Floats:
        """By class: how long a case transmits. NaN if that depends on the strain or the time."""
        table = self.stages
        days = self.stays[..., table.infectiousness > 0].sum(axis=-1)
        rates = zip(table.varying, self.dynamics.rates, strict=True)
        read = names_in(*(rate.tree for (before, _, _), rate in rates if table.infected[before]))
        fixed = set(read) <= self.numbers.keys() and not table.influencing[table.infected > 0].any()
        steady = fixed and np.isfinite(days).all() and np.allclose(days, days[:, :1])
        return days[:, 0] if steady else np.full(len(days), np.nan)

    @cached_property
    def transmission_rate(self) -> float:
        """Before any policy or forcing."""
        disease, spread = self.scenario.disease, self.stages.strains.spread[0]
        if disease.transmission_rate is not None:
            return disease.transmission_rate
        by_class = self.stays[:, 0, spread > 0] @ spread[spread > 0]
        days = np.average(by_class, weights=self.classes.share)
        return float((disease.r0 or 0.0) / days) if days else 0.0

    @property
    def fastest_rate(self) -> float:
        """The highest rate of transmission, or of leaving a stage."""
        return max(self.first_exits.max(), self.schedule.highest_transmission)

    @property
    def horizon(self) -> float:
        """The last day that matters: a little past `days`, or as far as people look ahead."""
        if not self.scenario.forward:
            return self.days + min(self.days, 365)
        discount_rate = max(np.min(self.classes.traits.get("discount_rate", 0)), 1e-300)
        last_day = self.days + _DISCOUNT_SPANS / discount_rate
        return min(last_day, self.scenario.disease.vaccine_day or np.inf)

    @cached_property
    def jumps(self) -> Jumps:
        return jumps_of(self)

    @cached_property
    def has_windows(self) -> bool:
        """Whether a formula can take another value in just a narrow range of states."""
        return any(len(switches) > 1 for switches in self.jumps.watched)

    @cached_property
    def schedule(self) -> Schedule:
        dates = partial(self.jumps.dates, self.days, self.horizon)
        return build_schedule(
            self.scenario, self.stages, self.types, self.classes, self.transmission_rate, dates
        )

    @cached_property
    def extremes(self) -> Extremes:
        return Extremes(self.numbers, self.classes.varying, len(self.stages))

    @cached_property
    def falls_with_risk(self) -> bool:
        """Whether the rule is promised, or from its formula is seen, never to rise with risk."""
        if not isinstance(self.rule.exposure, Formula) or self.scenario.forward:
            return self.rule.falls_with_risk
        return self.extremes.falls_with_risk(self.roles["exposure"].parts[0])

    @cached_property
    def max_exposure(self) -> float:
        """The most that the rule is said, or from its formula is seen, to choose."""
        if not isinstance(self.rule.exposure, Formula) or self.scenario.behaviour.max_exposure:
            return self.rule.max_exposure
        found = self.extremes.highest(self.roles["exposure"].parts[0])
        return found if found <= _HIGHEST_CEILING else 1.0

    def highest_risk(self) -> float:
        """The risk that people would see if everybody were infectious."""
        forcing = self.dynamics.forcing
        rate = self.schedule.highest_transmission * self.stages.susceptibility.max()
        rate *= (
            1.0 if forcing is None else min(self.extremes.highest(forcing.tree), _HIGHEST_CEILING)
        )
        reach = self.classes.mixing.max() * self.classes.traits["contact_level"].max() ** 2
        return rate * reach * self.stages.infectiousness.max() + self.scenario.disease.imports

    # The course of the epidemic.

    @property
    def has_deaths(self) -> bool:
        return "dead" in self.stages.columns or self.scenario.is_fatal

    @property
    def reseeded(self) -> bool:
        """Whether the infection can come back once nobody carries it."""
        return bool(self.scenario.disease.imports) or self.stages.reseeds

    @cached_property
    def spared(self) -> np.ndarray:
        """By stage: whether those who are in it on day 0 may still have their first infection."""
        table = self.stages
        at_risk = reachable(table.links.T, table.susceptibility + table.infected)
        present = self.initial.any(axis=0) | (np.arange(len(table)) == SUSCEPTIBLE)
        return present & at_risk & (table.infected == 0)

    @property
    def first_by_stage(self) -> bool:
        """Whether an infection is somebody's first exactly when it happens in the first stage."""
        return self.stages.infects_once or (self.stages.one_way and self.spared.sum() == 1)

    # Sizes.

    @property
    def stage_bits(self) -> int:
        """The engines pack a person's class and stage into 16 bits. So many are for the stage."""
        return max(4, (len(self.stages) - 1).bit_length())

    @property
    def shown(self) -> tuple[str, ...]:
        """The signals and memories, in the order in which they follow the other readings."""
        return (*self.dynamics.shown, *self.dynamics.shown_shared)

    @property
    def readings(self) -> int:
        return r.COUNT + len(self.shown) + len(self.layer_names)

    @property
    def forecast_groups(self) -> int:
        """For how many groups of stages, from the first, there is a forecast of their own."""
        return int(self.stages.groups.max()) + 1 if self.family.knows_stage else 1

    @property
    def notes(self) -> tuple[str, ...]:
        """What was read from files, and which policies fall outside the days that are run."""
        read = (note for graph in self.graphs.values() for note in graph.notes)
        return (*self.types.notes, *dict.fromkeys(read), *unused_policies(self.scenario))

    def but(self, **changes: Any) -> "System":
        """A copy with some parts changed. It shares all the rest, compiled code included."""
        changed = copy(self)
        vars(changed).update(vars(self) | changes)
        return changed

    def __getstate__(self) -> dict[str, Any]:
        """Compiled code stays behind when a system is sent to another process."""
        rebuilt = "compiled_rule", "jumps"
        return {key: value for key, value in self.__dict__.items() if key not in rebuilt}
