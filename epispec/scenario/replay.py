"""The keys that say how to play a list of timed contacts in order."""

from typing import Annotated, Any, Literal

from epispec.sections.dates import is_date
from epispec.sections.fields import Checked, Positive, Section, number


class _Moment(Checked):
    """A number, or a date with or without a time of day. A date is kept as text."""

    def read(self, value: Any) -> float | str:
        if is_date(value):
            return str(value)
        try:
            return number(value)
        except ValueError:
            raise ValueError("must be a number, or a date such as 2020-03-31") from None


class Replay(Section):
    """How the times in a list of contacts become days of the epidemic."""

    unit: Literal["seconds", "minutes", "hours", "days", "weeks"] | None = None
    """The unit of the times, and of `length`. A column called `day` or `hour` tells its own."""
    length: Positive | None = None
    """How many units a contact lasts, if the file does not give its end. Default 1."""
    period: Positive | None = None
    """The record repeats after so many days. Default: its span, rounded up to whole days."""
    origin: Annotated[float | str, _Moment()] | None = None
    """The time that is day 0. Default: 0, or for dates `start_date`, or else the first date."""


class ReplayKey(Checked):
    """The value of `replay`: a table of those keys, or true or false."""

    def read(self, value: Any) -> Replay | bool:
        if isinstance(value, bool):
            return value
        if not isinstance(value, dict | Replay):
            raise ValueError('must be true, false, or a table such as {unit = "seconds"}')
        return Replay.model_validate(value)
