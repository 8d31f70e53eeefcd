"""The types of person: declared in the scenario, or taken from a contact matrix or a network."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from epispec.arrays import Floats, Ints
from epispec.errors import InputError, suggestion
from epispec.formulas.parsing import read_formula
from epispec.graph import Graph
from epispec.scenario import EVERYBODY, Scenario
from epispec.scenario.personal import ALTRUISM, DROP_RATE
from epispec.scenario.schema import check_type_count
from epispec.system.mixing import layer_mixing, read_surveys

_ROWS = (
    "List them all as [[types]], in the order of the rows. The scenario lists",
    "Give the rows those names with matching.groups. They are now called",
)


@dataclass(frozen=True)
class PersonTypes:
    """The types' names and shares, and how they mix."""

    names: tuple[str, ...]
    shares: Floats
    mixing: tuple[Floats | None, ...] = ()
    """By layer, before its weight. None where all types meet alike."""
    of_node: Ints | None = None
    """Each node's type, where the network says."""
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.shares)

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
            is_used = scenario.is_fatal or key in scenario.parameters or key in needed
            if key == "fatality" and not is_used:
                continue
            if value is None and key not in needed and not scenario.values(key):
                continue
            for kind, name in enumerate(self.names or [""]):
                own = overrides.get(name, {})
                given = own.get(key, self.entry(dotted, value, kind))
                if given is None and key == "discount_rate" and not scenario.looks_ahead(name):
                    given = 0.0  # a myopic type never uses it
                if given is None and key == DROP_RATE and scenario.family.drops_links:
                    given = 0.0
                if given is None and key == ALTRUISM and scenario.has_altruists:
                    given = 0.0
                if given is None:
                    whose = f" for type {name!r}" if name else ""
                    why = ", which foresight = 'forward' needs" if key == "discount_rate" else ""
                    raise InputError(f"{dotted} is missing{whose}{why}")
                if isinstance(given, str):
                    given = read_formula(f"types.{name}.{key}" if key in own else dotted, given)
                found[kind][key] = given
        return found


def find_types(scenario: Scenario, graph: Graph | None) -> PersonTypes:
    """The scenario's types, from whichever source gives them."""
    layers = scenario.matching.every_layer
    surveys = read_surveys(layers)
    survey = next(iter(surveys.values()), None)
    declared = bool(scenario.types) and scenario.types[0].share is not None
    listed = survey.names if survey else tuple(kind.name for kind in scenario.types)
    if graph is not None and _is_labelled(scenario, graph, listed, declared or bool(survey)):
        types = _checked(scenario, _from_nodes(scenario, graph, listed))
        if types.names != listed and (survey or scenario.matching.uses("mixing")):
            rows = ", ".join(listed[:20]) or "none"
            raise InputError(
                f"The network's people have the types {', '.join(types.names[:20])}, and a layer's "
                f"matrix needs a row for each. {_ROWS[bool(survey)]} {rows}."
            )
    elif survey:
        types = _checked(scenario, PersonTypes(survey.names, survey.shares))
    elif scenario.types and not declared:
        raise InputError(f"types.share is missing for {scenario.types[0].name!r}")
    else:
        shares = np.array([kind.share for kind in scenario.types] or [1.0], float)
        types = PersonTypes(listed, shares / shares.sum())
    mixing, notes = layer_mixing(layers, surveys, types.shares)
    return replace(types, mixing=mixing, notes=notes)


def _is_labelled(scenario: Scenario, graph: Graph, listed: Sequence[str], complete: bool) -> bool:
    """Whether the network gives the types. Labels that merely came with it give way to others."""
    if "type" not in graph.attributes:
        return False
    if any(
        layer.node_columns and layer.node_columns.type for layer in scenario.matching.every_layer
    ):
        return True
    allowed = "types" in scenario.family.features(scenario.behaviour)
    return allowed and not (complete and set(graph.attributes["type"]).isdisjoint(listed))


def _from_nodes(scenario: Scenario, graph: Graph, order: Sequence[str]) -> PersonTypes:
    """Types in the given `order`, and then in that of their names."""
    labels = graph.attributes["type"]
    if "" in labels:
        node = labels.index("")
        matching = scenario.matching
        advice = "Give everyone a type"
        if matching.uses("nodes"):
            advice += ", or choose another column under [matching], as in node_columns = {type = 2}"
        raise InputError(
            f"Node {graph.labels[node] if graph.labels else node!r} has no type in "
            f"{matching.nodes or matching.file or 'the network'}. {advice}."
        )
    present = set(labels)
    check_type_count(len(present))
    listed = [name for name in order if name in present]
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
