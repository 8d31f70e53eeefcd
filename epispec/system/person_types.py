"""The types of person: declared in the scenario, or taken from a contact matrix or a network."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from epispec.arrays import Floats, Ints
from epispec.errors import InputError, suggestion
from epispec.graph import Graph
from epispec.scenario import EVERYBODY, Scenario
from epispec.scenario.schema import check_type_count


@dataclass(frozen=True)
class PersonTypes:
    """The types' names and shares, and how they mix."""

    names: tuple[str, ...]
    shares: Floats
    mixing: Floats | None = None
    of_node: Ints | None = None
    """Each node's type, where the network says."""
    notes: tuple[str, ...] = ()

    def position(self, name: str, key: str) -> int:
        """The index of the type that `key` names."""
        if name not in self.names:
            known = f"The types: {', '.join(self.names[:20])}." if self.names else "There are none."
            hint = suggestion(name, self.names) or f" {known}"
            raise InputError(f"{key} = {name!r} is not a type.{hint}")
        return self.names.index(name)

    def numbers(
        self, scenario: Scenario, kind: int, overrides: Mapping[str, Mapping[str, Any]]
    ) -> dict[str, Any]:
        """The personal numbers of one type, given the types' `overrides` by name.

        Those that are neither given nor needed are left out.
        """
        own = overrides.get(self.names[kind], {}) if self.names else {}
        needed = scenario.family.required + (("discount_rate",) if scenario.forward else ())
        found = {}
        for key in scenario.behaviour.personal():
            value = getattr(scenario.behaviour, key)
            if isinstance(value, tuple) and not any(isinstance(v, tuple) for v in value[:1]):
                if len(value) != len(self.shares):
                    raise InputError(
                        f"behaviour.{key} lists {len(value)} values, but the number of types is "
                        f"{len(self.shares)}"
                    )
                value = value[kind]
            value = own.get(key, value)
            if value is not None:
                found[key] = value
            elif key in needed:
                whose = f" for type {self.names[kind]!r}" if self.names else ""
                why = ", which foresight = 'forward' needs" if key == "discount_rate" else ""
                raise InputError(f"behaviour.{key} is missing{whose}{why}")
        return found


def find_types(scenario: Scenario, graph: Graph | None) -> PersonTypes:
    """The scenario's types, from whichever source gives them."""
    matching = scenario.matching
    declared = bool(scenario.types) and scenario.types[0].share is not None
    labelled = graph is not None and "type" in graph.attributes
    if labelled and not (matching.node_columns and matching.node_columns.type):
        # Labels that merely came with the network give way to the scenario.
        assert graph is not None
        named = {kind.name for kind in scenario.types} & set(graph.attributes["type"])
        allowed = "types" in scenario.family.features(scenario.behaviour)
        labelled = allowed and (bool(named) or not declared)
    if matching.contact_matrix and matching.population:
        from epispec.readers.surveys.matrix import read_contacts

        read = read_contacts(matching.contact_matrix, matching.population, matching.encoding)
        types = PersonTypes(read.names, read.shares, read.mixing, notes=read.notes)
        return _checked(scenario, types)
    if labelled and graph is not None:
        return _checked(scenario, _from_nodes(scenario, graph))
    if scenario.types and not declared:
        raise InputError(f"types.share is missing for {scenario.types[0].name!r}")
    shares = np.array([kind.share for kind in scenario.types] or [1.0], float)
    mixing = None if matching.mixing is None else np.array(matching.mixing)
    if mixing is not None and len(mixing) != len(shares):
        raise InputError(
            f"matching.mixing has {len(mixing)} rows, but the number of types is {len(shares)}"
        )
    if mixing is not None and matching.kind == "network" and not np.allclose(mixing, mixing.T):
        raise InputError("matching.mixing must be symmetric for matching.generator = 'blocks'")
    return PersonTypes(tuple(kind.name for kind in scenario.types), shares / shares.sum(), mixing)


def _from_nodes(scenario: Scenario, graph: Graph) -> PersonTypes:
    """Types in the order of the scenario's own list, then of their names."""
    labels = graph.attributes["type"]
    if "" in labels:
        node = labels.index("")
        raise InputError(f"Node {graph.labels[node] if graph.labels else node!r} has no type")
    present = set(labels)
    check_type_count(len(present))
    listed = [kind.name for kind in scenario.types if kind.name in present]
    rest = sorted(present - set(listed), key=lambda n: (len(n) if n.isdecimal() else np.inf, n))
    index = {name: position for position, name in enumerate(listed + rest)}
    of_node = np.array([index[label] for label in labels])
    return PersonTypes(tuple(index), np.bincount(of_node) / len(labels), of_node=of_node)


def _checked(scenario: Scenario, types: PersonTypes) -> PersonTypes:
    """Types from a file, once the scenario's own list is seen to agree with them."""
    if "types" not in scenario.family.features(scenario.behaviour):
        blamed = scenario.family.restriction(scenario.behaviour, "types")
        raise InputError(f"matching.node_columns.type conflicts with {blamed}")
    if EVERYBODY in types.names:
        raise InputError(f"A type in the file is called {EVERYBODY!r}, the whole population's name")
    for kind in scenario.types:
        share = types.shares[types.position(kind.name, "types.name")]
        if kind.share is not None and abs(kind.share - share) > 0.005:
            raise InputError(
                f"types.share = {kind.share:g} for {kind.name!r} conflicts with the file, which "
                f"gives {share:.4g}. Leave the shares out"
            )
    return types
