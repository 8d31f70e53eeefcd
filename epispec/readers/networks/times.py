"""Noticing the times in a network file. Without `replay`, the user is warned that they are lost."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from epispec.readers.networks.columns import names_a_time

_CALENDAR_OR_CLOCK = re.compile(r"\d{4}-\d\d-\d\d|\d\d?[/.]\d\d?[/.]\d{4}|\d\d?:\d\d\b")
ORDER_IS_LOST = (
    "but the order of the contacts is dropped. Every pair in it can meet on every day of the "
    "epidemic, so infection can pass along a chain of contacts that really took place in the "
    "opposite order. Give matching.replay to play them in order, or write replay = false."
)


def holds_times(name: str, values: Iterable[Any]) -> bool:
    """Whether a column or an attribute gives times, by its name or its values, and they differ."""
    distinct = {str(value) for value in values} - {""}
    return len(distinct) > 1 and (
        names_a_time(name) or all(map(_CALENDAR_OR_CLOCK.match, distinct))
    )


def timed_attributes(edges: Iterable[Mapping[str, Any]]) -> list[str]:
    """The attributes of some edges that hold times, as a message names them."""
    values: dict[str, list[Any]] = {}
    for attributes in edges:
        for name, value in attributes.items():
            values.setdefault(name, []).append(value)
    return [f"attribute {name!r}" for name in values if holds_times(name, values[name])]


def lost_order(path: Path, places: list[str]) -> list[str]:
    """The warning for a file that has times in these `places`, if there are any."""
    if not places:
        return []
    return [f"Check {Path(path).name}: it gives times ({', '.join(places)}), {ORDER_IS_LOST}"]
