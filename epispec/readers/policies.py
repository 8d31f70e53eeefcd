"""A table of policies."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from epispec.errors import InputError, suggestion
from epispec.readers.horizon import Horizon
from epispec.readers.tables.archives import Sheet
from epispec.readers.tables.dates import parse_dates, readings
from epispec.readers.tables.numbers import is_number, parse_numbers
from epispec.readers.tables.row import Row
from epispec.readers.tables.table import Table, fold, read_table

LIMIT = 16_000_000
_TIMES = ("day", "start", "end")
_AIMS = ("types", "layers")
Aim = dict[str, list[str]]


def read_schedule(
    path: Path,
    levers: Sequence[str],
    encoding: str | None = None,
    sheet: str | None = None,
    horizon: Horizon | None = None,
) -> list[Row]:
    """Return the policies in a table, in the form of a scenario's ``[[policies]]``.

    A row holds from `start` until `end`, or from its `day` until the next day listed for the same
    types and layers. A row that uses no lever is no policy, but it still ends the one before. If
    it ends none, it is kept as a policy that changes nothing, so that it is checked like the rest.
    """
    page = Sheet(None if sheet is None else str(sheet), 'sheet = "{}" under [[policies]].'.format)
    table = read_table(path, limit=LIMIT, encoding=encoding, sheet=page).with_header()
    found = _columns(table, levers)
    aims = [_aim(table, found, row) for row in range(len(table.cells))]
    horizon = horizon or Horizon()
    dated = _is_dated(table, found, horizon)
    starts, ends = _spans(table, found, dated)
    warnings = table.warnings if dated else table.warnings + _on_day_numbers(table, found, horizon)
    ended = _ended_rows(table, starts, aims) if "day" in found else {}
    for row, earlier in ended.items():
        ends[earlier] = starts[row]
    values = {name: _numbers(table, name, found[name]) for name in levers if name in found}
    policies = []
    for row, (start, end) in enumerate(zip(starts, ends, strict=True)):
        if end is not None and end <= start:
            raise InputError(f"{table.where(row)}: end ({end}) must come after start ({start}).")
        acts = {name: column[row] for name, column in values.items() if column[row] is not None}
        if not acts and row not in ended and (row or aims[row]):
            acts = {"transmission_factor": 1.0}
        policy = {"start": start, "end": end, **acts, **aims[row]}
        if acts:
            given = {key: value for key, value in policy.items() if value is not None}
            place = f"{Path(path).name}, line {table.cells.index[row]}"
            policies.append(Row(given, place, warnings))
    return policies


def _aim(table: Table, found: dict[str, int], row: int) -> Aim:
    """The types and the layers that a row names, if it names any."""
    cells = {key: table.cells[found[key]].iat[row] for key in _AIMS if key in found}
    named = {key: [n.strip() for n in cell.split("|") if n.strip()] for key, cell in cells.items()}
    return {key: names for key, names in named.items() if names}


def _numbers(table: Table, name: str, column: int) -> list[Any]:
    """A column of numbers that are not negative. A blank is None, where one is allowed."""
    blank = None if name in ("day", "start") else np.nan
    values = table.numbers(column, ratios=name not in _TIMES, blank=blank)
    if (values < 0).any():
        row = int(np.argmax(values < 0))
        raise InputError(f"{table.where(row)}: {name} is {values[row]:g}, which is negative.")
    whole = (int(v) if v.is_integer() else v for v in values.tolist())
    return [None if np.isnan(value) else value for value in whole]


def _time_columns(found: dict[str, int]) -> dict[str, int]:
    """The column of each row's first day, and then that of its end if there is one."""
    return {name: found[name] for name in _TIMES if name in found}


def _number_as_date(text: str) -> date | None:
    """The date that a number stands for in a spreadsheet, as 44150 does, or as 20201115 does."""
    return readings(text).get("ymd") if is_number(text) else None


def _after_the_run(text: str, horizon: Horizon) -> bool:
    """Whether a number could be a date, and as a day number would come after the last day."""
    if _number_as_date(text) is None:
        return False
    return parse_numbers([text], str, counts=True)[0] > horizon.days


