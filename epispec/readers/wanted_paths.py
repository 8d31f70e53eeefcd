"""A table of days with the wanted transmission rate or reproduction number."""

from pathlib import Path

import numpy as np

from epispec.errors import InputError, suggestion
from epispec.readers.policies import LIMIT
from epispec.readers.tables.table import Table, fold, read_table

_SPELLINGS = {
    "day": ("day", "days"),
    "transmission_rate": ("transmission_rate", "beta", "wanted"),
    "reproduction_number": ("reproduction_number", "R", "Rt", "wanted"),
}
_REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks")


def read_wanted(path: Path, quantity: str, *, encoding: str | None = None) -> dict[float, float]:
    """Return the wanted `quantity` by the day from which it holds. A blank, no wish, is NaN."""
    table = read_table(path, limit=LIMIT, encoding=encoding).with_header()
    day, value = (_column(table, name) for name in ("day", quantity))
    for column in sorted(set(table.columns) - {day, value, *table.named(_REMARKS)}):
        cells, name = table.cells[column], table.header[column]
        if name or column > 1 or not all(map(str.isdigit, cells)):  # or else, row numbers
            raise InputError(
                f"{table.where(int(np.argmax(cells != '')), column)}: the table takes the columns "
                f"day, {quantity} and notes, and no other."
            )
    days, values = table.numbers(day), table.numbers(value, ratios=True, blank=np.nan)
    rows: dict[float, int] = {}
    for row, start in enumerate(days.tolist()):
        if start < 0:
            raise InputError(f"{table.where(row)}: day is {start:g}, which is negative.")
        if values[row] <= 0:
            raise InputError(f"{table.where(row)}: {quantity} is {values[row]:g}, not above 0.")
        if rows.setdefault(start, row) != row:
            line = table.cells.index[rows[start]]
            raise InputError(f"{table.where(row)}: day {start:g} is also on line {line}.")
    return {start: float(values[rows[start]]) for start in sorted(rows)}


def _column(table: Table, name: str) -> int:
    found = table.named(_SPELLINGS[name])
    if len(found) > 1:
        raise InputError(f"{table.path} has {len(found)} columns for {name}: keep one.")
    if not found:
        known = {fold(word) for words in _SPELLINGS.values() for word in words}
        header = list(table.header.values())
        raise InputError(
            f"{table.path} has no column {name!r}; its first row is {', '.join(header)[:200]}."
            f"{suggestion(name, [word for word in header if fold(word) not in known])}"
        )
    return found[0]
