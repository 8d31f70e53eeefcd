"""Node tables: who is in a network, and what is known about each of them."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from epispec.arrays import Ints
from epispec.errors import InputError, suggestion
from epispec.graph import Graph, renumbered
from epispec.readers.networks.columns import ask, label_shape, listed
from epispec.readers.networks.people import identify
from epispec.readers.tables.numbers import is_number
from epispec.readers.tables.table import TOTALS, Table, fold

_ID_NAMES = ("id", "node", "nodeid", "person", "personid", "userid", "participant", "name", "label")
_TYPE_NAMES = ("type", "class", "group", "department")


def join_nodes(graph: Graph, network: Path, table: Table, given: Mapping[str, Any]) -> Graph:
    """Return the graph on the table's people, in the table's order, with its columns."""
    people = graph.labels or tuple(map(str, range(graph.nodes)))
    if header := _header_in_comment(table, given):
        table = replace(table, header=header)
    elif _has_header(table, given, set(people)):
        table = table.with_header()
    ids = [table.find(key) for key in listed(given["id"])] if "id" in given else []
    ids = ids or [_id_column(table, set(people))]
    last = [cell for cell in table.cells.iloc[-1] if cell]
    footnote = len(last) == 1 and " " in last[0] and not any(" " in name for name in people)
    if (footnote or fold(last[0]) in TOTALS) and last[0] not in people and len(table.cells) > 1:
        note = f"Taken for a footer in {Path(table.path).name}: line {table.cells.index[-1]}."
        table = replace(table, cells=table.cells.iloc[:-1], notes=(*table.notes, note))
    codes, labels = identify(table, ids)
    if len(labels) < len(codes):
        row = int(np.argmax(codes[:, 0] != np.arange(len(codes))))
        raise InputError(
            f"{table.where(row)}: {labels[codes[row, 0]]!r} is also on line "
            f"{table.cells.index[codes[row, 0]]}. If several columns name a person, list them "
            "under [matching], as in node_columns = {id = [1, 2]}"
        )
    index = {label: row for row, label in enumerate(labels)}
    if absent := [person for person in people if person not in index]:
        raise InputError(
            f"{table.path} lacks {len(absent):,} of the people in {network}, such as "
            f"{absent[0]!r}.{suggestion(absent[0], labels[:2000])} People were looked up in "
            f"{', '.join(map(table.describe, ids))}; node_columns = {{id = ...}} chooses another."
        )
    rows = np.array([index[person] for person in people])
    attributes = {}
    for column in range(1, table.columns[-1] + 1):  # empty ones too, to keep their numbers
        name = table.header.get(column) or str(column)
        if name in attributes:
            raise InputError(f"{table.path} has two columns called {name!r}.")
        attributes[name] = tuple(table.cells.get(column, [""] * len(labels)))
    for name, values in graph.attributes.items():
        by_person = dict(zip(people, values, strict=True))
        attributes.setdefault(name, tuple(by_person.get(label, "") for label in labels))
    note = f"People in {Path(table.path).name}: {', '.join(map(table.describe, ids))}"
    if column_of_types := _type_column(table, ids, given) or _same_types(table, graph, rows):
        table.refuse_errors(column_of_types)
        attributes["type"] = tuple(table.cells[column_of_types])
        note += f"; types: {table.describe(column_of_types)}"
    return replace(
        renumbered(graph, rows, len(labels)),
        labels=tuple(labels),
        attributes=attributes,
        notes=(*graph.notes, *table.notes, note + "."),
        decimal_comma=table.decimal_comma,
    )


def _header_in_comment(table: Table, given: Mapping[str, Any]) -> dict[int, str]:
    """The names in a comment such as ``# id, ward``, unless the first row has them."""
    names = {fold(key) for value in given.values() for key in listed(value) if isinstance(key, str)}

    def is_header(cells: Iterable[str]) -> bool:
        words = set(map(fold, cells))
        return names <= words if names else bool(words & {*_ID_NAMES, "index"})

    if is_header(table.first_row.values()):
        return {}
    for comment in reversed(table.comments):
        if len(comment) == len(table.columns) and is_header(comment):
            return dict(zip(table.columns, comment, strict=True))
    return {}


def _same_types(table: Table, graph: Graph, rows: Ints) -> int | None:
    """The column that repeats the types in the network's file, and so has the others' too."""
    types = graph.attributes.get("type")
    same = (c for c in table.columns if tuple(table.cells[c].iloc[rows]) == types)
    return next(same, None) if types else None


def _has_header(table: Table, given: Mapping[str, Any], people: set[str]) -> bool:
    if any(isinstance(key, str) for value in given.values() for key in listed(value)):
        return True
    first, body = table.first_row, table.cells.iloc[1:]
    ids = [table.find(key) for key in listed(given.get("id", []))] or table.columns[:1]
    own = "-".join(first[column] for column in ids)
    if own in people or is_number(own):
        return False
    if any(fold(cell) in _ID_NAMES for cell in first.values()):
        return True
    if any(cell and (body[column] == cell).any() for column, cell in first.items()):
        return False
    if re.search(r"\d", own) and label_shape(own) in set(map(label_shape, people)):
        return False
    if not own or any(
        fold(cell) in _TYPE_NAMES or (cell and not is_number(cell) and table.is_numeric(c, skip=1))
        for c, cell in first.items()
    ):
        return True
    if any(map(is_number, first.values())):
        return False
    raise InputError(
        f"{table.where(0)}: is {own!r} a heading, or a person without contacts? "
        "Start the file with a header that calls the people's column id."
    )


def _id_column(table: Table, people: set[str]) -> int:
    named = [column for name in _ID_NAMES for column in table.named([name])]
    candidates = named + [column for column in table.header if table.header[column]]
    candidates += table.columns[:1]
    return next((c for c in candidates if people <= set(table.cells[c])), candidates[0])


def _type_column(table: Table, ids: list[int], given: Mapping[str, Any]) -> int | None:
    if "type" in given:
        return table.find(given["type"])
    named = table.named(["type"]) or table.named(_TYPE_NAMES)
    if len(named) > 1:
        options = ({**given, "type": table.header[column]} for column in named)
        raise ask(table.path, "which column gives the types?", *options, key="node_columns")
    others = [c for c in table.columns if c not in ids and table.header.get(c) != ""]
    if named or len(others) != 1 or others[0] in table.named(_ID_NAMES):
        return named[0] if named else None
    values = table.cells[others[0]]
    mostly_numbers = np.mean([is_number(value) for value in values.unique()]) >= 0.5
    personal = len(values) > 10 and values.is_unique
    return None if mostly_numbers or personal else others[0]
