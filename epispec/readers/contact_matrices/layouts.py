"""The layouts of a contact matrix: a square, or long form with a row for each pair of groups."""

import json
import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from epispec.arrays import Floats
from epispec.errors import InputError
from epispec.readers.contact_matrices.ages import band, youngest_first
from epispec.readers.contact_matrices.labels import distinct, non_negative, tidy
from epispec.readers.tables.numbers import is_number
from epispec.readers.tables.table import Table, are_placeholders, fold

MAX_GROUPS = 1000

_PERSON = re.compile(
    r"(?:age|group)*(?:contactor|participant|part|respondent|ego|from)(?:age|group)*"
)
_CONTACT = re.compile(r"(?:age|group)*(?:contactee|contacted|contact|cnt|alter|to)(?:age|group)*")


def read_matrix(
    table: Table, columns: Mapping[str, Any], where: Mapping[str, Any]
) -> tuple[list[str], Floats, tuple[str, ...]]:
    """Return the labels of the groups, if there are any, their contacts, and notes."""
    if columns or where or _is_long(table):
        return _long(table.with_header().rows_with(where), columns, where)
    return *_square(table), table.notes


def _are_labels(cells: list[str]) -> bool:
    """Whether these are words or rising whole numbers, which a row of contacts is not."""
    cells = tidy(cells)
    if all(cell.isdecimal() for cell in cells):
        return [int(cell) for cell in cells] == sorted({int(cell) for cell in cells})
    return "" not in cells and not all(map(is_number, cells))


def _square(table: Table) -> tuple[list[str], Floats]:
    height, width = table.cells.shape
    if max(height, width) > MAX_GROUPS + 1:
        raise InputError(f"{table.path} has more than the limit of {MAX_GROUPS:,} groups.")
    top, left = list(table.cells.iloc[0]), list(table.cells.iloc[:, 0])
    across: list[str] = []
    down: list[str] = []
    if height == width > 1 and not top[-1] and _are_labels(top[:-1]) and _are_labels(left[1:]):
        across, down = top[:-1], left[1:]  # R leaves out the corner cell
    elif height == width > 1 and not is_number(top[0]) and _are_labels(left[1:]):
        across, down = top[1:], left[1:]
    elif height == width + 1 and _are_labels(top):
        across = top
    elif width == height + 1 and _are_labels(left):
        down = left
    elif height != width:
        raise InputError(
            f"{table.path} has {height} rows and {width} columns. A contact matrix is square, "
            "apart from a row or a column of group names. If it has a row for each pair of "
            "groups, give it a header such as participant,contact,contacts."
        )
    body = replace(table, cells=table.cells.iloc[1 if across else 0 :, 1 if down else 0 :])
    contacts = non_negative(body, body.numbers(body.columns))
    across, down = tidy(across), tidy(down)
    names = distinct(body, down or across)
    if across and down:
        rows, columns = ([band(n) or fold(n) for n in side] for side in (down, across))
        if set(rows) == set(columns) and len(set(rows)) == len(rows):
            contacts = contacts[:, [columns.index(row) for row in rows]]
        elif are_placeholders(down):
            names = distinct(body, across)
        elif not are_placeholders(across) and any(
            row in columns and row != own for row, own in zip(rows, columns, strict=True)
        ):
            raise InputError(f"{table.where(0)}: the columns and rows name different groups.")
    return names, contacts


def _group_columns(table: Table) -> list[tuple[int, int]]:
    """The pairs of columns that could be the two groups: both repeat the same labels."""
    labels = {column: set(table.cells[column]) for column in table.columns}
    repeating = [c for c in table.columns if 1 < len(labels[c]) < len(table.cells)]
    return [(a, b) for a, b in combinations(repeating, 2) if labels[a] == labels[b]]


