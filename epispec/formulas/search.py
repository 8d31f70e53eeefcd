"""Finding the first moment at which something holds, however briefly it does."""

from collections.abc import Callable
from typing import TypeVar

Course = TypeVar("Course")

_FINEST = 2.0**-32
"""The shortest piece that is looked at, as a part of the time that has passed since day 0."""


def searcher(
    may_hold: Callable[[Course, float, float], bool], holds: Callable[[Course, float], bool]
) -> Callable[[Course, float, float], float]:
    """A search along some course of events, in plain Python that numba can also compile.

    `may_hold` speaks for a whole piece of time, by interval arithmetic. It may raise a false alarm,
    but it must never miss.
    """

    def first_moment(course: Course, before: float, after: float) -> float:
        """The first moment after `before` at which it holds. If there is none, `after`."""
        start, length, shortest = before, after - before, _FINEST * max(after, 1.0)
        while True:
            end = after if length >= after - start else start + length
            found = holds(course, end)
            if not (found or may_hold(course, start, end)):
                start, length = end, 2 * length
            elif length > shortest:
                length = (end - start) / 2
            elif found:
                break
            else:  # ranges cannot settle a test such as x < x, so each false alarm costs detail
                start, length, shortest = end, 2 * shortest, 2 * shortest
            if start >= after:
                return after
        middle = (start + end) / 2
        while start < middle < end:
            if holds(course, middle):
                end = middle
            else:
                start = middle
            middle = (start + end) / 2
        return end

    return first_moment
