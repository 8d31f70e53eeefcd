"""The types of person: declared in the scenario, or taken from a contact matrix or a network."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from epispec.arrays import Floats, Ints
from epispec.errors import InputError, suggestion
from epispec.graph import Graph
from epispec.scenario import EVERYBODY, Scenario
from epispec.scenario.matching import SURVEY_OPTIONS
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

    def entry(self, key: str, value: Any, kind: int) -> Any:
        """A type's own value, where `value` may be a list with one for each type."""
        if not isinstance(value, tuple) or any(isinstance(v, tuple) for v in value[:1]):
            return value
        if len(value) != len(self.shares):
            raise InputError(
                f"{key} lists {len(value)} values, but the number of types is {len(self.shares)}"
            )
        return value[kind]

    def numbers(self, scenario: Scenario, needed: Collection[str]) -> list[dict[str, Any]]:
        """Each type's personal numbers. Those that are neither given nor `needed` are left out."""
        overrides = {kind.name: kind.overrides for kind in scenario.types}
        found: list[dict[str, Any]] = [{} for _ in self.shares]
        for key in scenario.personal():
            dotted, value = scenario.given(key)
            if key == "fatality" and not (scenario.is_fatal or key in scenario.parameters):
                continue
            if value is None and key not in needed and not scenario.values(key):
                continue
            for kind, name in enumerate(self.names or [""]):
                found[kind][key] = overrides.get(name, {}).get(key, self.entry(dotted, value, kind))
                if found[kind][key] is None:
                    whose = f" for type {name!r}" if name else ""
                    why = ", which foresight = 'forward' needs" if key == "discount_rate" else ""
                    raise InputError(f"{dotted} is missing{whose}{why}")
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

        options = matching.options(SURVEY_OPTIONS)
        read = read_contacts(
            matching.contact_matrix, matching.population, matching.encoding, **options
        )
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
        matching = scenario.matching
        advice = "Give everyone a type"
        if matching.nodes:
            advice += ", or choose another column under [matching], as in node_columns = {type = 2}"
        raise InputError(
            f"Node {graph.labels[node] if graph.labels else node!r} has no type in "
            f"{matching.nodes or matching.file or 'the network'}. {advice}."
        )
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
