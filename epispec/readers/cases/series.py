"""One region's cases by day: provinces summed, and running totals told from new cases."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epispec.errors import InputError
from epispec.readers.cases.cells import Counts, Reading
from epispec.readers.cases.layouts import kind_named, read_counts, with_header
from epispec.readers.cases.places import Place, columns_called, full_name, within_country, words
from epispec.readers.cases.totals import Adder
from epispec.readers.cases.weeks import week_dated, with_week_dates
from epispec.readers.tables.dates import ORDERS
from epispec.readers.tables.table import Table
from epispec.wording import option

KINDS = ("cumulative", "daily")
BLANK_PROVINCE = ("total", "part")
_FEW_CASES = 10
"""A place that enters the file with more cases than this probably had some before."""
_ROLLING = re.compile(
    r"\d ?(?:days?|d)\b|(?:seven|fourteen) ?day|weekly|rolling|moving|smooth|\b(?:avg|average)"
)


@dataclass(frozen=True, eq=False)
class Cases:
    """A region's counts, and how the file was understood."""

    values: pd.Series
    """One for each day or week from the first to the last, NaN where the file has none."""
    kind: str
    """``cumulative``, or ``daily`` for the new cases of each day or week."""
    region: Place
    places: list[Place]
    """The places whose counts were added up."""
    within_country: bool
    """Whether the largest places in the file are provinces or smaller."""
    layout: str
    notes: list[str]
    warnings: list[str]
    period: int = 1
    """The days from one of the `values` to the next: 1, or 7 for weekly counts."""
    week_dated: str | None = None
    """`start` or `end`, if the file says which day of its week a weekly count is dated by."""


def read_cases(
    table: Table,
    region: str | None = None,
    *,
    counts: str | None = None,
    columns: Mapping[str, str | int] | None = None,
    date_order: str | None = None,
    blank_province: str | None = None,
    fill_gaps: bool = False,
    where: Mapping[str, str | int] | None = None,
    sum_rows: bool = False,
    weekly: bool = True,
    outcome: str | None = None,
) -> Cases:
    """Take a region from a table as `read_table` gives it. docs/case-files.md explains the options.

    Weekly counts are refused unless `weekly`. With `outcome` as ``deaths``, the role `cases` is
    theirs.
    """
    for name, value, allowed in (
        ("counts", counts, KINDS),
        ("date_order", date_order, tuple(ORDERS)),
        ("blank_province", blank_province, BLANK_PROVINCE),
    ):
        if value is not None and value not in allowed:
            raise InputError(f"{name} = {value!r}: must be {' or '.join(allowed)}.")
    table, columns = with_header(table).rows_with(where or {}), columns or {}
    weeks = with_week_dates(table, columns.get("date"))
    table = weeks or table
    reading = Reading(counts, date_order, sum_rows, fill_gaps, outcome)
    found = read_counts(table, region, columns, reading)
    if weeks:
        found.period = 7
        found.notes.append("Weeks were taken as ISO weeks, and dated by their Monday.")
    if found.period > 1 and not weekly:
        raise InputError(
            f"{table.path} holds weekly counts, and weekly data cannot be fitted: the regression "
            "compares each day with the days before it. Give a file with a count for each day, "
            "or use calibrate."
        )
    step = f"{found.period}D"
    found.parts = found.parts.asfreq(step)
    kind, reason, warnings = _kind(found, counts, str(table.path))
    warnings += _doubts(found, kind, counts, sum_rows, str(table.path))
    notes, jhu = found.notes, bool(columns_called(table, "provincestate"))
    used = Adder(found.parts, found.places, blank_province, jhu, notes).pick(len(found.region))
    parts = found.parts[used].dropna(how="all").asfreq(step)
    names = {n: full_name(found.places[n]) for n in used}
    if late := [n for n in used if np.isnan(parts[n].iloc[0])]:
        entries = parts[late].bfill().iloc[0]
        sentence = (
            f"Places counted as 0 until they enter the file: {len(late):,}. The largest, "
            f"{names[entries.idxmax()]}, enters with {entries.max():,.0f} cases."
        )
        if entries.max() > _FEW_CASES:
            warnings.append(sentence)
        else:
            notes.append(sentence)
        parts = parts.where(parts.ffill().notna(), 0.0)
    gaps = parts.isna().sum()
    if fill_gaps:
        notes.append(f"Missing counts taken as no new cases: {gaps.sum():,}.")
        parts = parts.ffill() if kind == "cumulative" else parts.fillna(0.0)
    elif gaps.max() > gaps.min():
        warnings.append(
            f"A day counts as missing if any part lacks it, and {names[gaps.idxmax()]} lacks "
            f"{gaps.max():,} of {len(parts):,}. If that means no new cases, give "
            f"{option('fill_gaps', True)}."
        )
    values = parts.sum(axis=1, skipna=False)
    if kind == "cumulative" and (values < 0).any():
        raise InputError(
            f"{table.path}: the running total on {values.idxmin():%Y-%m-%d} is {values.min():g}. "
            "Leave a missing count empty or, if these are new cases, give "
            f"{option('counts', 'daily')}."
        )
    if len(used) > 1:
        whole = full_name(found.region) or "The series"
        notes.append(f"{whole} is the sum of {len(used):,} parts.")
    what = kind
    if found.period > 1:
        what = "weekly" if kind == "daily" else f"weekly {kind}"
    column = f" in column {found.column!r}" if found.column else ""
    lead = f"Read {table.path.name} as a {found.layout} of {what} counts{column} ({reason})."
    places = [found.places[n] for n in used]
    notes, warnings = [lead, *table.notes, *notes], [*table.warnings, *warnings]
    within = within_country(table)
    dated = "start" if weeks else week_dated(table)
    return Cases(
        values,
        kind,
        found.region,
        places,
        within,
        found.layout,
        notes,
        warnings,
        found.period,
        dated,
    )


