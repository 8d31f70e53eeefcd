"""The data to fit, as one table of periods and days among the scenario's own.

As in the result tables, a count that is dated day `t` is for the day that ends at time `t`, and a
level is that at time `t`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import date

import pandas as pd

from epichoice.analysis.calibration.measures import EXPOSURE, FLOW
from epichoice.analysis.calibration.observations import Observation
from epichoice.analysis.calibration.periods import DAY
from epispec.errors import InputError
from epispec.readers.cases.series import Cases
from epispec.scenario import Scenario, change
from epispec.system import System


@dataclass(frozen=True)
class Observed:
    """One series, as it was read."""

    observation: Observation
    file: str
    periods: pd.DataFrame
    """Each value's `first` and `last` date, and the value itself as `count`."""
    day_0: pd.Timestamp
    """The date that it would give to day 0."""
    per: float | None = None
    """If the values are rates: among how many people each counts."""


@dataclass(frozen=True)
class Data:
    """All the series by name, and how the files were understood."""

    series: Mapping[str, Observed]
    first_read: Cases | None
    """The first series of people, which says what region they are of."""
    origin: date | None
    """If no file has dates: the date that stands for day 0."""
    notes: list[str]
    warnings: list[str]


@dataclass(frozen=True)
class Counts:
    """The data within a scenario's days."""

    data: Data
    table: pd.DataFrame
    """Each value's `series` and `kind`, its `first_day` and `last_day`, and the `count`."""
    when: Callable[[int], str]
    """How a message or a title names a day."""
    notes: list[str]
    warnings: list[str]


def on_scenario_days(data: Data, scenario: Scenario) -> tuple[Counts, Scenario]:
    """The usable values, and the scenario with the date of its day 0."""
    notes, warnings = list(data.notes), list(data.warnings)
    for name, each in data.series.items():
        if each.periods.empty:
            raise InputError(f"There is no count of {name} in the data, or between start and end.")
    if scenario.start_date is None and data.origin is None:
        first = min(each.day_0 for each in data.series.values())
        scenario = change(scenario, {"start_date": first.date()})
        notes.append(f"The scenario has no start_date, so day 0 is {scenario.start_date}.")
    day_0 = pd.Timestamp(scenario.start_date or data.origin)

    def when(day: int) -> str:
        return f"{day_0 + day * DAY:%Y-%m-%d}" if scenario.start_date else f"day {day:,}"

    table = _one_table(data.series, day_0)
    is_flow = table["kind"] == FLOW
    is_early = table["first_day"] < is_flow.astype(int)
    inside = ~is_early & (table["last_day"] <= scenario.days)
    span = f"{when(0)} to {when(scenario.days)}"
    for name, own in table.groupby("series"):
        _check_overlap(str(name), own, own[inside[own.index]], when, span)
    if (late := (table["last_day"] > scenario.days).sum()) > 0:
        warnings.append(
            f"The scenario runs from {span}, so the {late:,} later counts were left out. To fit "
            "them too, raise its days."
        )
    if (early := (is_early & is_flow & (table["count"] > 0)).sum()) > 0:
        notes.append(
            f"The scenario's first new infections are on {when(1)}, so the counts that begin "
            f"earlier were left out: {early:,}."
        )
    is_negative = inside & (table["count"] < 0) & (table["kind"] != EXPOSURE)
    if is_negative.any():
        warnings.append(
            f"Negative counts were left out as corrections: {is_negative.sum():,}. The earlier "
            "counts that they correct were kept."
        )
    table = table[inside & ~is_negative].reset_index(drop=True)
    return Counts(data, table, when, notes, warnings), scenario


def _one_table(series: Mapping[str, Observed], day_0: pd.Timestamp) -> pd.DataFrame:
    parts = []
    for name, each in series.items():
        days = {f"{end}_day": (each.periods[end] - day_0).dt.days for end in ("first", "last")}
        about = {"series": name, "kind": each.observation.measure.kind}
        parts.append(pd.DataFrame({**about, **days, "count": each.periods["count"]}))
    return pd.concat(parts, ignore_index=True)


def _check_overlap(
    name: str, given: pd.DataFrame, inside: pd.DataFrame, when: Callable[[int], str], span: str
) -> None:
    if inside.empty:
        first, last = int(given["first_day"].min()), int(given["last_day"].max())
        raise InputError(
            f"The series {name} runs from {when(first)} to {when(last)}, which does not overlap "
            f"the scenario's dates, {span}. Change the scenario's start_date or days."
        )
    if not (inside["count"] > 0).any():
        raise InputError(f"There are no {name} to fit in the scenario's dates, {span}.")


def as_people(counts: Counts, system: System, population: float) -> Counts:
    """With each rate turned into a number of people. A type's rate is among that type."""
    table, notes = counts.table.copy(), list(counts.notes)
    for name, each in counts.data.series.items():
        if each.per is not None:
            people = population * each.observation.measure.share(system)
            table.loc[table["series"] == name, "count"] *= people / each.per
            notes.append(
                f"The column {each.observation.column!r} is a rate per {each.per:,.0f}, and was "
                f"turned into counts among {people:,.0f} people."
            )
    return replace(counts, table=table, notes=notes)
