"""Edge lists and timed contact lists."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epispec.arrays import Floats, Ints
from epispec.errors import InputError
from epispec.graph import Graph, from_edges
from epispec.readers.networks.columns import Roles, assign_roles, paired
from epispec.readers.tables.table import SPREADSHEET_ERROR, Table, parse_table

_AS_FLOAT = re.compile(r"\d+\.0+|\d(?:\.\d+)?[eE]\+0\d")


def read_edges(path: Path, text: str, columns: Mapping[str, Any]) -> Graph:
    """Read a table with a contact on each row. Nodes come in the order of their first mention."""
    if re.search(r"\{(?:'[^{}\n]*)?\}[ \t]*$", text[:10_000], re.MULTILINE):
        text, columns = _without_dictionaries(text, columns)
    table, roles = assign_roles(parse_table(path, text), columns)
    ends, labels = identify(table, roles.source, roles.target)
    people = ends.ravel()
    timed = roles.time is not None
    counted = timed and roles.weight is None and columns.get("weight") is not False
    rows = np.arange(len(ends))
    notes = [*table.notes, _describe(table, roles)]
    if counted:
        notes.append("A pair's weight is the number of times at which it is listed.")
        moments = pd.factorize(table.cells[roles.time])[0]
        rows = rows[~pd.DataFrame(np.column_stack([np.sort(ends), moments])).duplicated()]
        ends = np.sort(ends)
    weights = None if roles.weight is None else table.numbers(roles.weight)
    events = counted
    if weights is not None:
        events = timed and not _mirrored(ends, table.cells[roles.time].to_numpy(), weights)
        once = "" if events else "; a pair listed in both directions counts once"
        notes.append(f"A pair's weight is the sum over its rows{once}.")
    kinds = [set(map(str.casefold, table.cells[c].unique())) for c in table.named(["type"])]
    graph = from_edges(
        len(labels),
        ends[rows, 0],
        ends[rows, 1],
        weights,
        labels=labels,
        directed=not timed and kinds == [{"directed"}],  # as Gephi marks them
        events=events,
        where=lambda entry: table.where(int(rows[entry])),
    )
    loops = int(np.count_nonzero(ends[:, 0] == ends[:, 1]))
    return replace(
        graph,
        attributes=_attributes(table, roles, people, labels, notes),
        self_loops_dropped=loops,
        duplicates_merged=len(ends) - loops - graph.edges,
        notes=tuple(notes),
        decimal_comma=table.decimal_comma,
    )


def _mirrored(ends: Ints, times: NDArray[Any], weights: Floats) -> bool:
    """Whether every timed contact is listed once from each side."""
    direction = pd.Series(np.sign(ends[:, 0] - ends[:, 1]))
    return not direction.groupby([*np.sort(ends).T, times, weights]).sum().any()


def identify(table: Table, *people: list[int]) -> tuple[Ints, list[str]]:
    """Number the people in the given groups of columns; return the numbers by row, and labels.

    The label of someone named by several columns joins them with ``-``.
    """
    parts = [table.cells[list(part)].to_numpy().ravel() for part in zip(*people, strict=True)]
    joined: NDArray[Any] = parts[0]
    for part in parts[1:]:
        joined = joined + "\x1f" + part
    codes, names = pd.factorize(joined)

    def refuse(person: int, fault: str) -> InputError:
        return InputError(f"{table.where(int(np.argmax(codes == person)) // len(people))}: {fault}")

    labels = [name.replace("\x1f", "-") for name in names]
    index: dict[str, int] = {}
    for person, (name, label) in enumerate(zip(names, labels, strict=True)):
        if "" in name.split("\x1f"):
            raise refuse(person, "a person is missing.")
        if "\n" in label:
            raise refuse(person, "a name runs over several lines. Is a quotation mark unclosed?")
        if label[0] == "#" and re.fullmatch(SPREADSHEET_ERROR, label):
            raise refuse(person, f"{label} is a spreadsheet's error, not a person.")
        if index.setdefault(label, person) != person:
            raise refuse(person, f"two different people would both be called {label!r}.")
    for label, person in index.items():
        if _AS_FLOAT.fullmatch(label) and (whole := f"{float(label):.15g}") in index:
            raise refuse(person, f"are {label!r} and {whole!r} one person? Spell them alike.")
    return codes.reshape(-1, len(people)), labels


def _without_dictionaries(text: str, columns: Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
    """Reduce networkx's ``a b {'weight': 2}`` to plain columns, and say what they are."""
    name = columns["weight"] if isinstance(columns.get("weight"), str) else "weight"
    entry = re.compile(rf"'{re.escape(name)}': (?:np\.\w+\()?([^,)}}]*)", re.IGNORECASE)
    weighted = columns.get("weight") is not False and entry.search(text) is not None
    if name != "weight" and not weighted:
        raise InputError(f"No edge has an attribute {name!r}.")

    def plain(match: re.Match[str]) -> str:
        weight = entry.search(match[0])
        return "" if not weighted else weight[1] if weight else "1"

    roles = {"source": 1, "target": 2, "weight": 3 if weighted else False}
    return re.sub(r"\{[^{}\n]*\}", plain, text), roles


def _describe(table: Table, roles: Roles) -> str:
    taken = {
        "source": roles.source,
        "target": roles.target,
        "weight": [roles.weight] if roles.weight else [],
        "time": [roles.time] if roles.time else [],
        "class": list(roles.classes or []),
    }
    used = {column for columns in taken.values() for column in columns}
    taken["not used for contacts"] = [column for column in table.columns if column not in used]
    parts = (f"{k}: {', '.join(map(table.describe, v))}" for k, v in taken.items() if v)
    return f"Columns of {Path(table.path).name}: {'; '.join(parts)}."


def _attributes(
    table: Table, roles: Roles, people: Ints, labels: list[str], notes: list[str]
) -> dict[str, tuple[str, ...]]:
    """Collect what paired columns, such as ``age1`` and ``age2``, say about each person."""
    pairs = {"class": roles.classes} if roles.classes else paired(table.header)
    pairs = {
        "class" if stem == "c" else stem: pair  # SocioPatterns heads them Ci and Cj
        for stem, pair in pairs.items()
        if stem and [list(pair)] != [roles.source + roles.target]
    }
    attributes = {}
    for stem, pair in pairs.items():
        values = table.cells[list(pair)].to_numpy().ravel()
        own = values[np.unique(people, return_index=True)[1]]
        differs = own[people] != values
        if differs.any():
            notes.append(
                f"Check the people's columns: {labels[people[np.argmax(differs)]]!r} has several "
                f"values in {' and '.join(map(table.describe, pair))}. If those help to name a "
                "person, add them to source and target."
            )
        else:
            attributes[stem] = tuple(own)
    if "class" in attributes:
        attributes.setdefault("type", attributes["class"])
    return attributes
