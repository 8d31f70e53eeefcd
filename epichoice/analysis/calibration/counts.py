"""The counts to fit, as periods of the scenario's days.

As in the result tables, a count that is dated day `t` is for the day that ends at time `t`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from epispec.errors import InputError
from epispec.readers.cases.series import Cases
from epispec.scenario import Scenario, change
from epispec.wording import option

_DAY = pd.Timedelta(days=1)
_MONDAY = 0


@dataclass(frozen=True)
class Counts:
    """The counts, and how the files were understood."""

    table: pd.DataFrame
    """Each count's `series`, its `first` and `last` date, and the `count`."""
    first_read: Cases
    files: dict[str, str]
    day_0: pd.Timestamp
    """The date of day 0, should the scenario have none."""
    notes: list[str]
    warnings: list[str]


def counts_from(
    read: Mapping[str, tuple[str, Cases]],
    dates: Mapping[str, pd.Timestamp],
    weekly: bool,
    week_dated: str | None,
) -> Counts:
    """The new cases or deaths between the `start` and `end` in `dates`, where those are given.

    `read` holds, for each series, the name of its file and what was read from it.
    """
    _, first = next(iter(read.values()))
    notes, warnings, parts = list[str](), list[str](), []
    start, end = dates.get("start", pd.Timestamp.min), dates.get("end", pd.Timestamp.max)
    for name, (file, cases) in read.items():
        if name == "cases" and "death" in file.lower() and "case" not in file.lower():
            warnings.append(
                f"{file} was read as cases. If it holds deaths, give {option('fit_to', 'deaths')}."
            )
        offset, doubts = _days_to_period_end(cases, week_dated, file)
        own = _periods(cases, offset)
        own = own[own["last"].between(start, end)]
        if weekly and cases.period == 1:
            own = _in_weeks(own)
        parts.append(own.assign(series=name))
        notes, warnings = notes + cases.notes, warnings + cases.warnings + doubts
    table = pd.concat(parts, ignore_index=True)
    earliest = min(cases.values.index[0] for _, cases in read.values())
    day_0 = dates.get("start", earliest if first.period == 1 else table["first"].min() - _DAY)
    files = {name: file for name, (file, _) in read.items()}
    warnings += [each for each in first.warnings if each not in warnings]
    return Counts(table, first, files, day_0, notes, warnings)


def _days_to_period_end(cases: Cases, given: str | None, file: str) -> tuple[int, list[str]]:
    """From a count's date to the last day that it covers, and a warning if that is a guess."""
    if cases.period == 1:
        return 0, []
    dated, doubts = given or cases.week_dated, []
    if dated is None and cases.kind == "daily":
        dated = "start" if cases.values.index[0].weekday() == _MONDAY else "end"
        doubts.append(
            f"{file} does not say whether a week is dated by its start or its end. Its {dated} was "
            f"assumed. If that is wrong the fit is out by six days, so give {option('week_dated')}."
        )
    if dated == "start":
        return cases.period - 1, doubts
    return 0, doubts  # a running total, too, is dated by the end of its period


def _periods(cases: Cases, offset: int) -> pd.DataFrame:
    """A gap in a running total makes one longer period. The first total has no period."""
    known = cases.values.dropna()
    last = known.index + offset * _DAY
    if cases.kind == "daily":
        first, new = last - (cases.period - 1) * _DAY, known.to_numpy()
        return pd.DataFrame({"first": first, "last": last, "count": new})
    return pd.DataFrame({"first": last[:-1] + _DAY, "last": last[1:], "count": np.diff(known)})


def _in_weeks(periods: pd.DataFrame) -> pd.DataFrame:
    """The sums of whole weeks, counted back from the last date."""
    back = (periods["last"].max() - periods["last"]).dt.days // 7
    covered = periods.assign(days=(periods["last"] - periods["first"]).dt.days + 1)
    weeks = covered.groupby(-back).agg(
        {"first": "min", "last": "max", "count": "sum", "days": "sum"}
    )
    return weeks[weeks.pop("days") == 7]


def on_scenario_days(counts: Counts, scenario: Scenario) -> tuple[Counts, Scenario]:
    """The usable counts with their `first_day` and `last_day`, and the scenario with its date."""
    notes, warnings = list(counts.notes), list(counts.warnings)
    for name in counts.files:
        if not (counts.table["series"] == name).any():
            raise InputError(
                f"There is no count of new {name} in the data, or between start and end."
            )
    if scenario.start_date is None:
        scenario = change(scenario, {"start_date": counts.day_0.date()})
        notes.append(f"The scenario has no start_date, so day 0 is {scenario.start_date}.")
    day_0 = pd.Timestamp(scenario.start_date)
    table = counts.table.assign(
        **{f"{end}_day": (counts.table[end] - day_0).dt.days for end in ("first", "last")}
    )
    inside = (table["first_day"] >= 1) & (table["last_day"] <= scenario.days)
    span = f"{day_0:%Y-%m-%d} to {day_0 + scenario.days * _DAY:%Y-%m-%d}"
    for name in counts.files:
        own = table["series"] == name
        _check_overlap(name, table[own], table[own & inside], span)
    if (late := (table["last_day"] > scenario.days).sum()) > 0:
        warnings.append(
            f"The scenario runs from {span}, so the {late:,} later counts were left out. To fit "
            "them too, raise its days."
        )
    if (negative := (inside & (table["count"] < 0)).sum()) > 0:
        warnings.append(
            f"Negative counts were left out as corrections: {negative:,}. The earlier counts that "
            "they correct were kept."
        )
    table = table[inside & (table["count"] >= 0)].reset_index(drop=True)
    return replace(counts, table=table, notes=notes, warnings=warnings), scenario


def _check_overlap(name: str, given: pd.DataFrame, inside: pd.DataFrame, span: str) -> None:
    if inside.empty:
        raise InputError(
            f"The {name} run from {given['first'].min():%Y-%m-%d} to {given['last'].max():%Y-%m-%d}"
            f", which does not overlap the scenario's dates, {span}. Change the scenario's "
            "start_date or days."
        )
    if not (inside["count"] > 0).any():
        raise InputError(f"There are no {name} to fit in the scenario's dates, {span}.")
