"""From the rows of a timed list, in any format, to the contacts that are played in order."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np

from epispec.arrays import Floats, Ints
from epispec.errors import InputError
from epispec.graph import Graph, from_edges
from epispec.readers.networks.moments import (
    DAY,
    SECONDS_IN,
    Moments,
    TimeColumn,
    read_moments,
    unit_in,
)
from epispec.timed_contacts import without_overlaps

_ROUNDING = 1e-9
"""In days."""


@dataclass(frozen=True)
class Playing:
    """The keys of `matching.replay`, and the scenario's `start_date`."""

    unit: str | None = None
    length: float | None = None
    period: float | None = None
    origin: float | str | None = None
    start_date: date | None = None


class Rows(NamedTuple):
    """The contacts as a file lists them."""

    pairs: Ints
    weights: Floats | None
    time: Sequence[TimeColumn]
    end: Sequence[TimeColumn] = ()
    duration: Sequence[TimeColumn] = ()


Spell = tuple[int, int, float, str, str]
"""Two people, a weight, and the texts of a start and an end. The end may be empty."""


def rows_of(spells: Sequence[Spell], where: Callable[[int], str]) -> Rows:
    """The rows of a file that is no table, and so has no names for its columns."""
    sources, targets, weights, starts, ends = zip(*spells, strict=True)
    return Rows(
        pairs=np.column_stack([sources, targets]),
        weights=None if set(weights) == {1} else np.array(weights),
        time=[TimeColumn("", np.array(starts, object), where)],
        end=[TimeColumn("", np.array(ends, object), where)] if any(ends) else (),
    )


def no_times(path: Path, advice: str = "") -> InputError:
    return InputError(
        f"matching.replay needs the times of the contacts, and none were found in {path}.{advice}"
    )


def replayed(path: Path, labels: Sequence[str], rows: Rows, playing: Playing) -> Graph:
    """The graph that plays these rows. A pair's weight in it is its mean over a period."""
    _check_weights(rows)
    starts, ends, notes = _in_days(path, rows, playing)
    is_loop, lasts = rows.pairs[:, 0] == rows.pairs[:, 1], ends > starts
    if not lasts.all():
        notes.append(
            f"Check {Path(path).name}: {(~lasts).sum():,} contacts end at the moment that they "
            "start, so they pass on no infection. If an end is the last day of a contact, add 1."
        )
    kept = lasts & ~is_loop & (True if rows.weights is None else rows.weights > 0)
    if not kept.any():
        raise InputError(f"{path} has no contact between two people that lasts for any time.")
    pairs, starts, ends = rows.pairs[kept], starts[kept], ends[kept]
    period = _period(path, ends.max() - starts.min(), playing)
    notes.append(
        f"The contacts run from day {starts.min():,.6g} to day {ends.max():,.6g}, and repeat every "
        f"{period:g} days. A pair's weight is the share of that time which they spend in contact."
    )
    if rows.weights is not None:
        notes.append("A row's weight multiplies both that share and its rate of transmission.")
    missed = period * max(math.floor(-starts.min() / period), 0)  # whole periods before day 0
    weights = None if rows.weights is None else rows.weights[kept]
    timed = without_overlaps(pairs, starts + missed, ends + missed, weights, period)
    shares = (timed.ends - timed.starts) / period * (1 if timed.weights is None else timed.weights)
    one, other = timed.pairs.T
    graph = from_edges(len(labels), one, other, shares, labels=labels, notes=notes, events=True)
    merged = len(pairs) - graph.edges
    return replace(
        graph, timed=timed, self_loops_dropped=int(is_loop.sum()), duplicates_merged=merged
    )


def _check_weights(rows: Rows) -> None:
    if rows.weights is None:
        return
    if not (usable := np.isfinite(rows.weights) & (rows.weights >= 0)).all():
        row = int(usable.argmin())
        raise InputError(
            f"{rows.time[0].where(row)}: this contact has weight {rows.weights[row]:g}. A weight "
            "must be finite and not negative."
        )


