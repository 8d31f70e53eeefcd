"""A contact network from a file of any supported kind."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

from epispec.arrays import Floats
from epispec.errors import InputError, suggestion
from epispec.graph import Graph, UnequalDirections
from epispec.readers.networks.edges import read_edges, without_dictionaries
from epispec.readers.networks.markup import is_markup, read_markup
from epispec.readers.networks.matrices import (
    MATRIX_MARKET,
    could_be_matrix,
    is_named_matrix,
    read_adjacency,
    read_matrix_market,
)
from epispec.readers.networks.nodes import join_nodes
from epispec.readers.networks.pajek import PAJEK, read_pajek
from epispec.readers.networks.replay import Playing, no_times
from epispec.readers.networks.times import ORDER_IS_LOST
from epispec.readers.tables.archives import Sheet
from epispec.readers.tables.numbers import parse_numbers
from epispec.readers.tables.table import Table, fold, read_table, table_in
from epispec.readers.tables.text import Document, read_document

_OTHER_FORMATS = {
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
    adjacency: bool | None = None,
    nobody: Sequence[str | int] | None = None,
    two_way: str | None = None,
    sheet: str | None = None,
    nodes_sheet: str | None = None,
    replay: Mapping[str, Any] | bool | None = None,
    start_date: date | None = None,
) -> Graph:
    """Read a network in any format, as told by the file's content.

    `columns` (source, target, weight, ...) and `node_columns` (id, type) give columns by name or
    by number from 1. `nodes` is a table of everyone in the network, with contacts or without.
    The other options are the keys of ``[matching]``.
    """
    columns, node_columns = columns or {}, node_columns or {}
    if nodes is None and "id" in node_columns:
        raise InputError("node_columns.id needs a node table: add nodes = FILE under [matching].")
    page = Sheet(sheet, 'sheet = "{}" under [matching].'.format)
    document = read_document(path, encoding=encoding, sheet=page)
    playing = None
    if replay not in (None, False):
        playing = Playing(**replay if isinstance(replay, Mapping) else {}, start_date=start_date)
    try:
        graph = _read_graph(document, columns, adjacency, nobody, two_way, playing)
    except UnequalDirections as error:
        raise InputError(
            f'{error} To have that done, write two_way = "mean", "max" or "sum" under [matching].'
        ) from None
    if playing is not None and graph.timed is None:
        raise no_times(path)
    if replay is False:
        graph = replace(graph, notes=tuple(n for n in graph.notes if ORDER_IS_LOST not in n))
    if nodes is not None:
        page = Sheet(nodes_sheet, 'nodes_sheet = "{}" under [matching].'.format)
        table = read_table(nodes, encoding=encoding, sheet=page)
        graph = join_nodes(graph, path, table, node_columns)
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


def _read_graph(
    document: Document,
    columns: Mapping[str, Any],
    adjacency: bool | None,
    nobody: Sequence[str | int] | None,
    two_way: str | None,
    playing: Playing | None,
) -> Graph:
    path, text = document.path, document.text
    for name, start in _OTHER_FORMATS.items():
        if re.match(start, text[:2000].lstrip(), re.IGNORECASE):
            raise InputError(f"{path} is a {name} file. Save it as an edge list, GraphML or GML.")
    of_attributes = ("weight", "time", "end") if playing and is_markup(text) else ("weight",)
    for_lists = _keys_given([role for role in columns if role not in of_attributes], nobody)
    market = MATRIX_MARKET.match(text)
    if market or PAJEK.match(text):
        if columns.get("weight"):  # these formats have no names, but weight = false applies
            for_lists.append("columns.weight")
        _refuse_unused(path, for_lists)
        read = read_matrix_market if market else partial(read_pajek, playing=playing)
        graph = read(path, text, "weight" not in columns, two_way)
    elif is_markup(text):
        _refuse_unused(path, for_lists)
        graph = read_markup(path, text, columns, two_way, playing)
    else:
        document, columns = without_dictionaries(document, columns, playing is not None)
        return _read_table(table_in(document), columns, adjacency, nobody, two_way, playing)
    return replace(graph, notes=(*document.notes, *graph.notes))


def _read_table(
    table: Table,
    columns: Mapping[str, Any],
    adjacency: bool | None,
    nobody: Sequence[str | int] | None,
    two_way: str | None,
    playing: Playing | None,
) -> Graph:
    if adjacency or (adjacency is None and "source" not in columns and is_named_matrix(table)):
        _refuse_unused(table.path, _keys_given(columns, nobody))
        return read_adjacency(table, two_way)
    try:
        return read_edges(table, columns, nobody, two_way, playing)
    except InputError as error:
        if adjacency is not None or columns or playing or not could_be_matrix(table):
            raise
        raise type(error)(
            f"{table.path} is a square of numbers. If it is an adjacency matrix, write "
            f"adjacency = true under [matching]. If it is an edge list, see {error}"
        ) from None


def _keys_given(roles: Iterable[str], nobody: Sequence[str | int] | None) -> list[str]:
    """The keys of ``[matching]`` that set these `roles` of columns, and `nobody` if it is set."""
    keys = [f"columns.{role}" for role in roles]
    if nobody:
        keys.append("nobody")
    return keys


def _refuse_unused(path: Path, keys: list[str]) -> None:
    if keys:
        raise InputError(f"{path} is not an edge list, so {keys[0]} does not apply. Leave it out.")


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
