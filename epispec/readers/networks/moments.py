"""The times of contacts: numbers in some unit, or dates with or without a time of day."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from epispec.arrays import Floats
from epispec.errors import InputError
from epispec.readers.tables.dates import parse_dates, readings
from epispec.readers.tables.numbers import is_number, parse_numbers
from epispec.readers.tables.table import fold

SECONDS_IN = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}
DAY = SECONDS_IN["days"]
OPEN = "*"
"""It stands for a start before the record begins, or an end after it is over."""

_EPOCH = date(1970, 1, 1)
_UNIT_IN_NAME = re.compile(r".*?(second|secs|minute|mins|hour|day|week).*")
_SHORT_UNITS = {"secs": "second", "mins": "minute"}
_CLOCK = re.compile(
    r"(?:^|t|[ ,_]+(?:at )?)(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r" ?(?P<half>[ap]m)? ?(?:z|utc|gmt)?(?:(?P<zone>[+-]\d\d)(?::?(?P<zone_minute>\d\d))?)?$"
)
_PLAIN_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?Z?")


class TimeColumn(NamedTuple):
    """The texts in one column or attribute, and how to name the place of each."""

    name: str
    texts: np.ndarray
    where: Callable[[int], str]
    decimal_comma: bool = False


class Moments(NamedTuple):
    """Times in seconds. An empty text gives NaN, and `OPEN` gives infinity."""

    seconds: Floats
    dated: bool
    """Whether they are dates, which count from the start of 1970."""
    unit: str | None
    """The finest unit in which any column counts. None if there is a time of day instead."""
    zone: float = 0.0
    """The seconds by which the clock of the first date is ahead of universal time."""


def unit_in(name: str) -> str | None:
    """The unit that a column's name gives, as `hour` or `time (minutes)` does."""
    found = _UNIT_IN_NAME.fullmatch(fold(name))
    return found and _SHORT_UNITS.get(found[1], found[1]) + "s"


def read_moments(columns: Sequence[TimeColumn], unit: str | None) -> Moments:
    """Add up some columns, such as a date and an hour. `unit` is that of the scenario, if any."""
    parts = [_read_column(each, unit, len(columns) == 1) for each in _with_one_date(columns)]
    if sum(part.dated for part in parts) > 1:
        raise InputError(
            f"{columns[0].where(0)}: a contact has several dates. Say which is meant with time "
            "and end in columns, under [matching]."
        )
    units = [part.unit for part in parts]
    finest = None if None in units else min(filter(None, units), key=SECONDS_IN.__getitem__)
    seconds = sum((part.seconds for part in parts[1:]), parts[0].seconds)
    return Moments(seconds, any(p.dated for p in parts), finest, sum(p.zone for p in parts))


def _with_one_date(columns: Sequence[TimeColumn]) -> list[TimeColumn]:
    """The columns, with any that are called year, month and day made into one."""
    by_name = {fold(each.name): each for each in columns}
    if not {"year", "month", "day"} <= by_name.keys():
        return list(columns)
    year, month, day = (by_name.pop(part) for part in ("year", "month", "day"))
    joined = year._replace(name="date", texts=year.texts + "-" + month.texts + "-" + day.texts)
    return [joined, *by_name.values()]


def _read_column(column: TimeColumn, unit: str | None, is_alone: bool) -> Moments:
    codes, distinct = pd.factorize(column.texts)
    given = np.flatnonzero((distinct != "") & (distinct != OPEN))
    seconds = np.where(distinct == OPEN, np.inf, np.nan)
    if not len(given):
        return Moments(seconds[codes], False, unit)

    def where(position: int) -> str:
        return column.where(int(np.argmax(codes == given[position])))

    texts = distinct[given]
    is_packed_date = "date" in fold(column.name) and len(texts[0]) == 8 and readings(texts[0])
    if is_number(texts[0]) and not is_packed_date:
        own = _unit_of(column, unit, is_alone)
        values = parse_numbers(texts, where, decimal_comma=column.decimal_comma)
        found = Moments(values * SECONDS_IN[own], False, own)
    else:
        found = _dates_and_clocks(texts, where)
    seconds[given] = found.seconds
    return found._replace(seconds=seconds[codes])


def _unit_of(column: TimeColumn, unit: str | None, is_alone: bool) -> str:
    named = unit_in(column.name)
    if named and unit and named != unit and is_alone:
        raise InputError(
            f"{column.where(0)}: its name says that it counts {named}, but matching.replay has "
            f"unit = {unit!r}. Make the two agree."
        )
    if not named and not is_alone and fold(column.name) in ("year", "month"):
        raise InputError(
            f"{column.where(0)}: a date needs a year, a month and a day. Name the columns that "
            "give the time with time in columns, under [matching]."
        )
    if found := named or unit:
        return found
    raise InputError(
        f"{column.where(0)}: nothing says what these times count. Under [matching], write for "
        'example replay = {unit = "seconds", length = 20}.'
    )


def _dates_and_clocks(texts: np.ndarray, where: Callable[[int], str]) -> Moments:
    """Dates, times of day, or both in one text."""
    if all(map(_PLAIN_ISO.fullmatch, texts)):  # far quicker, and millions of them can differ
        with suppress(ValueError):
            moments = pd.to_datetime(texts, format="ISO8601", utc=True).tz_localize(None)
            since = (moments - pd.Timestamp(_EPOCH)) / pd.Timedelta(seconds=1)
            return Moments(since.to_numpy(), True, None)
    days, clocks, zones = [], np.zeros(len(texts)), np.zeros(len(texts))
    for n, text in enumerate(texts):
        found = _CLOCK.search(text.casefold())
        days.append(text[: found.start()] if found else text)
        if found:
            clocks[n], zones[n] = _time_of_day(found, where, n, text)
    if not any(days):
        return Moments(clocks, False, None)
    if not readings(days[0]):
        raise InputError(
            f"{where(0)}: {texts[0][:60]!r} is not a time. Write a number, or a date such as "
            "2020-03-31 or 2020-03-31 14:05."
        )
    dates, _ = parse_dates(days, where, flag=False)
    midnights = np.array([(each - _EPOCH).days for each in dates]) * float(DAY)
    return Moments(midnights + clocks - zones, True, None if clocks.any() else "days", zones[0])


def _time_of_day(
    found: re.Match[str], where: Callable[[int], str], position: int, text: str
) -> tuple[float, float]:
    """The seconds since midnight, and those by which that clock is ahead of universal time."""
    hour, minute = int(found["hour"]), int(found["minute"])
    second = float((found["second"] or "0").replace(",", "."))
    if hour > (12 if found["half"] else 24) or minute > 59 or second >= 61:
        raise InputError(f"{where(position)}: {text[:60]!r} has no valid time of day.")
    if found["half"]:
        hour = hour % 12 + (12 if found["half"] == "pm" else 0)
    zone = found["zone"] or "+0"
    ahead = 3600 * abs(int(zone)) + 60 * int(found["zone_minute"] or 0)
    return 3600 * hour + 60 * minute + second, -ahead if zone[0] == "-" else ahead
