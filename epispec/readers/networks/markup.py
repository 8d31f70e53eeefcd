"""GraphML, GEXF and GML files."""

import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

from epispec.errors import InputError, suggestion
from epispec.graph import Graph, from_networkx
from epispec.readers.networks.columns import choose_weight, listed, start_and_end
from epispec.readers.networks.gexf import gexf_spells, read_gexf
from epispec.readers.networks.moments import TimeColumn
from epispec.readers.networks.replay import Playing, Rows, no_times, replayed, rows_of
from epispec.readers.networks.times import lost_order, timed_attributes
from epispec.readers.tables.numbers import is_number

LIMIT = 64_000_000
"""Characters. The parsers need some 30 times as much memory."""

_GML = re.compile(r"^[ \t]*graph\s*\[", re.MULTILINE)


def is_markup(text: str) -> bool:
    return re.match(r"\s*<[?!A-Za-z]", text) is not None or bool(_GML.search(text, 0, 10_000))


def read_markup(
    path: Path,
    text: str,
    columns: Mapping[str, Any],
    two_way: str | None = None,
    playing: Playing | None = None,
) -> Graph:
    """Read GraphML, GEXF or GML. `columns` can name the attributes of a weight and of times."""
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
    times = [] if playing is None else _time_attributes(numeric, columns)
    numeric = {name: value for name, value in numeric.items() if name not in sum(times, [])}
    weight = columns.get("weight")
    if weight is None:
        weight = choose_weight(path, numeric, filter(numeric.get, numeric), columns)
    elif weight is not False:
        wanted = str(weight)
        weight = next((name for name in numeric if name.casefold() == wanted.casefold()), None)
        if weight is None:
            raise InputError(f"{path}: no edge has {wanted!r}.{suggestion(wanted, numeric)}")
    try:
        graph = from_networkx(network, weight or None, "sum" if playing else two_way)
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
    unused = ", ".join(repr(name) for name in numeric if name != weight)
    if unused:
        notes.append(f"Edge attributes not used: {unused}.")
    if playing is not None:
        if timed and not times[0]:
            rows = _rows_of_gexf(path, text, network, weight or None)
        else:
            rows = _rows_of_attributes(path, network, weight or None, *times)
        played = replayed(path, [*map(str, network)], rows, playing)
        own = [note for note in notes if "over its periods" not in note]
        return replace(played, attributes=graph.attributes, notes=(*played.notes, *own))
    places = ["the periods of its edges or nodes"] if timed else []
    places += timed_attributes(
        {name: value for name, value in data.items() if name != weight}
        for *_, data in network.edges(data=True)
    )
    notes += lost_order(path, places)
    return replace(graph, notes=(*graph.notes, *notes))


def _time_attributes(names: Iterable[str], columns: Mapping[str, Any]) -> list[list[str]]:
    """The attributes of a contact's start, and those of its end."""
    found = zip(("time", "end"), start_and_end({name: name for name in names}), strict=True)
    return [[*map(str, listed(columns.get(role, own)))] for role, own in found]


def _edge_place(path: Path, edges: Sequence[Sequence[Any]], row: int) -> str:
    return f"{path}, the edge from {edges[row][0]!r} to {edges[row][1]!r}"


def _rows_of_attributes(
    path: Path, network: Any, weight: str | None, time: list[str], end: list[str]
) -> Rows:
    edges, index = list(network.edges(data=True)), {node: n for n, node in enumerate(network)}
    if not (time and edges):
        raise no_times(path, ' Name their attribute, as in columns = {time = "day"}.')

    def column(name: str) -> TimeColumn:
        texts = np.array([str(data.get(name, "")) for *_, data in edges], object)
        return TimeColumn(name, texts, partial(_edge_place, path, edges))

    pairs = np.array([(index[a], index[b]) for a, b, _ in edges])
    weights = np.array([float(data.get(weight, 1)) for *_, data in edges]) if weight else None
    return Rows(pairs, weights, [*map(column, time)], [*map(column, end)])


def _rows_of_gexf(path: Path, text: str, network: Any, weight: str | None) -> Rows:
    try:
        spells = gexf_spells(text, weight)
    except ValueError as error:
        raise InputError(f"{path} cannot be replayed: {error}.") from None
    if not spells:
        raise no_times(path)
    index = {node: n for n, node in enumerate(network)}
    numbered = [(index[a], index[b], own, start, end) for a, b, own, start, end in spells]
    return rows_of(numbered, partial(_edge_place, path, spells))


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
