"""When a Python function of the day jumps, found by calling it, since it is not known as a tree."""

import math
from collections.abc import Callable

import numpy as np

from epispec.formulas.timing import DECIMALS, MOST_DATES

_CALLS_PER_DAY, _MOST_CALLS = 24, 1_000_000
_LEAST_JUMP = 1e-6
"""A smaller move, relative to the function's size, is put down to its slope."""
_STANDS_OUT = 1.5
"""An hour is searched for a jump if it has this many times the least move of the hours nearby."""


def jump_days(function: Callable[[float], float], last_day: int) -> list[float]:
    """The days on which it jumps, as far as a call each hour shows. It gives NaN for no value."""
    days = np.linspace(0, last_day, min(_CALLS_PER_DAY * last_day, _MOST_CALLS) + 1).tolist()
    values = np.array([function(day) for day in days])
    with np.errstate(invalid="ignore"):
        moves = np.abs(np.diff(values))
    # A smooth function moves about as far in each hour as it does in the hours nearby.
    nearby = np.lib.stride_tricks.sliding_window_view(np.pad(moves, 2, "edge"), 5).min(axis=1)
    suspects = np.flatnonzero(moves > _STANDS_OUT * nearby)[:MOST_DATES].tolist()
    found = (_jump_between(function, days[n], days[n + 1]) for n in suspects)
    return [day for day in found if day is not None]


def _jump_between(function: Callable[[float], float], start: float, end: float) -> float | None:
    """Follow the half in which the function moves more, for as long as it does move."""
    first, last = function(start), function(end)
    while abs(last - first) > _LEAST_JUMP * max(abs(first), abs(last)):
        middle = (start + end) / 2
        if end - start < 0.1**DECIMALS / 10 + 2 * math.ulp(end):
            return round(middle, DECIMALS)
        value = function(middle)
        if abs(value - first) > abs(last - value):
            end, last = middle, value
        else:
            start, first = middle, value
    return None
