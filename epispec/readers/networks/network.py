"""A contact network from a file of any supported kind."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from epispec.arrays import Floats
from epispec.errors import InputError, suggestion
from epispec.graph import Graph
from epispec.readers.networks.edges import read_edges
from epispec.readers.networks.markup import is_markup, read_markup
from epispec.readers.networks.nodes import join_nodes
from epispec.readers.tables.numbers import parse_numbers
from epispec.readers.tables.table import fold, read_table
from epispec.readers.tables.text import read_text

_OTHER_FORMATS = {
    "Matrix Market": r"%%MatrixMarket",
    "Pajek": r"(?:%.*\n\s*)*\*(?:vertices|network)\b",
    "Graphviz": r"(?:strict )?(?:di)?graph\b.*\{",
    "JSON": r'[\[{]\s*["\[{]',
}


def read_network(
    path: Path,
    *,
    columns: Mapping[str, Any] | None = None,
    nodes: Path | None = None,
    node_columns: Mapping[str, Any] | None = None,
    encoding: str | None = None,
) -> Graph:
    """Read an edge list, a timed contact list, GraphML or GML, as told by the file's content.

    `columns` (source, target, weight, time) and `node_columns` (id, type) give columns by name or
    by number from 1. `nodes` is a table of everyone in the network, with contacts or without.
    """
    columns, node_columns = columns or {}, node_columns or {}
    if nodes is None and "id" in node_columns:
        raise InputError("node_columns.id needs a node table: add nodes = FILE under [matching].")
    text = read_text(path, encoding=encoding)
    for name, start in _OTHER_FORMATS.items():
        if re.match(start, text[:2000].lstrip(), re.IGNORECASE):
            raise InputError(f"{path} is a {name} file. Save it as an edge list, GraphML or GML.")
    graph = (read_markup if is_markup(text) else read_edges)(path, text, columns)
    if nodes is not None:
        graph = join_nodes(graph, path, read_table(nodes, encoding=encoding), node_columns)
    elif "type" in node_columns:
        types = graph.attributes[_attribute_name(graph, node_columns["type"])]
        graph = replace(graph, attributes={**graph.attributes, "type": types})
    summary = (
        f"Read {graph.nodes:,} nodes ({(graph.degrees == 0).sum():,} without contacts) and "
        f"{graph.edges:,} edges from {Path(path).name}. Self-loops dropped: "
        f"{graph.self_loops_dropped:,}. Repeated pairs merged: {graph.duplicates_merged:,}."
    )
    notes = _near_twins("people", graph.labels or ())
    notes += _near_twins("types", graph.attributes.get("type", ()))
    return replace(graph, notes=(summary, *graph.notes, *notes))


def _near_twins(kind: str, names: Iterable[str]) -> list[str]:
    seen: dict[str, str] = {}
    for name in names:
        key = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
        if (twin := seen.setdefault(key, name)) != name:
            return [f"Check the spelling: {twin!r} and {name!r} count as different {kind}."]
    return []


def _attribute_name(graph: Graph, column: str | int) -> str:
    names = list(graph.attributes)
    if isinstance(column, int):
        found = names[column - 1 : column] if column > 0 else []
    else:
        found = [column] if column in names else [n for n in names if fold(n) == fold(column)]
    if not found:
        have = f"They have {', '.join(names)[:200]}." if names else "Give a table as nodes = FILE."
        hint = suggestion(str(column), names)
        raise InputError(f"The nodes have no column {column!r}.{hint} {have}")
    return found[0]


def numeric_attribute(graph: Graph, column: str | int) -> Floats:
    """Return a number for each node, from the attribute with this name or column number."""
    name = _attribute_name(graph, column)
    return parse_numbers(
        graph.attributes[name],
        lambda node: f"Node {graph.labels[node] if graph.labels else node!r}, column {name!r}",
        decimal_comma=graph.decimal_comma,
        ratios=True,
    )
