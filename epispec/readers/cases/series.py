"""One region's cases by day: provinces summed, and running totals told from new cases."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epispec.errors import InputError
from epispec.readers.cases.cells import Counts
from epispec.readers.cases.layouts import kind_named, read_counts, with_header
from epispec.readers.cases.places import Place, columns_called, full_name, within_country
from epispec.readers.cases.totals import Adder
from epispec.readers.tables.dates import ORDERS
from epispec.readers.tables.table import Table

KINDS = ("cumulative", "daily")
BLANK_PROVINCE = ("total", "part")


@dataclass(frozen=True, eq=False)
class Cases:
    """A region's counts, and how the file was understood."""

    values: pd.Series
    """One for each day from the first to the last, NaN where the file has none."""
    kind: str
    """``cumulative`` or ``daily``."""
    region: Place
    places: list[Place]
    """The places whose counts were added up."""
    within_country: bool
    """Whether the largest places in the file are provinces or smaller."""
    layout: str
    notes: list[str]
    warnings: list[str]


def read_cases(
    table: Table,
    region: str | None = None,
    *,
    counts: str | None = None,
    columns: Mapping[str, str | int] | None = None,
    date_order: str | None = None,
    blank_province: str | None = None,
    fill_gaps: bool = False,
) -> Cases:
    """Take a region from a table as `read_table` gives it. `epichoice.fit` explains the options."""
    for name, value, allowed in (
        ("counts", counts, KINDS),
        ("date_order", date_order, tuple(ORDERS)),
        ("blank_province", blank_province, BLANK_PROVINCE),
    ):
        if value is not None and value not in allowed:
            raise InputError(f"{name} = {value!r}: must be {' or '.join(allowed)}.")
    table = with_header(table)
    found = read_counts(table, region, columns or {}, counts, date_order)
    kind, reason, warnings = _kind(found, counts, str(table.path))
    notes, jhu = found.notes, bool(columns_called(table, "provincestate"))
    used = Adder(found.parts, found.places, blank_province, jhu, notes).pick(len(found.region))
    parts = found.parts[used].dropna(how="all").asfreq("D")
    names = {n: full_name(found.places[n]) for n in used}
    if late := [n for n in used if np.isnan(parts[n].iloc[0])]:
        entries = parts[late].bfill().iloc[0]
        (warnings if entries.max() > 10 else notes).append(
            f"Places counted as 0 until they enter the file: {len(late):,}. The largest, "
            f"{names[entries.idxmax()]}, enters with {entries.max():,.0f} cases."
        )
        parts = parts.where(parts.ffill().notna(), 0.0)
    gaps = parts.isna().sum()
    if fill_gaps:
        notes.append(f"Missing counts taken as no new cases: {gaps.sum():,}.")
        parts = parts.ffill() if kind == "cumulative" else parts.fillna(0.0)
    elif gaps.max() > gaps.min():
        warnings.append(
            f"A day counts as missing if any part lacks it, and {names[gaps.idxmax()]} lacks "
            f"{gaps.max():,} of {len(parts):,}. If that means no new cases, give --fill-gaps."
        )
    values = parts.sum(axis=1, skipna=False)
    if kind == "cumulative" and (values < 0).any():
        raise InputError(
            f"{table.path}: the running total on {values.idxmin():%Y-%m-%d} is {values.min():g}. "
            "Leave a missing count empty or, if these are new cases, give --counts daily."
        )
    if len(used) > 1:
        whole = full_name(found.region) or "The series"
        notes.append(f"{whole} is the sum of {len(used):,} parts.")
    column = f" in column {found.column!r}" if found.column else ""
    lead = f"Read {table.path.name} as a {found.layout} of {kind} counts{column} ({reason})."
    places = [found.places[n] for n in used]
    notes = [lead, *table.notes, *notes]
    within = within_country(table)
    return Cases(values, kind, found.region, places, within, found.layout, notes, warnings)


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
        f"({said}{evidence}). Give --counts cumulative or --counts daily."
    )
