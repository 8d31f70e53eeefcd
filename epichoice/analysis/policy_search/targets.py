"""The ways to write a wanted path, and their checks."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epispec.errors import InputError
from epispec.readers.wanted_paths import read_wanted
from epispec.sections.fields import NOT_NEGATIVE, POSITIVE, checked, is_list, number
from epispec.wording import option

Wanted = (
    float
    | str
    | os.PathLike[str]
    | Sequence[float | None]
    | np.ndarray
    | Mapping[float, float | None]
    | Callable[[int], float | None]
)


def _is_file(wanted: Any) -> bool:
    if isinstance(wanted, str):
        try:
            number(wanted)
        except ValueError:
            return True
    return isinstance(wanted, os.PathLike)


def _by_day(
    quantity: str, wanted: Any, start: Any, end: Any, days: int, encoding: str | None
) -> Mapping[Any, Any]:
    """Each value by the day from which it holds."""
    if encoding is not None and not _is_file(wanted):
        raise InputError(f"encoding = {encoding!r} needs a file for {quantity}")
    if _is_file(wanted) or isinstance(wanted, Mapping | pd.Series):
        if _is_file(wanted) and not os.path.exists(wanted):  # noqa: PTH110 (never raises)
            raise InputError(f"{quantity} = {str(wanted)!r} is neither a finite number nor a file")
        if start is not None or end is not None:
            raise InputError("start and end conflict with a table of days: put them in the table")
        if _is_file(wanted):
            return read_wanted(Path(wanted), quantity, encoding=encoding)
        if len(dict(wanted.items())) < len(wanted):
            raise InputError(f"{quantity} names a day twice")
        return dict(wanted.items())
    first = 0.0 if start is None else checked("start", start, NOT_NEGATIVE)
    if is_list(wanted):
        if end is not None:
            raise InputError(f"end = {end} conflicts with a list, whose length says when it ends")
        return {first + n: value for n, value in enumerate([*wanted, None])}
    last = max(days, first) + 1.0 if end is None else checked("end", end, POSITIVE)
    if last <= first:
        raise InputError(f"end = {last:g}: must be after start = {first:g}")
    if not callable(wanted):
        return {first: checked(quantity, wanted, POSITIVE), last: None}
    asked = range(math.floor(first), min(math.ceil(last), days + 2))
    return {max(first, day): wanted(day) for day in asked} | {last: None}


def read_path(
    quantity: str, wanted: Wanted, start: Any, end: Any, days: int, encoding: str | None
) -> tuple[np.ndarray, np.ndarray]:
    """The days on which the target changes, and its value from each. The last is NaN: no target."""
    path = {}
    for key, value in _by_day(quantity, wanted, start, end, days, encoding).items():
        day = checked(f"{quantity}: day", key, NOT_NEGATIVE)
        blank = value is None or isinstance(value, float | np.floating) and math.isnan(value)
        path[day] = math.nan if blank else checked(f"{quantity} on day {day:g}", value, POSITIVE)
    path.setdefault(days + 1.0, math.nan)
    if all(map(math.isnan, path.values())):
        raise InputError(f"{quantity} holds no wanted value")
    late = [d for d, value in path.items() if d > days + 1 or d > days and not math.isnan(value)]
    if late:
        raise InputError(
            f"The wanted {quantity} reaches day {max(late):g}, but days = {days}. Shorten it, or "
            f"lengthen the scenario with {option('set', {'days': math.ceil(max(late))})}"
        )
    starts = np.array(sorted(path))
    values = np.array([path[day] for day in starts])
    changes = np.diff(np.nan_to_num(values), prepend=0) != 0
    return starts[changes], values[changes]
