"""`fit`: from a file of cases to the prevalence elasticity."""

import os
from collections.abc import Mapping
from datetime import date
from numbers import Integral, Real
from pathlib import Path
from typing import Any, TypeAlias, Unpack

import pandas as pd

from epichoice.commands.fit.days import day_table, with_logs
from epichoice.commands.fit.regression import fit_line, fit_split
from epichoice.commands.fit.result import FitResult
from epichoice.commands.options import OutputOptions, with_options
from epichoice.results.result import Output
from epispec.errors import InputError
from epispec.readers.cases.places import full_name
from epispec.readers.cases.populations import look_up_population
from epispec.readers.cases.series import Cases, read_cases
from epispec.readers.tables.archives import Sheet
from epispec.readers.tables.dates import parse_arguments
from epispec.readers.tables.numbers import is_number, parse_numbers
from epispec.readers.tables.table import Table, parse_table, read_table

Data: TypeAlias = str | os.PathLike[str] | pd.DataFrame


@with_options
def fit(
    file: Data,
    *,
    region: str | None = None,
    start: str | date | None = None,
    end: str | date | None = None,
    split: str | date | None = None,
    window: int = 14,
    population: float | Data | None = None,
    counts: str | None = None,
    columns: Mapping[str, str | int] | None = None,
    date_order: str | None = None,
    blank_province: str | None = None,
    fill_gaps: bool = False,
    encoding: str | None = None,
    where: Mapping[str, str | int] | None = None,
    sum_rows: bool = False,
    sheet: str | None = None,
    population_sheet: str | None = None,
    **options: Unpack[OutputOptions],
) -> FitResult:
    """Regress the log of new cases on the log of recent cases, after Engle et al. (2021).

    Args:
        file: A table of cases, wide or long, as a path or a DataFrame.
        region: A country, province or county. Needed if the table has several.
        start, end: The first and last day to fit. Default: those of the data.
        split: Also fit the days before this date, and those from it on.
        window: The number of days whose cases stand in for prevalence.
        population: A number or a lookup table. Divides new cases by the share still susceptible.
        counts: ``"cumulative"`` or ``"daily"``, in place of what the table suggests.
        columns: The column for any of ``date``, ``region``, ``province`` and ``cases``.
        date_order: ``"dmy"``, ``"mdy"`` or ``"ymd"``, for dates such as 01/02/20.
        blank_province: A row without a province is the region's ``"total"``, or a ``"part"``.
        fill_gaps: Take a missing count to mean no new cases. Otherwise days that need it drop out.
        encoding: The code page of a file that is neither Unicode nor Windows-1252.
        where: Keep only the rows with these values, as in ``{"type": "confirmed"}``.
        sum_rows: Add up all the rows of a date. Without `region`, those of all regions.
        sheet, population_sheet: The sheet to read from an Excel workbook that has several.
    """
    output = Output.of(options)
    if isinstance(window, bool) or not isinstance(window, Integral) or not 1 <= window <= 10_000:
        raise InputError(f"window = {window!r}: must be a whole number of days, from 1 to 10,000.")
    if not isinstance(where, Mapping | None):
        raise InputError(f"where = {where!r}: must be a mapping, such as {{'type': 'confirmed'}}.")
    if population_sheet is not None and (population is None or is_number(str(population))):
        raise InputError("population_sheet needs a workbook as the population.")
    table = _table("file", file, encoding, Sheet(sheet, '--sheet "{}"'))
    cases = read_cases(
        table,
        None if region is None else str(region),
        counts=counts,
        columns=columns,
        date_order=date_order,
        blank_province=blank_province,
        fill_gaps=fill_gaps,
        where=where,
        sum_rows=sum_rows,
        weekly=False,
    )
    given = {"start": start, "split": split, "end": end}
    first, last = cases.values.index[[0, -1]].date
    read = parse_arguments(
        {name: day for name, day in given.items() if day is not None}, first, last, date_order
    )
    dates = {name: pd.Timestamp(day) for name, day in read.items()}
    page = Sheet(population_sheet, '--population-sheet "{}"')
    people = None if population is None else _population(population, cases, encoding, page)
    days = day_table(cases.values, cases.kind == "cumulative", int(window))
    days = with_logs(days.loc[dates.get("start") : dates.get("end")], people)
    name = full_name(cases.region) or table.path.stem
    summary = {
        "command": "fit",
        "region": name,
        **fit_line(days, f"{name}, {days.index[0]:%Y-%m-%d} to {days.index[-1]:%Y-%m-%d},"),
        "window": window,
        "population": people,
        "file": table.path.name,
        "layout": cases.layout,
        "counts": cases.kind,
        "notes": cases.notes,
    }
    if "split" in dates:
        summary["split"] = fit_split(days, dates["split"])
    summary["warnings"] = cases.warnings + _cautions(summary, days, cases)
    days = days.drop(columns=["x", "y", "earlier_cases"])
    days = days.assign(used=days["dropped"] == "", dropped=days["dropped"].replace("", None))
    days.insert(0, "date", days.index.strftime("%Y-%m-%d"))
    tables = {"days": days.astype({"dropped": "str"}).mask(days.isna()).reset_index(drop=True)}
    return output.save(FitResult(summary, tables))


def _table(name: str, data: Any, encoding: str | None, sheet: Sheet) -> Table:
    if isinstance(data, pd.DataFrame):
        labelled = isinstance(data.index, pd.DatetimeIndex) or any(data.index.names)
        return parse_table(Path("DataFrame"), data.to_csv(index=labelled, lineterminator="\n"))
    if not isinstance(data, str | os.PathLike):
        raise InputError(f"{name} must be a path or a DataFrame, not {type(data).__name__}.")
    return read_table(Path(data), encoding=encoding, sheet=sheet)


def _population(given: Any, cases: Cases, encoding: str | None, sheet: Sheet) -> float:
    if isinstance(given, str) and is_number(given):
        size = parse_numbers([given], lambda _: "population", counts=True)[0]
    elif isinstance(given, Real):
        size = float(given)
    elif isinstance(given, str) and not os.path.lexists(given):
        raise InputError(f"population = {given!r} is neither a number, such as 8.3e7, nor a file.")
    else:
        table = _table("population", given, encoding, sheet)
        size = look_up_population(table, cases)
        cases.notes.extend(table.notes)
    if not 1 <= size < float("inf"):
        raise InputError(f"population = {size:g}: must be a number of people, at least 1.")
    return float(size)


def _cautions(summary: dict[str, Any], days: pd.DataFrame, cases: Cases) -> list[str]:
    found = []
    lines = [summary["split"][side] for side in ("before", "after") if "split" in summary]
    if (fewest := min(line["days_used"] for line in [summary, *lines])) < 15:
        found.append(f"A line rests on only {fewest} days, too few to trust its interval.")
    if 5 * summary["dropped"].get("no_new_cases", 0) > summary["days_used"]:
        found.append(
            "Many days have no new cases. Dropping them keeps only the high counts where cases are "
            "few, which flattens the slope."
        )
    corrected = (days["new_cases"] < 0).sum()
    if corrected:
        found.append(
            f"Days with negative new cases: {corrected:,}. They are dropped, but still lower the "
            f"recent cases of the next {summary['window']} days."
        )
    gaps = cases.values.loc[: days.index[-1]].isna().any()
    if summary["population"] and cases.kind == "daily" and gaps:
        found.append("The susceptible share leaves out the cases of days that have no count.")
    return found
