"""Weekly counts: weeks written as ``2021-W05``, and dates that lie a week apart."""

import re
from collections.abc import Iterable
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from epispec.errors import InputError
from epispec.readers.cases.places import columns_called, key
from epispec.readers.tables.dates import readings
from epispec.readers.tables.table import Table

_WEEK = re.compile(r"((?:19|20)\d\d)[-_/ ]?(w?)(\d{1,2})", re.IGNORECASE)
_WEEK_NAME = re.compile(r"(?:year|iso|epi|calendar)*(?:week|woche)(?:iso|number|no)?")
_ENDS = {
    "start": re.compile(r"start|begin|commenc|weekof"),
    "end": re.compile(r"(?:^|week|period|date)end"),
}


def days_per_count(dates: Iterable[date]) -> int:
    """7 if there are at least three dates and all lie whole weeks apart, and otherwise 1."""
    steps = np.diff(sorted({day.toordinal() for day in dates}))
    return 7 if len(steps) > 1 and np.gcd.reduce(steps) == 7 else 1


def with_week_dates(table: Table, dated: str | int | None) -> Table | None:
    """The table with each week written as the date of its Monday. None if it names no weeks.

    `dated` is the column of dates, if the user names one.
    """
    across = {c: name for c, name in table.header.items() if _is_week(name, named=False)}
    if len(across) > 1 and dated is None:
        mondays = {c: _monday(name, f"{table.path}, header") for c, name in across.items()}
        return replace(table, header=table.header | mondays)
    top = table.cells.iloc[:20]
    columns = table.columns if dated is None else [table.find(dated)]
    if dated is None and any(_holds_dates(table, column) for column in columns):
        return None
    for column in columns:
        named = bool(_WEEK_NAME.fullmatch(key(table.header[column])))
        weeks = table.cells[column]
        if named and (years := columns_called(table, "isoyear year")):
            weeks = weeks.mask(weeks.str.fullmatch(r"\d\d?"), table.cells[years[0]] + "-" + weeks)
        if 2 * sum(_is_week(text, named) for text in weeks.iloc[:20]) > len(top):
            found = {
                text: _monday(text, f"{table.path}, line {line}")
                for line, text in weeks.drop_duplicates().items()
                if _is_week(text, named)
            }
            cells = table.cells.copy()
            cells[column] = pd.Series([found.get(w, w) for w in weeks], cells.index, object)
            return replace(table, cells=cells)
    return None


def week_dated(table: Table) -> str | None:
    """`start` or `end`, if the name of the table's one column of dates says so."""
    names = [key(table.header[c]) for c in table.columns if _holds_dates(table, c)]
    said = [end for end, marks in _ENDS.items() if len(names) == 1 and marks.search(names[0])]
    return said[0] if len(said) == 1 else None


def _holds_dates(table: Table, column: int) -> bool:
    top = table.cells[column].iloc[:20]
    return 2 * sum(bool(readings(text)) for text in top) > len(top) and not (
        table.is_numeric(column) and "date" not in key(table.header[column])
    )


def _is_week(text: str, named: bool) -> bool:
    """``2021-05`` could be a month, so it is a week only in a column that is `named` so."""
    match = _WEEK.fullmatch(text)
    return match is not None and (named or bool(match[2]))


def _monday(text: str, where: str) -> str:
    year, _, week = _WEEK.findall(text)[0]
    try:
        return date.fromisocalendar(int(year), int(week), 1).isoformat()
    except ValueError:
        raise InputError(
            f"{where}: {year} has no ISO week {week}. Write each week as the date of its first day."
        ) from None
