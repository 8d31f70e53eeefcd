"""Dates in formulas. One stands for its day number, and no date is ever taken for arithmetic."""

import re
from datetime import date, datetime, time, timedelta

DATE = r"[0-9]{4}-[0-9]{2}-[0-9]{2}(?![0-9])(?:[T ][0-9]{2}:[0-9]{2}(?::[0-9]{2})?)?"
"""The one way to write a date, such as 2020-11-15. A time of day can follow."""
_MOST_YEARS = 500
"""A date that is further from day 0 is a slip, or else a subtraction such as 1000-10-10."""

_PARTS = re.compile(r"[0-9]+([-/.])[0-9]+(?:\1[0-9]+)?(?![\w%]|\.[0-9])|[0-9]{8}(?![\w.%])")
_YEAR = re.compile(r"(?:19|20)[0-9]{2}")
_DAY_BEFORE = re.compile(r"\bday\s*(?:[<>=!]=|[<>-])\s*$")
_DAY_AFTER = re.compile(r"\s*(?:[<>=!]=|[<>-])\s*day\b")


class DatedText(str):
    """The text of a formula with dates in it. It knows the date from which they are counted."""

    start_date: date


def day_of(written: str, start_date: date | None) -> float:
    """The day number of a text that matches `DATE`."""
    advice = "If it is a subtraction, put spaces around each minus."
    try:
        moment = datetime.fromisoformat(written)
    except ValueError:
        raise ValueError(
            f"{written} is not a real date. A date is written as year-month-day. {advice}"
        ) from None
    if start_date is None:
        raise ValueError(
            f"the date {written} needs start_date, the date of day 0, at the top of the file. "
            + advice
        )
    if abs(moment.year - start_date.year) > _MOST_YEARS:
        raise ValueError(
            f"the date {written} is more than {_MOST_YEARS} years from start_date. {advice}"
        )
    return (moment - datetime.combine(start_date, time())) / timedelta(days=1)


def check_not_a_date(text: str, position: int) -> None:
    """Refuse the number at `position` if it begins a date in another spelling, as 15/11/2020."""
    found = _PARTS.match(text, position)
    if found is None:
        return
    beside_day = _DAY_BEFORE.search(text, 0, position) or _DAY_AFTER.match(text, found.end())
    if _looks_like_date(found[0], bool(beside_day)):
        raise ValueError(
            f"{found[0]} looks like a date. Write a date as year-month-day, with four, two and two "
            "digits, as in 2020-03-31. If it is arithmetic, put spaces around each sign."
        )


def _looks_like_date(written: str, beside_day: bool) -> bool:
    """A year of four digits gives a date away. A shorter spelling needs a further sign of one.

    That is a leading zero, as in 01/03/20, or being compared with `day` or subtracted from it.
    """
    parts = re.split(r"[-/.]", written)
    if len(parts) == 1:
        year, month, day = written[:4], written[4:6], written[6:]
        return beside_day and bool(_YEAR.fullmatch(year)) and _day_and_month(month, day)
    if written.count(".") == 1:
        return False
    further_sign = beside_day or any(re.fullmatch("0[1-9]", part) for part in parts)
    if len(parts) == 2:
        month, year = sorted(parts, key=len)
        return further_sign and bool(_YEAR.fullmatch(year)) and _day_and_month("1", month)
    first, middle, last = parts
    for year, other in ((first, last), (last, first)):
        is_year = _YEAR.fullmatch(year) or (further_sign and len(year) in (2, 4))
        if is_year and _day_and_month(middle, other):
            return True
    return False


def _day_and_month(one: str, other: str) -> bool:
    """Whether two numbers could be a day and a month, in either order."""
    low, high = sorted([int(one), int(other)])
    return 1 <= low <= 12 and high <= 31
