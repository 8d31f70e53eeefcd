"""The people in a table: their numbers, their labels, and the codes that stand for nobody."""

import json
import re
from collections.abc import Collection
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


def find_nobody(table: Table, columns: list[int], notes: list[str]) -> list[str]:
    """The codes for nobody: a few negative numbers or ``NA`` among people numbered from 0 up."""
    labels = pd.unique(table.cells[columns].to_numpy().ravel()).tolist()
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


def identify(
    table: Table, *people: list[int], nobody: Collection[str] = ()
) -> tuple[Ints, list[str]]:
    """Number the people in the given groups of columns; return the numbers by row, and labels.

    The label of someone named by several columns joins them with ``-``.
    A code for `nobody` gets the number -1.
    """
    parts = [table.cells[list(part)].to_numpy().ravel() for part in zip(*people, strict=True)]
    joined: NDArray[Any] = parts[0]
    for part in parts[1:]:
        joined = joined + "\x1f" + part
    if nobody:
        for part in parts:
            joined = np.where(pd.Series(part).isin(nobody), np.array(None), joined)
    codes, names = pd.factorize(joined)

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
