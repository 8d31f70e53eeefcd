"""The days that a scenario runs for, against which the days in its files are judged."""

from dataclasses import dataclass
from datetime import date

DEFAULT_DAYS = 365


@dataclass(frozen=True)
class Horizon:
    start_date: date | None = None
    days: float = DEFAULT_DAYS

    def includes(self, day: date) -> bool:
        return self.start_date is not None and 0 <= (day - self.start_date).days <= self.days
