"""The names of groups, as both a contact matrix and a population table write them."""

import re

import numpy as np

from epispec.arrays import Floats
from epispec.errors import InputError
from epispec.readers.tables.table import Table, fold


def tidy(cells: list[str]) -> list[str]:
    """Turn an index saved as floats, ``3.000`` or ``3.0e+00``, into ``3``."""
    if all(re.fullmatch(r"\d+(?:[.,]0*|(?:\.\d+)?[eE]\+0\d)?", cell) for cell in cells):
        return [f"{float(cell.replace(',', '.')):g}" for cell in cells]
    return cells


def is_counter(labels: list[str]) -> bool:
    """Whether the labels count up from 0 or 1."""
    return any(labels == [str(k + first) for k in range(len(labels))] for first in (0, 1))


def non_negative(table: Table, values: Floats) -> Floats:
    """The table's `values`, unless one is negative."""
    if (values < 0).any():
        place = tuple(np.argwhere(values < 0)[0])
        raise InputError(f"{table.where(int(place[0]))}: {values[place]:g} is negative.")
    return values


def distinct(table: Table, labels: list[str]) -> list[str]:
    """The labels, unless one is empty or repeated."""
    seen = {""}
    for row, label in enumerate(labels):
        if fold(label) in seen:
            fault = f"group {label!r} appears twice" if label else "the group has no name"
            raise InputError(f"{table.where(min(row, len(table.cells) - 1))}: {fault}.")
        seen.add(fold(label))
    return labels
