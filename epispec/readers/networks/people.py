"""The people in a table: their numbers, their labels, and the codes that stand for nobody."""

import json
import re
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epispec.arrays import Ints
from epispec.errors import InputError
from epispec.readers.tables.table import SPREADSHEET_ERROR, Table

MISSING = ("NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "None", "<NA>")
_AS_FLOAT = re.compile(r"\d+\.0+|\d(?:\.\d+)?[eE]\+0\d")
_WHOLE = re.compile(r"\d+(?:\.0+)?")


def find_nobody(table: Table, notes: list[str], labels: list[str]) -> list[str]:
    """The codes for nobody: a few negative numbers or ``NA`` among people numbered from 0 up."""
    codes = [x for x in labels if x in MISSING or (x[:1] == "-" and _WHOLE.fullmatch(x[1:]))]
    if not codes:
        return []
    setting = f"nobody = {json.dumps(codes[:10])}"
    start = f"Check the people in {Path(table.path).name}: {', '.join(codes[:10])}"
    whole = sum(1 for label in labels if _WHOLE.fullmatch(label))
    if len(codes) <= min(3, whole - 1) and whole + len(codes) == len(labels):
        notes.append(
            f"{start} counted as nobody, since all others are whole numbers from 0 up. Under "
            f"[matching], write {setting} to confirm that, or nobody = [] if these are people."
        )
        return codes
    notes.append(
        f"{start} counted among the people. Under [matching], write nobody = [] to confirm that, "
        f"or {setting} if these are codes for nobody."
    )
    return []


def _numbered(table: Table, people: Sequence[list[int]]) -> tuple[Ints, NDArray[Any]]:
    """A number for each name in each row, in order of first mention, and those names."""
    sides = []
    for first, *others in people:
        joined = table.cells[first].to_numpy()
        for column in others:
            joined = joined + "\x1f" + table.cells[column].to_numpy()
        sides.append(pd.factorize(joined))
    # Texts are slow to handle, so only the distinct ones of the sides are brought together.
    numbers, names = pd.factorize(np.concatenate([own for _, own in sides]))
    firsts = np.cumsum([0, *(len(own) for _, own in sides)])
    by_side = [numbers[first + codes] for first, (codes, _) in zip(firsts, sides, strict=False)]
    codes, order = pd.factorize(np.column_stack(by_side).ravel())
    return codes, names[order]


def identify(
    table: Table,
    *people: list[int],
    nobody: Callable[[list[str]], Collection[str]] = lambda texts: (),
) -> tuple[Ints, list[str]]:
    """Number the people in the given groups of columns; return the numbers by row, and labels.

    The label of someone named by several columns joins them with ``-``.
    Of all the texts in those columns, `nobody` picks the codes that get the number -1.
    """
    codes, names = _numbered(table, people)
    texts = dict.fromkeys(text for name in names for text in name.split("\x1f"))
    if absent := set(nobody(list(texts))):
        is_person = np.array([absent.isdisjoint(name.split("\x1f")) for name in names])
        codes, names = np.where(is_person, is_person.cumsum() - 1, -1)[codes], names[is_person]

    def refuse(person: int, fault: str) -> InputError:
        return InputError(f"{table.where(int(np.argmax(codes == person)) // len(people))}: {fault}")

    labels = [name.replace("\x1f", "-") for name in names]
    index: dict[str, int] = {}
    for person, (name, label) in enumerate(zip(names, labels, strict=True)):
        if "" in name.split("\x1f"):
            fault = "a person is missing."
            if len(people) > 1:  # a list of contacts, and not a table of nodes
                fault += ' If an empty cell means no contact, write nobody = [""] under [matching].'
            raise refuse(person, fault)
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
