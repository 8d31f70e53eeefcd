"""Types and their mixing, from a survey's contact matrix and a population table."""

import math
import re
from bisect import bisect_right
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from epispec.arrays import Floats
from epispec.errors import InputError, suggestion
from epispec.readers.tables.numbers import is_number
from epispec.readers.tables.table import TOTALS, Table, fold, read_table

LIMIT = 32_000_000
MAX_GROUPS = 1000

_GROUP_NAMES = ("age", "age group", "age band", "agegrp", "group", "type", "lower age limit")
_COUNT_NAMES = ("population", "pop", "poptotal", "total", "count", "people", "persons", "share")

Band = tuple[int, float | None]
"""The lowest age and the highest, which is None for a bare number."""


@dataclass(frozen=True, eq=False)
class Contacts:
    """Groups of people and how much they meet."""

    names: tuple[str, ...]
    shares: Floats
    mixing: Floats
    """Symmetric, and scaled so that ``mixing[k][j] * shares[j]`` has leading eigenvalue 1."""
    leading_eigenvalue: float
    """Of the matrix as published."""
    notes: tuple[str, ...]


def read_contacts(matrix: Path, population: Path, encoding: str | None = None) -> Contacts:
    """Read ``C[k][j]``, the contacts that one person in group k has with group j."""
    survey = read_table(matrix, limit=LIMIT, encoding=encoding)
    census = read_table(population, limit=LIMIT, encoding=encoding)
    notes = [*survey.notes, *census.notes]
    names, contacts = _matrix(survey)
    census, labels, counts = _population(census)
    if names and labels and not (len(labels) == len(names) and _is_counter(labels)):
        counts = _match(names, labels, counts, census, notes)
    elif len(counts) != len(contacts):
        raise InputError(
            f"{matrix} has {len(contacts)} groups, but {population} has {len(counts)}. "
            "Give one population for each group, or label both files with ages such as 0-4."
        )
    elif names and labels and set(names) == set(labels):
        counts = counts[[labels.index(name) for name in names]]
    else:
        notes.append("Groups and populations were matched by their order.")
    names = names or labels or [str(k) for k in range(len(counts))]
    if not counts.all():
        raise InputError(f"{population}: nobody is in group {names[int(np.argmin(counts))]!r}.")
    if not contacts.any():
        raise InputError(f"{matrix}: nobody has any contact.")
    shares = counts / counts.sum()
    mixing = contacts / shares
    gap = _asymmetry(mixing)
    if gap > 1e-3:
        notes.append(
            f"The contacts that two groups report with each other differ by {gap:.1%} on average; "
            "their mean is used."
        )
        if _asymmetry(contacts.T / shares) < gap / 3:
            notes.append(
                f"Check {Path(matrix).name}: it fits the population far better when transposed. "
                "A row must hold the contacts of one person in that row's group."
            )
    mixing = (mixing + mixing.T) / 2
    mixing /= np.linalg.eigvalsh(mixing * np.sqrt(np.outer(shares, shares)))[-1]
    leading = float(np.abs(np.linalg.eigvals(contacts)).max())
    notes.append(f"Read {len(names)} groups; the matrix has leading eigenvalue {leading:.4g}.")
    return Contacts(tuple(names), shares, mixing, leading, tuple(notes))


def _asymmetry(mixing: Floats) -> float:
    return float(2 * np.abs(mixing - mixing.T).sum() / (mixing + mixing.T).sum())


def _tidy(cells: list[str]) -> list[str]:
    """Turn an index saved as floats, ``3.000`` or ``3.0e+00``, into ``3``."""
    if all(re.fullmatch(r"\d+(?:[.,]0*|(?:\.\d+)?[eE]\+0\d)?", cell) for cell in cells):
        return [f"{float(cell.replace(',', '.')):g}" for cell in cells]
    return cells


def _is_counter(labels: list[str]) -> bool:
    return any(labels == [str(k + first) for k in range(len(labels))] for first in (0, 1))


def _are_labels(cells: list[str]) -> bool:
    """Whether these are words or rising whole numbers, which a row of contacts is not."""
    cells = _tidy(cells)
    if all(cell.isdecimal() for cell in cells):
        return [int(cell) for cell in cells] == sorted({int(cell) for cell in cells})
    return "" not in cells and not all(map(is_number, cells))


def _non_negative(table: Table, values: Floats) -> Floats:
    if (values < 0).any():
        place = tuple(np.argwhere(values < 0)[0])
        raise InputError(f"{table.where(int(place[0]))}: {values[place]:g} is negative.")
    return values


def _distinct(table: Table, labels: list[str]) -> list[str]:
    seen = {""}
    for row, label in enumerate(labels):
        if fold(label) in seen:
            fault = f"group {label!r} appears twice" if label else "the group has no name"
            raise InputError(f"{table.where(min(row, len(table.cells) - 1))}: {fault}.")
        seen.add(fold(label))
    return labels


def _matrix(table: Table) -> tuple[list[str], Floats]:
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
            "apart from a row or a column of group names."
        )
    body = replace(table, cells=table.cells.iloc[1 if across else 0 :, 1 if down else 0 :])
    contacts = _non_negative(body, body.numbers(body.columns))
    across, down = _tidy(across), _tidy(down)
    names = _distinct(body, down or across)
    if across and down:
        rows, columns = ([_band(n) or fold(n) for n in side] for side in (down, across))
        if set(rows) == set(columns) and len(set(rows)) == len(rows):
            contacts = contacts[:, [columns.index(row) for row in rows]]
        elif _is_counter(down):
            names = _distinct(body, across)
        elif any(row in columns and row != own for row, own in zip(rows, columns, strict=True)):
            raise InputError(f"{table.where(0)}: the columns and rows name different groups.")
    return names, contacts


