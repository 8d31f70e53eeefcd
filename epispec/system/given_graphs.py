"""The networks that are read from files or given from Python, put on one set of people."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np

from epispec.errors import InputError, suggestion
from epispec.graph import Graph, Graphs, as_graph, renumbered
from epispec.scenario import Scenario
from epispec.scenario.contacts import NETWORK_OPTIONS
from epispec.scenario.matching import Layer


def as_graphs(network: Any) -> Graph | dict[str, Graph] | None:
    """The argument `network`: nothing, one graph, or graphs by the names of their layers."""
    if isinstance(network, Mapping) and not hasattr(network, "tocoo"):  # a sparse matrix can be one
        return {name: as_graph(graph) for name, graph in network.items()}
    return None if network is None else as_graph(network)


def given_graphs(scenario: Scenario, network: Any = None) -> Graphs:
    """The graph of each layer that is a network and has no generator."""
    layers = scenario.matching.every_layer
    from_python, found = _by_name(layers, as_graphs(network)), {}
    for place, layer in enumerate(layers):
        with layer.blamed():
            graph = _graph_of(layer, from_python.get(layer.name), scenario.start_date)
        if graph is not None:
            found[place] = replace(graph, notes=tuple(map(layer.reworded, graph.notes)))
    return _on_the_same_people(found, layers) if len(found) > 1 else found


def _by_name(layers: Sequence[Layer], given: Graph | dict[str, Graph] | None) -> dict[str, Graph]:
    names = [layer.name for layer in layers]
    if not isinstance(given, Graph):
        if unknown := (given or {}).keys() - set(names):
            name = min(unknown, key=str)
            raise InputError(
                f"The argument network names {name!r}, which is not one of matching.layers."
                + suggestion(str(name), names)
            )
        return given or {}
    bare = [each.name for each in layers if each.networked and not (each.generator or each.file)]
    if len(names) > 1 and len(bare) != 1:
        raise InputError(
            "The argument network needs exactly one layer with kind = 'network' and neither a "
            f"generator nor a file, and there are {len(bare)}. For several, give a dictionary of "
            "graphs by the names of their layers."
        )
    return {(bare or names)[0]: given}


def _graph_of(layer: Layer, given: Graph | None, start_date: date | None) -> Graph | None:
    if given is not None:
        for key in ("generator", "file"):
            if getattr(layer, key) is not None:
                raise InputError(f"The argument network conflicts with matching.{key}")
        if not layer.networked:
            raise InputError("The argument network needs matching.kind = 'network'")
        return given
    if layer.file is not None:
        from epispec.readers.networks.network import read_network

        options: dict[str, Any] = {**layer.options(NETWORK_OPTIONS), "start_date": start_date}
        return read_network(layer.file, nodes=layer.nodes, encoding=layer.encoding, **options)
    if layer.networked and layer.generator is None:
        raise InputError(
            "matching.kind = 'network' needs matching.generator or matching.file "
            "(or, from Python, the argument network)"
        )
    return None


def _on_the_same_people(graphs: Graphs, layers: Sequence[Layer]) -> Graphs:
    """A label means one person in every graph. The people are all who are in any of them."""
    labels = {n: graph.labels or tuple(map(str, range(graph.nodes))) for n, graph in graphs.items()}
    everybody = tuple(dict.fromkeys(label for own in labels.values() for label in own))
    index = {label: node for node, label in enumerate(everybody)}
    numbers = {n: np.array([index[label] for label in own]) for n, own in labels.items()}
    layers_of_each = np.bincount(np.concatenate(list(numbers.values())))
    attributes, notes = _joint_attributes(graphs, numbers, everybody)
    notes.append(
        f"The networks have {len(everybody):,} people in all, of whom "
        f"{(layers_of_each == len(graphs)).sum():,} are in every one."
    )
    notes += [
        f"Check the layer {layers[n].name!r}: none of its people is in another network. A person "
        "must have the same label in each."
        for n, own in numbers.items()
        if (layers_of_each[own] == 1).all()
    ]
    comma = any(graph.decimal_comma for graph in graphs.values())
    return {
        n: replace(
            renumbered(graph, numbers[n], len(everybody)),
            labels=everybody,
            attributes=attributes,
            decimal_comma=comma,
            notes=(*graph.notes, *notes) if n == max(graphs) else graph.notes,
        )
        for n, graph in graphs.items()
    }


def _joint_attributes(
    graphs: Graphs, numbers: Mapping[int, np.ndarray], everybody: Sequence[str]
) -> tuple[dict[str, tuple[str, ...]], list[str]]:
    """Each column about people, from whichever graph has a value, and notes on any left out."""
    columns: dict[str, list[str]] = {}
    clashes: dict[str, str] = {}
    for n, graph in graphs.items():
        for name, values in graph.attributes.items():
            column = columns.setdefault(name, [""] * len(everybody))
            for node, value in zip(numbers[n].tolist(), values, strict=True):
                if value and column[node] not in ("", value):
                    clash = (
                        f"{everybody[node]!r} has {column[node]!r} in one and {value!r} in another"
                    )
                    clashes.setdefault(name, clash)
                column[node] = column[node] or value
    if "type" in clashes:
        raise InputError(f"The layers' networks disagree on people's types: {clashes['type']}.")
    notes = [
        f"The column {name!r} is left out, since the networks disagree on it: {clash}."
        for name, clash in clashes.items()
    ]
    return {name: tuple(column) for name, column in columns.items() if name not in clashes}, notes
