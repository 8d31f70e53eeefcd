"""Calendar dates in a scenario. Each is kept as a number of days that remembers its spelling."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import Annotated, Any

from pydantic_core import core_schema

from epispec.scenario.fields import Checked, Range

_DATED_KEYS = ("start", "end", "vaccine_day")
_DATED_PARTS = ("policies", "disease", "vaccination")
_ADVICE = "must be a date, written as 2020-03-31"


class Dated(float):
    """The days from `start_date` to a date. It is saved as that date."""

    written: str


def _is_date(value: Any) -> bool:
    if isinstance(value, str):
        return re.match(r"\s*\d{1,4}([-/.])\d\d?\1\d", value) is not None
    return isinstance(value, date)


def _moment(value: Any) -> datetime:
    try:
        return datetime.fromisoformat(str(value).strip()).replace(tzinfo=None)
    except ValueError:
        raise ValueError(_ADVICE) from None


def day_number(value: Any, start_date: Any) -> float:
    """The day that a date stands for, counted from `start_date`. A number stays as it is."""
    if not _is_date(value):
        return value
    moment = _moment(value)
    day = Dated((moment - _moment(start_date)) / timedelta(days=1))
    day.written = (moment.date() if moment.time() == time() else moment).isoformat()
    return day


def with_day_numbers(data: Any, start_date: Any, key: str = "") -> Any:
    """A scenario's keys with their dates counted. Bad dates are left for their keys to refuse."""
    if key in _DATED_KEYS:
        try:
            return day_number(data, start_date)
        except ValueError:
            return data
    if isinstance(data, Mapping) and key in ("", *_DATED_PARTS):
        return {name: with_day_numbers(value, start_date, name) for name, value in data.items()}
    if isinstance(data, list | tuple) and key in _DATED_PARTS:
        return [with_day_numbers(entry, start_date, key) for entry in data]
    return data


def shown_day(day: float) -> str:
    """A day as the user wrote it."""
    return day.written if isinstance(day, Dated) else f"{day:g}"


class CalendarDate(Checked):
    """A date without a time of day."""

    def read(self, value: Any) -> date:
        if not _is_date(value) or _moment(value).time() != time():
            raise ValueError(_ADVICE)
        return _moment(value).date()


@dataclass(frozen=True)
class DayRange(Range):
    """A number of days, or a date. A period can have begun on a date before day 0."""

    def __str__(self) -> str:
        return f"{super().__str__()}, or a date"

    def read(self, value: Any) -> Any:
        if isinstance(value, Dated):
            if self.open_low and value not in self:
                raise ValueError(f"must come after start_date, which {value.written} does not")
            return value
        if _is_date(value):
            _moment(value)
            raise ValueError("a date needs start_date, the date of day 0, at the top of the file")
        return super().read(value)

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> core_schema.CoreSchema:
        saved = core_schema.plain_serializer_function_ser_schema(_as_written)
        return core_schema.no_info_plain_validator_function(self.read, serialization=saved)


def _as_written(day: float) -> float | str:
    return day.written if isinstance(day, Dated) else day


Date = Annotated[date, CalendarDate()]
Day = Annotated[float, DayRange(0)]
LaterDay = Annotated[float, DayRange(0, open_low=True)]
