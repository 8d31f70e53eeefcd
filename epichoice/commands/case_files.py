"""Reading a file of counts and a population, for the commands that take `CaseFileOptions`."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from epichoice.analysis.calibration.counts import Counts, counts_from
from epichoice.saved.repeating import repeat
from epispec.errors import InputError
from epispec.readers.cases.populations import look_up_population
from epispec.readers.cases.series import Cases, read_cases
from epispec.readers.tables.archives import Sheet
from epispec.readers.tables.dates import parse_arguments
from epispec.readers.tables.numbers import is_number, parse_numbers
from epispec.readers.tables.table import Table, parse_table, read_table
from epispec.wording import option

Data: TypeAlias = str | os.PathLike[str] | pd.DataFrame

_READING = ("counts", "columns", "date_order", "blank_province", "fill_gaps", "where", "sum_rows")
_SERIES = {"cases": ["cases"], "deaths": ["deaths"], "both": ["cases", "deaths"]}


def check_options(options: Mapping[str, Any], population: Any) -> None:
    for key, example in (("where", {"type": "confirmed"}), ("columns", {"cases": "NAME"})):
        if not isinstance(options.get(key), Mapping | None):
            raise InputError(f"{key} = {options[key]!r}: must be a mapping, such as {example}.")
    no_workbook = population is None or is_number(str(population))
    if options.get("population_sheet") is not None and no_workbook:
        raise InputError("population_sheet needs a workbook as the population.")


def _table(name: str, data: Any, encoding: str | None, sheet: Sheet) -> Table:
    if isinstance(data, pd.DataFrame):
        labelled = isinstance(data.index, pd.DatetimeIndex) or any(data.index.names)
        return parse_table(Path("DataFrame"), data.to_csv(index=labelled, lineterminator="\n"))
    if not isinstance(data, str | os.PathLike):
        raise InputError(f"{name} must be a path or a DataFrame, not {type(data).__name__}.")
    return read_table(Path(data), encoding=encoding, sheet=sheet)


def read_series(file: Data, options: Mapping[str, Any], **reading: Any) -> tuple[Path, Cases]:
    """The file's path, and the region's counts in it. `reading` is passed on to `read_cases`."""
    region = options.get("region")
    sheet = Sheet(options.get("sheet"), partial(option, "sheet"), holds_counts=True)
    table = _table("file", file, options.get("encoding"), sheet)
    given = {key: options[key] for key in _READING if key in options} | reading
    return table.path, read_cases(table, None if region is None else str(region), **given)


def dates_within(
    cases: Cases, options: Mapping[str, Any], split: str | date | None = None
) -> dict[str, pd.Timestamp]:
    """Those of `start`, `split` and `end` that were given. They must lie within the data."""
    named = {"start": options.get("start"), "split": split, "end": options.get("end")}
    given = {name: day for name, day in named.items() if day is not None}
    first, last = cases.values.index[[0, -1]].date
    read = parse_arguments(given, first, last, options.get("date_order"))
    return {name: pd.Timestamp(day) for name, day in read.items()}


@dataclass(frozen=True)
class Sources:
    """Where the counts are, and how they are dated. `calibrate` explains each."""

    file: Data
    deaths: Data | None
    fit_to: str | None
    deaths_where: Mapping[str, str | int] | None
    weekly: bool
    week_dated: str | None

    def series(self, columns: Mapping[str, Any]) -> list[str]:
        named = self.deaths is not None or "deaths" in columns or bool(self.deaths_where)
        if self.fit_to not in (None, *_SERIES):
            raise InputError(f"fit_to = {self.fit_to!r}: must be cases, deaths or both.")
        if self.week_dated not in (None, "start", "end"):
            raise InputError(f"week_dated = {self.week_dated!r}: must be start or end.")
        if named and self.fit_to == "cases":
            raise InputError("fit_to = 'cases' conflicts with the deaths that were given too.")
        return _SERIES[self.fit_to or ("both" if named else "cases")]


def read_counts(sources: Sources, options: Mapping[str, Any]) -> Counts:
    """The counts between `start` and `end`, as new cases or deaths."""
    names = sources.series(options.get("columns") or {})
    read = {name: _read_one(sources, name, options) for name in names}
    first, *others = (cases for _, cases in read.values())
    if others and first.values.equals(others[0].values):
        raise InputError(
            "The same counts were read as cases and as deaths. Say where the deaths are, with "
            f"{option('deaths', 'FILE')}, {option('columns', {'deaths': 'NAME'})} or "
            f"{option('deaths_where', {'COLUMN': 'VALUE'})}."
        )
    return counts_from(read, dates_within(first, options), sources.weekly, sources.week_dated)


def _read_one(sources: Sources, series: str, options: Mapping[str, Any]) -> tuple[str, Cases]:
    roles = dict(options.get("columns") or {})
    own = {role: roles.pop(role) for role in ("cases", "deaths") if role in roles}
    roles |= {"cases": own[series]} if series in own else {}
    file, where = sources.file, options.get("where")
    if series == "deaths":
        file = file if sources.deaths is None else sources.deaths
        where = sources.deaths_where or where
    path, cases = read_series(file, options, columns=roles, where=where, outcome=series)
    return path.name, cases


def read_population(given: Any, cases: Cases, options: Mapping[str, Any]) -> float:
    """A number, or that which a lookup table gives for the places that were counted."""
    if isinstance(given, str) and is_number(given):
        size = parse_numbers([given], lambda _: "population", counts=True)[0]
    elif isinstance(given, Real):
        size = float(given)
    elif isinstance(given, str) and not os.path.lexists(given):
        raise InputError(f"population = {given!r} is neither a number, such as 8.3e7, nor a file.")
    else:
        sheet = Sheet(
            options.get("population_sheet"), partial(option, "population_sheet"), holds_counts=True
        )
        table = _table("population", given, options.get("encoding"), sheet)
        size = look_up_population(table, cases)
        cases.notes.extend(table.notes)
        cases.warnings.extend(table.warnings)
    if not 1 <= size < float("inf"):
        raise InputError(f"population = {size:g}: must be a number of people, at least 1.")
    return float(size)


def repeating(
    first: list[str], file: Data, options: Mapping[str, Any], **further: Any
) -> dict[str, Any]:
    """The `repeat` and `inputs` parts of a summary. A DataFrame is no file, so it gives neither."""
    deaths = further.get("deaths")
    if isinstance(file, pd.DataFrame) or isinstance(deaths, pd.DataFrame):
        return {}
    paths = [str(Path(each).resolve()) for each in (file, deaths) if each is not None]
    given = {
        key: options.get(key) for key in ("region", "start", "end", "encoding", "sheet", *_READING)
    }
    given |= further | ({} if deaths is None else {"deaths": paths[1]})
    return {"repeat": repeat(*first, paths[0], **given), "inputs": paths}