def _is_long(table: Table) -> bool:
    height, width = table.cells.shape
    if height < 4 or not 3 <= width <= 50 or any(map(is_number, table.first_row.values())):
        return False
    body = table.with_header()
    return any(height > width + 1 or not body.is_numeric(a) for a, _ in _group_columns(body))


def _roles(table: Table, given: Mapping[str, Any]) -> list[int]:
    """The columns of the person's group, the contact's group and the number of contacts."""
    if given:
        found = [table.find(given[role]) for role in ("person", "contact", "value")]
        if len(set(found)) < 3:
            raise InputError(f"{table.path}: matrix_columns gives one column two meanings.")
        return found
    pairs = _group_columns(table)
    if not pairs:
        raise InputError(
            f"{table.path} has no two columns that list the same groups, as a matrix in long form "
            "does. For a square matrix, leave out matrix_rows."
        )
    names = {column: fold(name) for column, name in table.header.items()}
    rest = [c for c in table.columns if c not in pairs[0] and names[c]]
    values = [c for c in rest if table.is_numeric(c)] or rest
    values = [c for c in values if table.cells[c].nunique() > 1] or values
    sides = [
        (a, b)
        for a, b in (pairs[0], pairs[0][::-1])
        if _PERSON.fullmatch(names[a]) or _CONTACT.fullmatch(names[b])
    ]
    if len(pairs) == len(sides) == len(values) == 1:
        return [*sides[0], values[0]]
    person, contact, value = (
        json.dumps(table.header[c] or c, ensure_ascii=False)
        for c in (*(sides or pairs)[0], (values or table.columns)[-1])
    )
    raise InputError(
        f"{table.path} has a row for each pair of groups, but its header does not say which group "
        "reports how many contacts with which. Under [matching], write for example "
        f"matrix_columns = {{person = {person}, contact = {contact}, value = {value}}}"
    )


def _refuse_repeats(table: Table, roles: list[int], where: Mapping[str, Any]) -> None:
    repeated = table.cells.duplicated(roles[:2]).to_numpy()
    if not repeated.any():
        return
    first = table.first_row
    same = table.cells[(table.cells[roles[:2]] == [first[c] for c in roles[:2]]).all(axis=1)]
    others = [c for c in table.columns if c not in roles and table.header[c]]
    pick = {table.header[c]: first[c] for c in others if same[c].nunique() > 1}
    setting = ", ".join(
        " = ".join(json.dumps(word, ensure_ascii=False) for word in pair)
        for pair in {**where, **pick}.items()
    )
    advice = f"Choose one matrix under [matching], as in matrix_rows = {{{setting}}}"
    raise InputError(
        f"{table.where(int(np.argmax(repeated)))}: this pair of groups is listed a second time. "
        f"{advice if pick else 'Remove one of the two rows.'}"
    )


def _long(
    table: Table, given: Mapping[str, Any], where: Mapping[str, Any]
) -> tuple[list[str], Floats, tuple[str, ...]]:
    roles = _roles(table, given)
    values = non_negative(table, table.numbers(roles[2]))
    _refuse_repeats(table, roles, where)
    people, met = (tidy(list(table.cells[column])) for column in roles[:2])
    names = distinct(table, list(dict.fromkeys(people + met)))
    if len(names) > MAX_GROUPS:
        raise InputError(f"{table.path} has more than the limit of {MAX_GROUPS:,} groups.")
    index = {names[k]: position for position, k in enumerate(youngest_first(names))}
    contacts = np.full((len(names), len(names)), np.nan)
    contacts[[index[name] for name in people], [index[name] for name in met]] = values
    if np.isnan(contacts).any():
        one, other = (list(index)[k] for k in np.argwhere(np.isnan(contacts))[0])
        raise InputError(
            f"{table.path} has no row for the contacts of {one!r} with {other!r}. "
            "Add one, with 0 if they have none."
        )
    person, contact, value = map(table.describe, roles)
    note = f"Read {value} as the contacts that one person in {person} has with {contact}."
    return list(index), contacts, (*table.notes, note)