def _in_days(path: Path, rows: Rows, playing: Playing) -> tuple[Floats, Floats, list[str]]:
    """When each row starts and ends, and notes on how that was settled."""
    moments, where = read_moments(rows.time, playing.unit), rows.time[0].where
    starts = moments.seconds
    if (missing := np.isnan(starts)).any():
        raise InputError(f"{where(int(missing.argmax()))}: this contact has no time.")
    ends, notes = _ends(rows, moments, playing)
    known = np.concatenate([times[np.isfinite(times)] for times in (starts, ends)])
    if not len(known):
        raise no_times(path)
    if not np.abs(known).max() < 1e12:
        raise InputError(
            f"{path} has times that are more than 30,000 years from 0. If they are milliseconds, "
            "divide them by 1,000."
        )
    starts = np.where(np.isinf(starts), known.min(), starts)
    if np.isinf(ends).any():  # a contact that starts last and never ends lasts for one unit
        last = max(known.max(), starts.max() + _length(rows, moments, playing))
        ends = np.where(np.isinf(ends), last, ends)
    if (backward := ends < starts).any():
        raise InputError(f"{where(int(backward.argmax()))}: this contact ends before it starts.")
    origin = _origin(path, moments, float(starts.min()), playing)
    return (starts - origin) / DAY, (ends - origin) / DAY, notes


def _length(rows: Rows, moments: Moments, playing: Playing) -> float:
    """The seconds for which a row lasts, if it has no end."""
    if (unit := playing.unit or moments.unit) is None:
        raise InputError(
            f"{rows.time[0].where(0)}: nothing says how long a contact lasts. Under [matching], "
            'write for example replay = {unit = "minutes", length = 15}.'
        )
    return (playing.length or 1) * SECONDS_IN[unit]


def _ends(rows: Rows, starts: Moments, playing: Playing) -> tuple[Floats, list[str]]:
    ends = np.full(len(starts.seconds), np.nan)
    if rows.duration:
        unit = playing.unit or (None if starts.dated else starts.unit)
        own = unit_in(rows.duration[0].name) or unit
        ends = starts.seconds + read_moments(rows.duration, own).seconds
    elif rows.end:
        given = read_moments(rows.end, playing.unit or starts.unit)
        ends = given.seconds
        both_known = np.isfinite(ends).any() and np.isfinite(starts.seconds).any()
        if given.dated != starts.dated and both_known:
            raise InputError(
                f"{rows.end[0].where(0)}: only one of a contact's start and end has a date. Under "
                '[matching], list the columns of each, as in columns = {end = ["date", "until"]}.'
            )
    is_missing = np.isnan(ends)
    if not is_missing.any():
        idle = "Check matching.replay: length has no effect, since every contact has its own end."
        return ends, [idle] if playing.length else []
    if playing.length is None and (rows.end or rows.duration):
        raise InputError(
            f"{rows.time[0].where(int(is_missing.argmax()))}: this contact has no end, although "
            "others do. Fill it in, or give length in matching.replay."
        )
    length = _length(rows, starts, playing)
    note = f"Each row without an end lasts {length:,.6g} seconds."
    return np.where(is_missing, starts.seconds + length, ends), [note]


def _origin(path: Path, moments: Moments, first: float, playing: Playing) -> float:
    """The time of day 0, in seconds."""
    origin = playing.origin
    if origin is not None and isinstance(origin, str) != moments.dated:
        kind = "date" if moments.dated else "number"
        raise InputError(f"matching.replay.origin must be a {kind}, as the times in {path} are.")
    if not moments.dated:
        return float(origin or 0) * SECONDS_IN[playing.unit or moments.unit or "seconds"]
    if (day_0 := origin or playing.start_date) is None:
        return (first + moments.zone) // DAY * DAY - moments.zone
    texts = np.array([str(day_0)], object)
    given = read_moments([TimeColumn("date", texts, lambda _: "matching.replay.origin")], None)
    return float(given.seconds[0]) - (0 if given.zone else moments.zone)


def _period(path: Path, span: float, playing: Playing) -> float:
    if playing.period is None:
        return float(max(math.ceil(span - _ROUNDING), 1))
    if playing.period < span - _ROUNDING:
        raise InputError(
            f"matching.replay.period = {playing.period:g} is shorter than the record in {path}, "
            f"which spans {span:,.10g} days. Give at least that, or leave the key out."
        )
    return playing.period
