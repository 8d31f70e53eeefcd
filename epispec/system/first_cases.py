"""The state on day 0, and the first cases in it."""

from typing import Any

import numpy as np

from epispec.arrays import Floats, Ints
from epispec.errors import InputError, suggestion
from epispec.graph import Graph
from epispec.scenario import Scenario
from epispec.stages import SUSCEPTIBLE, StageTable
from epispec.system.classes import Classes
from epispec.system.declared.stages import check_stage
from epispec.system.person_types import PersonTypes
from epispec.system.resolved import System


def initial_shares(
    scenario: Scenario,
    stages: StageTable,
    types: PersonTypes,
    classes: Classes,
    graph: Graph | None,
    first_nodes: Ints | None,
) -> Floats:
    """Day 0, as shares of the whole population by class and stage."""
    disease = scenario.disease
    if disease.initial is not None:
        for stage in disease.initial:
            check_stage("disease.initial", stage, stages.labels)
        shares = stages.spread(disease.initial)
        if stages.names[SUSCEPTIBLE] in disease.initial and abs(shares.sum() - 1) > 1e-9:
            raise InputError(
                f"disease.initial names the first stage, so its shares must add up to 1, not "
                f"{shares.sum():g}. Leave that stage out, and it gets the rest."
            )
        shares[SUSCEPTIBLE] = max(1 - shares[1:].sum(), 0.0)
        return np.outer(classes.share, shares)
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
    return initial * classes.share[:, None]


def named_cases(scenario: Scenario, graph: Graph | None) -> Ints | None:
    """The nodes that `disease.initial_cases` names."""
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


def first_share(system: System) -> float:
    """The smallest share that starts in an infected stage, if the scenario gives shares."""
    disease = system.scenario.disease
    shares = system.stages.spread(disease.initial or {}) * system.stages.infected
    return min(shares[shares > 0].tolist(), default=disease.initial_infected or 0.0)


def total_share(system: System) -> float:
    """The whole share that starts infected. It is 0 if the first cases are named."""
    if system.first_nodes is not None:
        return 0.0
    return float(system.initial.sum(axis=0) @ system.stages.infected)


def with_first_cases(system: System, least: float) -> dict[str, Any]:
    """The keys that raise each share of first cases to `least`, as far as there is room."""
    disease, table = system.scenario.disease, system.stages
    if disease.initial is None:
        return {"disease.initial_infected": min(least, 1 - disease.initial_recovered)}
    given = {s: share for s, share in disease.initial.items() if table.index(s) != SUSCEPTIBLE}
    low = [s for s, share in given.items() if table.infected[table.index(s)] and 0 < share < least]
    room = float(system.initial[:, SUSCEPTIBLE].sum()) / max(len(low), 1)
    return {"disease.initial": given | {stage: min(least, given[stage] + room) for stage in low}}
