"""Points that are spread evenly over ranges, in place of a grid."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from typing import Any

from epichoice.analysis.free_keys import Unknown, sobol_points, with_bounds
from epichoice.analysis.sweep.grid import MOST_POINTS, Axis, Start
from epispec.errors import InputError
from epispec.sections.fields import Range, checked, is_list
from epispec.wording import option


def sampled_axes(pairs: Sequence[tuple[Any, Any]], sample: int | str, start: Start) -> list[Axis]:
    """The first points of a Sobol sequence, so that a larger sample begins with a smaller one."""
    count = checked("sample", sample, Range(2, MOST_POINTS))
    if count != int(count):
        raise InputError(f"{option('sample', sample)}: must be a whole number of points.")
    start_date = None
    with suppress(InputError):  # the scenario may be whole only with the varied keys
        start_date = start.load({}).start_date
    ranges = [_range(key, given, start_date) for key, given in pairs]
    places = sobol_points(len(ranges), int(count))[: int(count)]
    return [
        Axis(own.key, tuple(map(own.value, column)), "log" if own.log else "linear", own)
        for own, column in zip(ranges, places.T, strict=True)
    ]


def _range(key: Any, given: Any, start_date: date | None) -> Unknown:
    parts = given.split(":") if isinstance(given, str) else given
    is_range = (
        is_list(parts)
        and len(parts) >= 2
        and [*map(str.strip, map(str, parts[2:]))] in ([], ["log"])
    )
    if not (isinstance(key, str) and key and is_range):
        raise InputError(
            f"{option('vary', {key: given})}: with {option('sample')}, each key needs a range and "
            "no number of values. Write KEY=LOW:HIGH, or KEY=LOW:HIGH:log."
        )
    return with_bounds(key, given, start_date, Range())
