"""Edge lists and timed contact lists."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epispec.arrays import Floats, Ints
from epispec.errors import InputError
from epispec.graph import Graph, from_edges
from epispec.readers.networks.columns import (
    Roles,
    ask,
    assign_roles,
    describes_row,
    names_a_duration,
    names_a_time,
    paired,
)
from epispec.readers.networks.matrices import two_kinds
from epispec.readers.networks.moments import TimeColumn
from epispec.readers.networks.people import MISSING, find_nobody, identify
from epispec.readers.networks.replay import Playing, Rows, no_times, replayed
from epispec.readers.networks.times import holds_times, lost_order, timed_attributes
from epispec.readers.tables.table import Table
from epispec.readers.tables.text import Document

_DICTIONARY = re.compile(r"\{[^{}\n]*\}")
_ENTRY = re.compile(r"'([^']*)': '?([^']*)")
"""A key in such a dictionary, and the text of its value."""
_VALUES = re.compile(r"'([^']*)': (?:(?:\w+\()?'([^']*)'|(?:np\.\w+\()?([^,)}]*))")
"""A key, and then its value: in quotes, or as a number."""


def read_edges(
    table: Table,
    columns: Mapping[str, Any],
    nobody: Sequence[str | int] | None = None,
    two_way: str | None = None,
    playing: Playing | None = None,
) -> Graph:
    """Read a table with a contact on each row. Nodes come in the order of their first mention."""
    if any(comment[0].split()[:1] == ["bip"] for comment in table.comments if comment):
        raise two_kinds(table.path, "its header says 'bip'")
    table, roles = assign_roles(table, columns, playing is not None)
    if playing is not None:
        roles = _with_times(table, roles, columns, playing)
    notes = [*table.notes, _describe(table, roles)]

    def codes_for_nobody(texts: list[str]) -> list[str]:
        return find_nobody(table, notes, texts) if nobody is None else [*map(str, nobody)]

    ends, labels = identify(table, roles.source, roles.target, nobody=codes_for_nobody)
    if not labels:
        raise InputError(f"{table.path} names no person, only the codes in matching.nobody.")
    attributes = _attributes(table, roles, ends.ravel(), labels, notes)
    met = np.minimum(*ends.T) >= 0
    weights = _weights(table, roles, met)
    if not met.all():
        notes.append(f"Rows that name nobody on one side, and are no contact: {(~met).sum():,}.")
        table, ends = replace(table, cells=table.cells[met]), ends[met]
    if playing is None:
        notes += lost_order(table.path, [*map(table.describe, _timed_columns(table, roles))])
    if "source" not in columns:
        notes += _two_sides(table, roles, ends)
    if playing is not None:
        graph = replayed(table.path, labels, _rows(table, roles, ends, weights), playing)
    elif roles.time and weights is None and columns.get("weight") is not False:
        graph = _counted(table, roles, ends, labels, two_way)
    else:
        graph = _summed(table, roles, ends, labels, weights, two_way)
    return replace(
        graph,
        attributes=attributes,
        notes=(*notes, *graph.notes),
        decimal_comma=table.decimal_comma,
    )


def _weights(table: Table, roles: Roles, met: NDArray[np.bool_]) -> Floats | None:
    """The weights of the rows in which two people `met`. Only the others may lack one."""
    if roles.weight is None:
        return None
    texts = table.cells[[roles.weight]]
    if not met.all():
        texts = texts.mask(texts.isin(["", *MISSING]) & ~met[:, None], "0")
    return replace(table, cells=texts).numbers(roles.weight)[met]


def _with_times(table: Table, roles: Roles, given: Mapping[str, Any], playing: Playing) -> Roles:
    """The roles for a replay, once it is sure when each contact starts and how long it lasts."""
    name = table.header.get(roles.weight or 0, "")
    if names_a_duration(name) and "weight" not in given and not (roles.end or playing.length):
        question = f"does a contact last for its {name!r}, or does that multiply its rate?"
        raise ask(table.path, question, {**given, "duration": name}, {**given, "weight": name})
    time = roles.time or _timed_columns(table, roles)
    if not roles.time and len(time) != 1:
        raise no_times(table.path, ' Name their column, as in columns = {time = "day"}.')
    return replace(roles, time=time)


def _rows(table: Table, roles: Roles, ends: Ints, weights: Floats | None) -> Rows:
    def read(columns: list[int]) -> list[TimeColumn]:
        return [
            TimeColumn(
                table.header.get(column, ""),
                table.cells[column].to_numpy(),
                partial(table.where, column=column),
                table.decimal_comma,
            )
            for column in columns
        ]

    if weights is not None and _mirrored(ends, _codes(table, roles.time + roles.layer), weights):
        weights = weights / 2
    return Rows(ends, weights, read(roles.time), read(roles.end), read(roles.duration))


def _timed_columns(table: Table, roles: Roles) -> list[int]:
    """The columns in which the contacts have different times."""
    timed = [column for column in roles.time if table.cells[column].nunique() > 1]
    of_people = {column for pair in paired(table.header).values() for column in pair}
    for column in table.columns:
        name = table.header.get(column, "")
        if column in (*roles.source, *roles.target, *roles.time, roles.weight):
            continue
        if column in of_people and not names_a_time(name):  # such as their dates of birth
            continue
        if holds_times(name, table.cells[column].unique()):
            timed.append(column)
    return timed


def _codes(table: Table, columns: Sequence[int]) -> Ints:
    """A number for each row, equal where the rows agree in all of these columns."""
    if not columns:
        return np.zeros(len(table.cells), np.int64)
    return table.cells.groupby(list(columns), sort=False).ngroup().to_numpy()


def _counted(
    table: Table, roles: Roles, ends: Ints, labels: list[str], two_way: str | None
) -> Graph:
    """The graph of a timed list without weights."""
    if two_way:
        raise InputError(
            f"{table.path} has times and no weights, so each meeting counts once whoever lists "
            "it. Leave out two_way under [matching]."
        )
    ends = np.sort(ends)
    once = ends[~pd.DataFrame(np.column_stack([ends, _codes(table, roles.time)])).duplicated()]
    graph = from_edges(len(labels), once[:, 0], once[:, 1], labels=labels, events=True)
    loops = int(np.count_nonzero(ends[:, 0] == ends[:, 1]))
    return replace(
        graph,
        self_loops_dropped=loops,
        duplicates_merged=len(ends) - loops - graph.edges,
        notes=("A pair's weight is the number of times at which it is listed.",),
    )


def _summed(
    table: Table,
    roles: Roles,
    ends: Ints,
    labels: list[str],
    weights: Floats | None,
    two_way: str | None,
) -> Graph:
    """The graph of a list with weights, or with neither weights nor times."""
    notes, events, layers = [], False, None
    if weights is not None:
        layers = _codes(table, roles.time + roles.layer) if roles.time or roles.layer else None
        if roles.time and layers is not None and not two_way:
            events = not _mirrored(ends, layers, weights)
        if events or two_way:
            notes.append("A pair's weight is the sum over its rows.")
        else:
            once = "once in each layer" if roles.layer else "once"
            notes.append(
                "A pair's weight is the sum over its rows; a pair listed in both directions "
                f"counts {once}."
            )
            notes += _unlike_mirrors(table, roles, ends)
    kinds = [set(map(str.casefold, table.cells[c].unique())) for c in table.named(["type"])]
    return from_edges(
        len(labels),
        ends[:, 0],
        ends[:, 1],
        weights,
        labels=labels,
        notes=notes,
        directed=not roles.time and kinds == [{"directed"}],  # as Gephi marks them
        events=events,
        layers=layers,
        two_way=two_way,
        where=table.where,
    )


def _unlike_mirrors(table: Table, roles: Roles, ends: Ints) -> list[str]:
    """A warning if rows that were taken for one contact differ in a column of unknown meaning."""
    known = {*roles.used, *(column for pair in paired(table.header).values() for column in pair)}
    others = [c for c in table.columns if c not in known and not describes_row(table, c)]

    def mirrored_rows(columns: list[int]) -> int:
        sides = pd.Series(ends[:, 0] < ends[:, 1])
        groups = sides.groupby(
            [*np.sort(ends).T, _codes(table, roles.time + roles.layer + columns)]
        )
        return int((groups.transform("nunique") > 1).sum())

    mirrored = mirrored_rows([]) if others else 0
    if not mirrored:
        return []
    for column in others:
        if mirrored_rows([column]) < mirrored:
            name = json.dumps(table.header.get(column, column), ensure_ascii=False)
            return [
                f"Check {Path(table.path).name}: some pairs that are listed in both directions "
                f"count once, although their rows differ in {table.describe(column)}. Under "
                f"[matching], add layer = {name} to columns if these are separate contacts, or "
                'write two_way = "mean" if they are not.'
            ]
    return []


def _two_sides(table: Table, roles: Roles, ends: Ints) -> list[str]:
    """A warning if the two columns have no one in common, though both repeat their names."""
    one, other = (np.flatnonzero(np.bincount(side)) for side in ends.T)
    repeating = min(len(one), len(other)) > 1 and max(len(one), len(other)) < len(ends)
    if not repeating or len(np.intersect1d(one, other)):
        return []
    return [
        f"Check {Path(table.path).name}: nobody is in both {table.describe(roles.source[0])} and "
        f"{table.describe(roles.target[0])}. A list of people and places is not a contact network. "
        "If both are people, name them as source and target in columns under [matching]."
    ]


def _mirrored(ends: Ints, times: Ints, weights: Floats) -> bool:
    """Whether every timed contact is listed once from each side."""
    direction = pd.Series(np.sign(ends[:, 0] - ends[:, 1]))
    return not direction.groupby([*np.sort(ends).T, times, weights]).sum().any()


def without_dictionaries(
    document: Document, columns: Mapping[str, Any], replays: bool
) -> tuple[Document, Mapping[str, Any]]:
    """Reduce networkx's ``a b {'weight': 2}`` to plain columns, and say what they are."""
    text = document.text
    if not re.search(r"\{(?:'[^{}\n]*)?\}[ \t]*$", text[:10_000], re.MULTILINE):
        return document, columns
    if replays:
        return _dictionaries_as_columns(document), columns
    name = columns["weight"] if isinstance(columns.get("weight"), str) else "weight"
    entry = re.compile(rf"'{re.escape(name)}': (?:np\.\w+\()?([^,)}}]*)", re.IGNORECASE)
    weighted = columns.get("weight") is not False and entry.search(text) is not None
    if name != "weight" and not weighted:
        raise InputError(f"{document.path}: no edge has an attribute {name!r}.")

    def plain(match: re.Match[str]) -> str:
        if not weighted:
            return ""
        weight = entry.search(match[0])
        return weight[1] if weight else "1"

    roles = {"source": 1, "target": 2, "weight": 3 if weighted else False}
    edges = (dict(_ENTRY.findall(found[0])) for found in _DICTIONARY.finditer(text))
    notes = (*document.notes, *lost_order(document.path, timed_attributes(edges)))
    return replace(document, text=_DICTIONARY.sub(plain, text), notes=notes), roles


def _dictionaries_as_columns(document: Document) -> Document:
    """Such a file as a table, with a column for each key."""
    rows = []
    for line in document.text.splitlines():
        if found := _DICTIONARY.search(line):
            people = re.split(r"[\s,;]+", line[: found.start()].strip(' \t,;"'))
            entries = (entry.groups("") for entry in _VALUES.finditer(found[0]))
            values = {key: text or number for key, text, number in entries}
            rows.append(values | dict(zip(("source", "target"), people, strict=False)))
    text = pd.DataFrame(rows).to_csv(index=False, lineterminator="\n")
    return replace(document, text=text, delimiter=",")


def _describe(table: Table, roles: Roles) -> str:
    taken = {
        "source": roles.source,
        "target": roles.target,
        "weight": [roles.weight] if roles.weight else [],
        "time": roles.time,
        "end": roles.end,
        "duration": roles.duration,
        "layer": roles.layer if roles.weight else [],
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
    named = people >= 0
    people = people[named]
    for stem, pair in pairs.items():
        values = table.cells[list(pair)].to_numpy().ravel()[named]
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
