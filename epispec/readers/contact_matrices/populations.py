"""The head count of each group, from a population table."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from epispec.arrays import Floats
from epispec.errors import InputError
from epispec.readers.contact_matrices.ages import band
from epispec.readers.contact_matrices.labels import distinct, non_negative, tidy
from epispec.readers.tables.numbers import is_number
from epispec.readers.tables.table import TOTALS, Table, fold

_GROUP_NAMES = ("age", "age group", "age band", "agegrp", "group", "type", "lower age limit")
_COUNT_NAMES = ("population", "pop", "poptotal", "total", "count", "people", "persons", "share")
_SEXES = [
    re.compile(rf"(?:pop|population)?(?:{words})(?:pop|population)?")
    for words in ("m|males?|men", "f|w|females?|women")
]
_BOTH_SEXES = (*TOTALS, "t", "both", "bothsexes", "persons")


@dataclass(frozen=True, eq=False)
class Census:
    """A population table, in the file's order."""

    path: Path
    labels: list[str]
    """Empty if the file names no groups."""
    counts: Floats
    notes: tuple[str, ...]


def read_census(table: Table) -> Census:
    """Read counts or shares, by group and perhaps by sex."""
    if len(table.cells) <= 2 < len(table.columns) and all(map(is_number, table.cells.iloc[-1])):
        top = tidy(list(table.cells.iloc[0])) if len(table.cells) == 2 else []
        row = replace(table, cells=table.cells.iloc[-1:])  # the groups run across
        values = non_negative(row, row.numbers(row.columns, counts=True, ratios=True))
        return _without_total(table, top, values[0])
    table = table.with_header() if _has_header(table) else table
    group, columns = _columns(table)
    counts = non_negative(table, table.numbers(columns, counts=True, ratios=True)).sum(axis=1)
    if len(columns) > 1:
        note = f"The population is the sum of {' and '.join(map(table.describe, columns))}."
        table = replace(table, notes=(*table.notes, note))
    elif any(sex.fullmatch(fold(table.header.get(columns[0], ""))) for sex in _SEXES):
        note = (
            f"Check {Path(table.path).name}: {table.describe(columns[0])} seems to count one sex "
            "only. If it is the whole population, head it 'population'."
        )
        table = replace(table, notes=(*table.notes, note))
    if group is None:
        return Census(table.path, [], counts, table.notes)
    sex = [column for column in table.named(["sex", "gender"]) if column != group]
    if sex and table.cells[sex[0]].nunique() > 1 and not table.cells[group].is_unique:
        table, counts = _both_sexes(table, group, sex[0], counts)
    return _without_total(table, list(table.cells[group]), counts)


def _has_header(table: Table) -> bool:
    first = list(table.first_row.values())
    numbered = first == ["0", "1"] and not any(map(is_number, table.cells.iloc[1:, 0]))
    by_pandas = first == ["", "0"] or (numbered and len(table.cells) > 2)
    return by_pandas or (not is_number(first[-1]) and band(first[0]) is None)


def _columns(table: Table) -> tuple[int | None, list[int]]:
    """The column of the groups, if there is one, and the columns whose sum is the population."""
    sexes = [[c for c, name in table.header.items() if sex.fullmatch(fold(name))] for sex in _SEXES]
    counts = table.named(_COUNT_NAMES)[:1]
    if not counts and len(sexes[0]) == len(sexes[1]) == 1:
        counts = sexes[0] + sexes[1]
    elif len(table.columns) <= 2:
        counts = counts or table.columns[-1:]
    others = [column for column in table.columns if column not in counts]
    groups = others if len(others) <= 1 else table.named(_GROUP_NAMES)
    if not counts or (others and len(groups) != 1):
        raise InputError(
            f"{table.where(0)}: which of the {len(table.columns)} columns count? Head the column "
            "of groups 'group', and that of the whole population 'population'. Two columns headed "
            "'male' and 'female' are added up."
        )
    return (groups[0] if groups else None), counts


def _both_sexes(table: Table, group: int, sex: int, counts: Floats) -> tuple[Table, Floats]:
    """Reduce a table with a row for each group and sex to a row for each group."""
    groups, sexes = table.cells[group], table.cells[sex]
    if (repeated := table.cells.duplicated([group, sex])).any():
        raise InputError(
            f"{table.where(int(np.argmax(repeated)))}: this group and sex are listed a second "
            "time. Keep the rows of one place and one year."
        )
    wide = pd.Series(counts, [groups, sexes]).unstack().loc[groups.unique()]
    used = [name for name in wide if fold(name) in _BOTH_SEXES][:1] or list(wide)
    if (lacking := wide[used].isna().any(axis=1)).any():
        raise InputError(f"{table.path}: group {lacking.idxmax()!r} lacks a row for one sex.")
    note = f"The population is that of {' plus '.join(map(repr, used))} in {table.describe(sex)}."
    table = replace(table, cells=table.cells[~groups.duplicated()], notes=(*table.notes, note))
    return table, wide[used].sum(axis=1).to_numpy()


def _without_total(table: Table, labels: list[str], counts: Floats) -> Census:
    keep = np.array([fold(label) not in TOTALS for label in labels], bool)
    notes = list(table.notes)
    if keep.any() and not keep.all():
        total, counts = counts[~keep][0], counts[keep]
        if abs(total - counts.sum()) > 0.01 * total:
            notes.append(
                f"Check {Path(table.path).name}: its total is {total:,.10g}, but its groups add "
                f"up to {counts.sum():,.10g}."
            )
        labels = [label for label, kept in zip(labels, keep, strict=True) if kept]
        table = replace(table, cells=table.cells[keep]) if len(keep) == len(table.cells) else table
    return Census(table.path, distinct(table, tidy(labels)), counts, tuple(notes))