def _doubts(found: Counts, kind: str, given: str | None, summed: bool, source: str) -> list[str]:
    """Warnings on counts that may not be what they are taken for."""
    doubts = []
    name = " ".join(words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", found.column)))
    if found.period == 1 and _ROLLING.search(name):
        if kind == "cumulative" and given is None:
            raise InputError(
                f"{source}: the name {found.column!r} suggests a sum over the last few days, which "
                "is no running total. Choose a column of each day's cases with "
                f"{option('columns', {'cases': 'NAME'})}, or give "
                f"{option('counts', 'daily')} to use this one as a smoothed count."
            )
        doubts.append(
            f"The name {found.column!r} suggests a sum or a mean over several days. Neighbouring "
            "days then share their cases, so the series is smoother and later than the truth."
        )
    if found.uneven and kind == "cumulative":
        doubts.append(
            "Some dates have fewer rows than others, so their sums of running totals may lack a "
            "part. Name the column that tells the parts apart with "
            f"{option('columns', {'province': 'NAME'})}."
        )
    regions = list(dict.fromkeys(place[0] for place in found.places if place))
    if summed and not found.region and len(regions) > 1:
        doubts.append(
            f"No region was chosen, so all {len(regions):,} in the file count, such as "
            f"{regions[0]!r}. Make sure that none includes others, as a continent would."
        )
    return doubts


def kind_shown(parts: pd.DataFrame) -> tuple[str | None, str]:
    """What the numbers alone prove, if anything, and the evidence in words.

    New cases fall often and far. Running totals hardly fall, but nor do new cases that grow
    smoothly, so the rises must also be uneven, or go on for months.
    """
    steps = parts.ffill().diff().to_numpy()
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    evidence = f"the numbers fall in {falls:,} of {rises + falls:,} changes"
    far = -steps[steps < 0].sum() >= 0.05 * steps[steps > 0].sum()
    if falls >= 3 and 5 * falls >= rises + falls and far:
        return "daily", evidence
    bends = np.diff(steps, axis=0)
    bends = np.where(np.abs(bends) > 2, bends, 0)  # rounding alone bends by up to 2
    uneven = (bends[1:] * bends[:-1] < 0).sum() >= 5 and not (parts % 1 > 0).any(axis=None)
    lasting = (steps > 0).sum(axis=0).max() >= 120
    if rises >= 20 + 30 * falls and (uneven or lasting):
        return "cumulative", evidence
    return None, evidence


def _kind(found: Counts, given: str | None, source: str) -> tuple[str, str, list[str]]:
    """The kind of the counts, the reason for it, and any warning."""
    shown, evidence = kind_shown(found.parts)
    named = kind_named(found.column)
    if not named and found.period > 1 and "weekly" in words(found.column):
        named = "daily"
    if given is not None:
        doubt = f"The counts were taken as {given}, as asked, but look {shown}: {evidence}."
        return given, "as asked", [doubt] if shown not in (None, given) else []
    if named and shown in (None, named):
        return named, "as its name says", []
    if shown and not named:
        return shown, evidence, []
    if not named and found.layout == "JHU wide table":
        return "cumulative", f"as JHU publishes them; {evidence}", []
    said = f"the name {found.column!r} says {named}, but " if named else ""
    raise InputError(
        f"{source}: it is not clear whether the counts are running totals or new cases "
        f"({said}{evidence}). Give {option('counts', 'cumulative')} or {option('counts', 'daily')}."
    )