def _is_dated(table: Table, found: dict[str, int], horizon: Horizon) -> bool:
    """Whether the times are dates. Numbers are, if as days no policy would ever start."""
    columns = list(_time_columns(found).values())
    if fold(table.header[columns[0]]) == "date":
        return True
    if any(readings(text) and not is_number(text) for text in table.cells[columns].to_numpy().flat):
        return True
    starts = table.cells[columns[0]]
    return horizon.start_date is not None and all(_after_the_run(text, horizon) for text in starts)


def _on_day_numbers(table: Table, found: dict[str, int], horizon: Horizon) -> list[str]:
    """A warning on the first number that was read as a day, but may well be meant as a date."""
    for name, column in _time_columns(found).items():
        for row, text in enumerate(table.cells[column]):
            meant = _number_as_date(text)
            if meant is None:
                continue
            if horizon.includes(meant):
                advice = f"If you mean that date, write all the days as dates, such as {meant}."
            elif horizon.start_date is None and name != "end" and _after_the_run(text, horizon):
                advice = "If you mean that date, give the scenario a start_date."
            else:
                continue
            return [
                f"Check {Path(table.path).name}, line {table.cells.index[row]}: {text} was read as "
                f"a number of days, but it is also how a spreadsheet can write {meant}. {advice}"
            ]
    return []


def _spans(table: Table, found: dict[str, int], dated: bool) -> tuple[list[Any], list[Any]]:
    """Each row's first day and its end, if it has one. They are all numbers, or all dates."""
    columns = _time_columns(found)
    if dated:
        times = _dates(table, list(columns.values()))
    else:
        times = [_numbers(table, name, column) for name, column in columns.items()]
    return times[0], times[1] if len(times) > 1 else [None] * len(table.cells)


def _dates(table: Table, columns: list[int]) -> list[list[Any]]:
    """Columns of dates that share one order. Only the first must be filled in every row."""
    rows = range(len(table.cells))
    texts = {(row, column): table.cells[column].iat[row] for column in columns for row in rows}
    places = [place for place, text in texts.items() if text or place[1] == columns[0]]
    dates, _ = parse_dates(
        [texts[p] for p in places], lambda n: table.where(*places[n]), flag=False
    )
    read = dict(zip(places, dates, strict=True))
    return [[read.get((row, column)) for row in rows] for column in columns]


def _ended_rows(table: Table, days: list[Any], aims: list[Aim]) -> dict[int, int]:
    """By row: the one before it in time that is for the same types and layers."""
    latest: dict[frozenset[tuple[str, str]], int] = {}
    ended = {}
    for row in sorted(range(len(days)), key=days.__getitem__):
        aim = frozenset((key, name) for key, names in aims[row].items() for name in names)
        if (previous := latest.get(aim)) is not None:
            if days[previous] == days[row]:
                raise InputError(
                    f"{table.where(row)}: day {days[row]} is also on line "
                    f"{table.cells.index[previous]}, for the same types and layers."
                )
            ended[row] = previous
        latest[aim] = row
    return ended


def _columns(table: Table, levers: Sequence[str]) -> dict[str, int]:
    names = ("date", *_TIMES, *levers, *_AIMS)
    for column, name in table.header.items():
        cells = table.cells[column]
        if not name and column == 1 and cells.is_unique and all(map(str.isdigit, cells)):
            continue  # the row numbers that pandas and R write
        if not name:
            row = int(np.argmax(cells != ""))
            raise InputError(f"{table.where(row, column)}: {cells.iloc[row]!r} has no heading.")
        if fold(name) not in map(fold, names):
            raise InputError(
                f"{table.path}: unknown column {name!r}.{suggestion(name, names)} "
                f"The header can name {', '.join(names)}."
            )
    found = {name: table.find(fold(name)) for name in names if table.named([name])}
    if "date" in found and "day" not in found:
        found["day"] = found.pop("date")
    if found.keys() & {"date", *_TIMES} not in ({"day"}, {"start"}, {"start", "end"}):
        raise InputError(
            f"{table.path} needs either a day column, a date column, or start and end columns."
        )
    if not found.keys() & set(levers):
        raise InputError(f"{table.path} needs at least one of the columns {', '.join(levers)}.")
    return found
