"""GraphML, GEXF and GML files."""

import re
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import networkx as nx

from epispec.errors import InputError, suggestion
from epispec.graph import Graph, from_networkx
from epispec.readers.networks.columns import choose_weight
from epispec.readers.networks.gexf import read_gexf
from epispec.readers.networks.times import lost_order, timed_attributes
from epispec.readers.tables.numbers import is_number

LIMIT = 64_000_000
"""Characters. The parsers need some 30 times as much memory."""

_GML = re.compile(r"^[ \t]*graph\s*\[", re.MULTILINE)


def is_markup(text: str) -> bool:
    return re.match(r"\s*<[?!A-Za-z]", text) is not None or bool(_GML.search(text, 0, 10_000))


def read_markup(
    path: Path, text: str, columns: Mapping[str, Any], two_way: str | None = None
) -> Graph:
    """Read GraphML, GEXF or GML. Of `columns`, only `weight` applies: an edge attribute's name."""
    if len(text) > LIMIT:
        raise InputError(
            f"{path} is larger than the limit of {LIMIT / 1e6:g} MB for GraphML, GEXF and GML. "
            "Save it as an edge list."
        )
    network, timed, notes = _parse(path, text)
    numeric: dict[str, bool] = {}
    for *_, data in network.edges(data=True):
        for name, value in data.items():
            if name != "networkx_key":
                numeric[name] = numeric.get(name, True) and is_number(str(value))
    weight = columns.get("weight")
    if weight is None:
        weight = choose_weight(path, numeric, filter(numeric.get, numeric), columns)
    elif weight is not False:
        wanted = str(weight)
        weight = next((name for name in numeric if name.casefold() == wanted.casefold()), None)
        if weight is None:
            raise InputError(f"{path}: no edge has {wanted!r}.{suggestion(wanted, numeric)}")
    try:
        graph = from_networkx(network, weight or None, two_way)
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
    unused = ", ".join(repr(name) for name in numeric if name != weight)
    if unused:
        notes.append(f"Edge attributes not used: {unused}.")
    places = ["the periods of its edges or nodes"] if timed else []
    places += timed_attributes(
        {name: value for name, value in data.items() if name != weight}
        for *_, data in network.edges(data=True)
    )
    notes += lost_order(path, places)
    return replace(graph, notes=(*graph.notes, *notes))


def _parse(path: Path, text: str) -> tuple[Any, bool, list[str]]:
    """The networkx graph, whether it had periods, which only GEXF can, and notes on those."""
    xml = text.lstrip().startswith("<")
    if xml and "<graphml" not in text and "<gexf" not in text:
        raise InputError(f"{path} is XML or HTML, but neither GraphML nor GEXF.")
    name = "GML"
    if xml:
        name = "GraphML" if "<graphml" in text else "GEXF"
    text = re.sub(r"\A(\s+)(<\?xml.*?\?>)", r"\2\1", text)
    # Entities and external references can only be declared in a DOCTYPE.
    if xml and (doctype := re.search(r"<!(?:ENTITY|DOCTYPE[^>\[]{0,1000}+(?!>))", text)):
        line = text.count("\n", 0, doctype.start()) + 1
        raise InputError(f"{path}, line {line}: XML entities are not read. Remove the DOCTYPE.")
    try:
        with warnings.catch_warnings(action="ignore"):
            if name == "GEXF":
                network, timed, notes = read_gexf(text)
                return _with_defaults(network), timed, notes
            return _gml(text) if name == "GML" else _graphml(text), False, []
    except Exception as error:  # on a malformed file the parsers raise many kinds
        reason = f"unexpected value {error}" if isinstance(error, KeyError) else str(error)[:300]
        raise InputError(f"{path} is not valid {name}: {reason}.") from None


def _graphml(text: str) -> Any:
    if "graphml.graphdrawing.org/xmlns" not in text:
        text = text.replace("<graphml", '<graphml xmlns="http://graphml.graphdrawing.org/xmlns"', 1)
    text = re.sub(r"<default\b[^<>]*(?:/>|>\s*</default>)", "", text)  # an empty one gives no value
    networks = list(nx.GraphMLReader()(string=text))
    if len(networks) != 1:
        raise ValueError(f"it holds {len(networks)} graphs, not one")
    return _with_defaults(networks[0])


def _with_defaults(network: Any) -> Any:
    for kind, items in (("node", network.nodes), ("edge", network.edges)):
        for *_, data in items(data=True):
            for name, value in network.graph.get(f"{kind}_default", {}).items():
                data.setdefault(name, value)
    return network


def _gml(text: str) -> Any:
    network = nx.parse_gml(text.encode("ascii", "xmlcharrefreplace").decode(), label=None)
    labels = {node: str(label) for node, label in network.nodes(data="label") if label is not None}
    return nx.relabel_nodes(network, labels) if len({*labels.values()}) == len(network) else network
