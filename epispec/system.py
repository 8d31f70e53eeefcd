"""A scenario resolved into arrays, with its files read: what the solvers and engines work from."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from epispec.arrays import Floats, Ints
from epispec.classes import Classes, build_classes
from epispec.errors import InputError, suggestion
from epispec.family import Family
from epispec.graph import Graph, as_graph
from epispec.jit import COMPILER_WARNINGS
from epispec.policies import Schedule, build_schedule
from epispec.program import Program, build_program, functions_of, known_inputs
from epispec.rules import Function, Rule, as_rule, inputs_of, name_of
from epispec.scenario import Scenario
from epispec.stages import SUSCEPTIBLE, StageTable
from epispec.typeset import TypeSet, find_types


@dataclass(frozen=True, eq=False)
class System:
    """Everything about one epidemic that does not depend on chance."""

    scenario: Scenario
    stages: StageTable
    types: TypeSet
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
    def program(self) -> Program:
        """The rule in compiled form."""
        return build_program(self.rule, self.numbers)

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
        rate = max(levers.transmission.max() for levers in self.schedule.levers)
        reach = self.classes.mixing.max() * self.classes.traits["contact_level"].max() ** 2
        return rate * reach * self.stages.infectiousness.max() + self.scenario.disease.imports

    def warnings(self) -> list[str]:
        """What a user should know about this scenario, whatever is run."""
        found = [*self.family.warnings(self), *self.program.warnings, *COMPILER_WARNINGS]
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
        return {key: value for key, value in self.__dict__.items() if key != "program"}


def build_system(
    scenario: Scenario, *, rule: Rule | Function | None = None, network: Any = None
) -> System:
    """Resolve a scenario, with the user's own choice rule and network if given."""
    if network is not None:
        scenario = _on_network(scenario)
    graph = given_graph(scenario, network)
    disease = scenario.disease
    stages = scenario.family.stages(disease)
    types = find_types(scenario, graph)
    classes = build_classes(scenario, types, graph)
    rate = disease.transmission_rate
    if rate is None:
        rate = (disease.r0 or 0.0) / float(stages.stay @ stages.infectiousness)
    first_nodes = _first_nodes(scenario, graph)
    infected = np.full(len(classes), disease.initial_infected or 0.0)
    if first_nodes is not None and graph is not None:
        infected[:] = len(first_nodes) / graph.nodes
        if types.of_node is not None:
            cases = np.bincount(types.of_node[first_nodes], minlength=len(types.shares))
            infected = (cases / graph.nodes / types.shares)[classes.type_of]
    immune = np.minimum(disease.initial_recovered, 1 - infected)
    initial = np.outer(infected, stages.spread(stages.first_cases))
    initial += np.outer(immune, stages.spread({"recovered": 1.0}))
    initial[:, SUSCEPTIBLE] = 1 - infected - immune
    system = System(
        scenario=scenario,
        stages=stages,
        types=types,
        classes=classes,
        transmission_rate=rate,
        schedule=build_schedule(scenario, types, classes, rate),
        rule=_rule(scenario, rule),
        own_rule=rule is not None,
        initial=initial * classes.share[:, None],
        graph=graph,
        first_nodes=first_nodes,
    )
    _check_stages(system)
    return system


def _check_stages(system: System) -> None:
    """Refuse a feature whose equations do not hold for this stage table."""
    table, disease = system.stages, system.scenario.disease
    recovered = table.column("recovered") > 0
    final = not (table.exits[recovered][:, ~recovered].any() or table.susceptibility @ recovered)
    for key, used, holds, needs in (
        (
            "disease.initial_recovered",
            disease.initial_recovered,
            "recovered" in table.names,
            "a stage is called 'recovered'",
        ),
        (
            "disease.vaccination",
            disease.vaccination,
            "vaccinated" in table.names,
            "a stage is called 'vaccinated'",
        ),
        (
            "disease.fatality",
            disease.fatality,
            final and recovered @ table.infected == 0 and recovered.any(),
            "people recover for good",
        ),
        (
            "Fatigue",
            system.tires,
            table.one_way and table.one_choice,
            "only the susceptible choose, and nobody becomes susceptible again",
        ),
        (
            "matching.information = 'local'",
            system.local,
            not table.two_sided,
            "the infectious make no choice",
        ),
    ):
        if used and not holds:
            raise InputError(
                f"{key} conflicts with the stages of model = {system.scenario.model!r}. It needs "
                f"a stage table in which {needs}."
            )


def _rule(scenario: Scenario, own: Rule | Function | None) -> Rule:
    standard = scenario.family.rule(scenario.behaviour)
    if (rule := as_rule(own)) is None:
        return standard
    if rule.fatigue is not None and standard.fatigue is None:
        raise InputError(f"A law of fatigue conflicts with model = {scenario.model!r}")
    if rule.cost is None and scenario.forward:
        raise InputError(
            f"The rule {name_of(rule.exposure)} conflicts with behaviour.foresight = 'forward' "
            "unless it says what distancing costs: pass Rule(function, cost=cost_function)"
        )
    return replace(rule, fatigue=rule.fatigue or standard.fatigue)


def _on_network(scenario: Scenario) -> Scenario:
    from epispec.loading import change

    for key in ("generator", "file"):
        if getattr(scenario.matching, key) is not None:
            raise InputError(f"The argument network conflicts with matching.{key}")
    return change(scenario, {"matching.kind": "network"})


def given_graph(scenario: Scenario, network: Any = None) -> Graph | None:
    """The network given from Python or in a file. None if there is none, or it is generated."""
    matching = scenario.matching
    if network is not None:
        return as_graph(network)
    if matching.file is not None:
        from epispec.readers.network import read_network

        edge, node = matching.columns, matching.node_columns
        return read_network(
            matching.file,
            columns=edge.model_dump(exclude_none=True) if edge else None,
            nodes=matching.nodes,
            node_columns=node.model_dump(exclude_none=True) if node else None,
            encoding=matching.encoding,
        )
    if matching.kind == "network" and matching.generator is None:
        raise InputError(
            "matching.kind = 'network' needs matching.generator or matching.file "
            "(or, from Python, the argument network)"
        )
    return None


def _first_nodes(scenario: Scenario, graph: Graph | None) -> Ints | None:
    labels = scenario.disease.initial_cases
    if labels is None:
        return None
    if graph is None:
        raise InputError(
            "disease.initial_cases names nodes, so it needs a network that is read or given. "
            "Use disease.initial_infected"
        )
    index = {label: node for node, label in enumerate(graph.labels or map(str, range(graph.nodes)))}
    for label in labels:
        if label not in index:
            hint = suggestion(label, index) if len(index) < 10_000 else ""
            raise InputError(
                f"disease.initial_cases: {label!r} is not a node of the network.{hint}"
            )
    if len(set(labels)) < len(labels):
        twice = next(label for label in labels if labels.count(label) > 1)
        raise InputError(f"disease.initial_cases names {twice!r} twice")
    return np.array([index[label] for label in labels], np.int64)
