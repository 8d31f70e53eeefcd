"""From a scenario to its `System`: reading its files, and checking what only then can be."""

from dataclasses import replace
from typing import Any

import numpy as np

from epispec.arrays import Ints
from epispec.errors import InputError, suggestion
from epispec.graph import Graph, as_graph
from epispec.rules import Function, Rule, as_rule, name_of
from epispec.scenario import Scenario, change
from epispec.stages import SUSCEPTIBLE
from epispec.system.classes import build_classes
from epispec.system.person_types import find_types
from epispec.system.resolved import System
from epispec.system.schedule import build_schedule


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

    def require(key: str, used: Any, holds: Any, needs: str) -> None:
        if used and not holds:
            raise InputError(
                f"{key} conflicts with the stages of model = {system.scenario.model!r}. It needs "
                f"a stage table in which {needs}."
            )

    for key, stage in (("initial_recovered", "recovered"), ("vaccination", "vaccinated")):
        named = f"a stage is called {stage!r}"
        require(f"disease.{key}", getattr(disease, key), stage in table.names, named)
    lasting = final and recovered @ table.infected == 0 and recovered.any()
    require("disease.fatality", disease.fatality, lasting, "people recover for good")
    once = "only the susceptible choose, and nobody becomes susceptible again"
    require("Fatigue", system.tires, table.one_way and table.one_choice, once)
    local = "matching.information = 'local'"
    require(local, system.local, not table.two_sided, "the infectious make no choice")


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
        from epispec.readers.networks.network import read_network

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