def _population(table: Table) -> tuple[Table, list[str], Floats]:
    if len(table.cells) <= 2 < len(table.columns) and all(map(is_number, table.cells.iloc[-1])):
        top = _tidy(list(table.cells.iloc[0])) if len(table.cells) == 2 else []
        row = replace(table, cells=table.cells.iloc[-1:])  # the groups run across
        values = row.numbers(row.columns, counts=True, ratios=True)
        return row, _distinct(table, top), _non_negative(row, values)[0]
    first = list(table.first_row.values())
    if not is_number(first[-1]) and _band(first[0]) is None or first == ["", "0"]:
        table = table.with_header()
    if len(table.columns) > 2:
        columns = table.named(_GROUP_NAMES) + table.named(_COUNT_NAMES)[:1]
        if len(columns) != 2 or not table.named(_COUNT_NAMES):
            raise InputError(
                f"{table.where(0)}: which of the {len(table.columns)} columns count? Keep only "
                "the group and its population, or head those two columns 'group' and 'population'."
            )
    else:
        columns = table.columns
        if table.named(_COUNT_NAMES) == columns[:1]:
            columns.reverse()
    counts = _non_negative(table, table.numbers(columns[-1], counts=True, ratios=True))
    if len(columns) == 1:
        return table, [], counts
    labels = list(table.cells[columns[0]])
    keep = np.array([fold(label) not in TOTALS for label in labels])
    if keep.any():
        table, counts = replace(table, cells=table.cells[keep]), counts[keep]
    return table, _distinct(table, _tidy(list(table.cells[columns[0]]))), counts


def _band(label: str) -> Band | None:
    text = re.sub(r"^(?:aged?|y|x)[ _]*|\s*(?:years?|yrs?)(?: old)?", "", label.casefold()).strip()
    age = r"(\d{1,3})"
    if match := re.fullmatch(rf"\[?{age}\s*(?:[-–—_,.]|to)\s*{age}([\])]?)", text):
        return int(match[1]), int(match[2]) - (match[3] == ")")
    if match := re.fullmatch(
        rf"{age}\s*(?:\+|plus|(?:and|or) (?:over|older|above|more))|(?:>=|≥)\s*{age}"
        rf"|\[{age},\s*inf[\])]",
        text,
    ):
        return int(match[1] or match[2] or match[3]), math.inf
    if match := re.fullmatch(rf"(?:<|under)\s*{age}", text):
        return 0, int(match[1]) - 1
    return (int(text), None) if re.fullmatch(age, text) else None


def _match(
    names: list[str], labels: list[str], counts: Floats, table: Table, notes: list[str]
) -> Floats:
    """Return the population of each of the matrix's groups."""
    by_name = dict(zip(map(fold, labels), counts, strict=True))
    if by_name.keys() == set(map(fold, names)):
        return np.array([by_name[fold(name)] for name in names])
    if _is_counter(names) and len(names) == len(labels):
        notes.append("Groups and populations were matched by their order.")
        names[:] = labels
        return counts
    groups, bands = ([b for b in map(_band, side) if b] for side in (names, labels))
    if len(groups) == len(names) and len(bands) == len(labels) and not _is_counter(names):
        return _sum_bands(names, groups, labels, bands, counts, table, notes)
    for name in names:
        if fold(name) not in by_name:
            raise InputError(f"{table.path} has no group {name!r}.{suggestion(name, labels)}")
    extra = next(label for label in labels if fold(label) not in set(map(fold, names)))
    raise InputError(
        f"{table.path}: group {extra!r} is not in the matrix. To have finer groups summed, "
        "label both files with ages such as 0-4."
    )


def _sum_bands(
    names: list[str],
    groups: list[Band],
    labels: list[str],
    bands: list[Band],
    counts: Floats,
    table: Table,
    notes: list[str],
) -> Floats:
    order = sorted(range(len(groups)), key=lambda k: groups[k][0])
    lows = [groups[k][0] for k in order]
    for name, (low, _) in zip(names, groups, strict=True):
        if lows.count(low) > 1 or all(low != start for start, _ in bands):
            raise InputError(
                f"{table.path} has no band of its own that starts at age {low}, "
                f"so it cannot be summed into the matrix's group {name!r}."
            )
    # In "0-5, 5-10" the second number is the first age of the next band.
    highs = [groups[k][1] for k in order]
    oldest = math.inf if highs[-1] is None else highs[-1] - (highs[-2:-1] == lows[-1:])
    totals, outside = np.zeros(len(names)), []
    rising = sorted(range(len(bands)), key=lambda row: bands[row][0])
    for row, after in zip(rising, [*rising[1:], None], strict=True):
        low, high = bands[row]
        if after is not None and high is not None and bands[after][0] - high not in (0, 1):
            raise InputError(
                f"{table.path}: the bands {labels[row]!r} and {labels[after]!r} overlap or leave "
                "a gap."
            )
        if lows[0] <= low <= oldest:
            totals[order[bisect_right(lows, low) - 1]] += counts[row]
        else:
            outside.append(row)
    notes.append(f"Summed {len(bands) - len(outside)} population bands into {len(names)} groups.")
    if outside:
        notes.append(
            f"Left out {counts[outside].sum() / counts.sum():.1%} of the population, whose ages "
            f"the matrix does not cover: {', '.join(labels[row] for row in outside)}."
        )
    return totals
