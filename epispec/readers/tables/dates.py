"""Dates as people and spreadsheets write them. Day and month are never told apart by a guess."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date, timedelta

from epispec.errors import InputError
from epispec.wording import option

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}

_MONTHS = "january february march april may june july august september october november december"
_CLOCK = re.compile(
    r"(?:t|[ ,_]+(?:at )?)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)?"
    r" ?(?:z|utc|gmt)?(?:[+-]\d\d(?::?\d\d)?)?$|(?<=-\d\d)z$"
)
# R puts an X before a column name that starts with a digit, and spreadsheets an apostrophe.
_FILLER = re.compile(
    r"^[x'_](?=\d)|\b(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(?:st|nd|rd|th)\b|\bof\b"
)
_SEPARATORS = r"[\s,./_\-\u2010-\u2015年月日년월일]"
_SHAPE = re.compile(rf"{_SEPARATORS}*(?:(?:\d{{1,4}}(?!\d)|[a-z]++){_SEPARATORS}*){{3}}")
_SERIAL_ORIGIN = date(1899, 12, 30)


def _month(word: str) -> int:
    """The month that a number or the start of a name stands for, or 0 if there is none."""
    if word.isdecimal():
        return int(word)
    if len(word) < 3:  # "ma" and "ju" could each be two months
        return 0
    return next((n for n, name in enumerate(_MONTHS.split(), 1) if name.startswith(word)), 0)


def _year(word: str) -> int:
    """Two digits stand for a year from 1969 to 2068, as they do in Python's `strptime`."""
    if len(word) == 4:
        return int(word)
    return int(word) + (2000 if int(word) < 69 else 1900)


def readings(text: str) -> dict[str, date]:
    """The date under each order that makes sense of the text. A time of day is left out."""
    text = _FILLER.sub("", _CLOCK.sub("", text[:80].strip().casefold())).strip()
    if serial := re.fullmatch(r"([345]\d{4})(?:[.,]\d+)?", text):  # a spreadsheet's day number
        return dict.fromkeys(ORDERS, _SERIAL_ORIGIN + timedelta(int(serial[1])))
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text)
    if len(text) > 40 or not _SHAPE.fullmatch(text):
        return {}
    words = re.findall(r"\d+|[a-z]+", text)
    found = {}
    for order in ORDERS:
        day, month, year = (words[order.index(part)] for part in "dmy")
        if len(year) in (2, 4) and len(day) <= 2 and (month.isalpha() or len(month) <= 2):
            with suppress(ValueError):
                if 1700 < _year(year) < 2200:
                    found[order] = date(_year(year), _month(month), int(day))
    spelled = len(words[0]) == 4 or any(word.isalpha() for word in words)
    if found and spelled:  # it means the same whatever the order of the other dates
        return dict.fromkeys(ORDERS, next(iter(found.values())))
    return found


def possible_dates(texts: Sequence[str], where: Callable[[int], str]) -> dict[str, list[date]]:
    """Read dates that share one order, under each order that suits them all."""
    known: dict[str, dict[str, date]] = {}
    orders, witness = list(ORDERS), ""
    for position, text in enumerate(texts):
        if text in known:
            continue
        known[text] = readings(text)
        if not known[text]:
            subject = repr(text[:60]) if text else "an empty value"
            raise InputError(f"{where(position)}: {subject} is not a date such as 2020-03-31.")
        left = [order for order in orders if order in known[text]]
        if not left:
            raise InputError(
                f"{where(position)}: {text!r} and {witness!r} put day and month in different "
                "orders. Write all dates alike, as in 2020-03-31."
            )
        if left != orders:
            orders, witness = left, text
    return {order: [known[text][order] for text in texts] for order in orders}


def _distinct(options: dict[str, list[date]]) -> dict[str, list[date]]:
    each = list(options.values())
    return {order: each[n] for n, order in enumerate(options) if each[n] not in each[:n]}


def _ambiguous(
    texts: Sequence[str],
    where: Callable[[int], str],
    options: dict[str, list[date]],
    flag: bool = True,
) -> InputError:
    (one, first), (other, second) = list(options.items())[:2]
    at = next(n for n, pair in enumerate(zip(first, second, strict=True)) if len(set(pair)) > 1)
    advice = (
        f"Give {option('date_order', one)} or {option('date_order', other)}, or write"
        if flag
        else "Write"
    )
    return InputError(
        f"{where(at)}: {texts[at]!r} could be {first[at].day} {first[at]:%B %Y} or "
        f"{second[at].day} {second[at]:%B %Y}. {advice} {first[at]} or {second[at]}."
    )


def parse_dates(
    texts: Sequence[str],
    where: Callable[[int], str],
    order: str | None = None,
    *,
    flag: bool = True,
) -> tuple[list[date], str]:
    """Read a file's dates. Also return their order in words, if the spelling leaves it open.

    `flag` says whether the user could settle the order with the option `date_order`.
    """
    options = possible_dates(texts, where)
    if len(options) == len(ORDERS) and len(_distinct(options)) == 1:
        return options["ymd"], ""
    if order is not None:
        if order not in options:
            at = next(n for n, text in enumerate(texts) if order not in readings(text))
            raise InputError(f"{where(at)}: {texts[at]!r} is no date under date_order = {order!r}.")
        return options[order], ORDERS[order]
    if "ymd" in options and len(options) > 1:
        # 20-03-01 and 20-03-02 are a day apart with the year first, and otherwise a year apart.
        spans = {name: max(dates) - min(dates) for name, dates in options.items()}
        closest = 2 * spans.pop("ymd") < min(spans.values())
        options = {name: dates for name, dates in options.items() if (name == "ymd") == closest}
    options = _distinct(options)
    if len(options) > 1:
        raise _ambiguous(texts, where, options, flag)
    ((order, dates),) = options.items()
    return dates, ORDERS[order]


def parse_arguments(
    given: dict[str, str | date], first: date, last: date, order: str | None = None
) -> dict[str, date]:
    """Read named dates that must lie, in the order given, between `first` and `last`.

    ``1/3/2020`` is settled by the other dates, by `order`, or by those limits.
    """
    names, texts = list(given), [str(value) for value in given.values()]
    options = possible_dates(texts, names.__getitem__)
    if order in options:
        options = {order: options[order]}
    elif len(options) > 1:
        options.pop("ymd", None)
    distinct = _distinct(options)
    valid = {k: v for k, v in distinct.items() if [first, *v, last] == sorted([first, *v, last])}
    if len(valid or distinct) > 1:
        raise _ambiguous(texts, names.__getitem__, valid or options)
    found = dict(zip(names, next(iter((valid or options).values())), strict=True))
    for n, (name, day) in enumerate(found.items()):
        if not first <= day <= last:
            raise InputError(f"{name} = {day} is outside the data, which run {first} to {last}.")
        if n and day < found[names[n - 1]]:
            raise InputError(f"{name} = {day} is before {names[n - 1]} = {found[names[n - 1]]}.")
    return found
