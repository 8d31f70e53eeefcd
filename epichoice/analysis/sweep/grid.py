"""What a sweep varies, and the scenario at each point of the grid."""

import json
import math
import os
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from functools import reduce
from itertools import product
from typing import Any

import numpy as np

from epichoice.analysis.free_keys import Unknown
from epichoice.catalogue import Source, load_one
from epichoice.results.folders import plain
from epispec.errors import InputError
from epispec.scenario import Scenario
from epispec.scenario.keys import parse_overrides
from epispec.sections.disease import ALTERNATIVES
from epispec.sections.fields import number
from epispec.wording import option

Vary = Mapping[str, Any] | Iterable[str] | str
"""Values, or a text such as ``"0.2:0.8:7"``, by dotted key. Or texts of the form ``KEY=...``."""

MOST_POINTS = 100_000
_FORMS = "write KEY=A:B:N for a range, KEY=A:B:N:log for a log range, or KEY=X,Y,Z for a list"


@dataclass(frozen=True)
class Axis:
    """One varied key."""

    key: str
    values: tuple[Any, ...]
    scale: str = "list"
    """`linear` or `log` for a range."""
    sampled: Unknown | None = None
    """The range of a sample. `values` then has one entry for each of its points."""

    @property
    def is_policy_file(self) -> bool:
        return self.key.startswith("policies") and self.key.endswith("file")

    def labels(self) -> list[Any]:
        """The values as tables show them: all numbers, or else all text."""
        with suppress(ValueError):
            numbers = [number(value) for value in self.values]
            return list(self.values) if all(type(v) is int for v in self.values) else numbers
        return [_as_text(value) for value in self.values]


def combinations(axes: Sequence[Axis], values: Sequence[Sequence[Any]]) -> list[dict[str, Any]]:
    """Each point's entries by key, given those of each axis. In a grid the last changes fastest."""
    points = zip(*values, strict=True) if axes[0].sampled else product(*values)
    return [dict(zip((axis.key for axis in axes), at, strict=True)) for at in points]


def _as_text(value: Any) -> str:
    if isinstance(value, str | date):
        return str(value)
    return "none" if value is None else json.dumps(value, ensure_ascii=False, default=str)


def varied_pairs(vary: Vary | None) -> list[tuple[Any, Any]]:
    """Each key with what was given for it, in order."""
    if pairs := list(vary.items()) if isinstance(vary, Mapping) else _pairs_in(vary):
        return pairs
    raise InputError(f"A sweep needs {option('vary')}: {_FORMS}")


def grid_axes(pairs: Sequence[tuple[Any, Any]]) -> list[Axis]:
    axes = [_axis(key, values) for key, values in pairs]
    if (size := math.prod(len(axis.values) for axis in axes)) > MOST_POINTS:
        raise InputError(f"The grid has {size:,} points, and the most is {MOST_POINTS:,}")
    return axes


def _pairs_in(vary: Any) -> list[tuple[Any, Any]]:
    """The key and the rest of one text of the form ``KEY=...``, or of each of several."""
    texts = vary if isinstance(vary, Iterable) and not isinstance(vary, str) else [vary]
    pairs = []
    for text in texts:
        if text is None:
            continue
        if not isinstance(text, str) or "=" not in text:
            raise InputError(f"{option('vary', text)}: {_FORMS}")
        key, _, values = text.partition("=")
        pairs.append((key.strip(), values.strip()))
    return pairs


def _axis(key: Any, given: Any) -> Axis:
    where = f"{option('vary', {key: given})}"
    if not isinstance(key, str) or not key:
        raise InputError(f"{where}: {_FORMS}")
    if isinstance(given, str):
        return _range(key, given, where) or Axis(key, _listed(given, where))
    if not isinstance(given, Iterable) or isinstance(given, Mapping | set):
        raise InputError(f"{where}: give a list of values, or a text such as '0.2:0.8:7'")
    values = tuple(os.fspath(v) if isinstance(v, os.PathLike) else _native(v) for v in given)
    if not values:
        raise InputError(f"{where}: there are no values")
    return Axis(key, values)


def _native(value: Any) -> Any:
    """`value` without NumPy's types. A NaN stays one, since None would remove the key."""
    return float(value) if isinstance(value, float | np.floating) else plain(value)


def _range(key: str, text: str, where: str) -> Axis | None:
    parts = [part.strip() for part in text.split(":")]
    if len(parts) == 1 or (parts[0][:1] not in "0123456789+-." and len(parts) == 2):
        return None
    if parts[0][:1] in ('"', "'", "[", "{") or ("," in text and parts[0][:1].isalpha()):
        return None
    if parts[2:] in ([], ["log"]):
        raise InputError(f"{where}: {_FORMS}. A range without N needs {option('sample')}")
    try:
        first, last, count = map(number, parts[:3])
    except ValueError:
        raise InputError(f"{where}: {_FORMS}") from None
    if parts[3:] not in ([], ["log"]):
        raise InputError(f"{where}: {_FORMS}")
    fewest = 1 if first == last else 2
    if not count.is_integer() or not fewest <= count <= MOST_POINTS:
        raise InputError(
            f"{where}: N is the number of values, ends included, a whole number from 2 to "
            f"{MOST_POINTS:,}"
        )
    if parts[3:] and min(first, last) <= 0:
        raise InputError(f"{where}: both ends of a log range must be above 0")
    spaced = (np.geomspace if parts[3:] else np.linspace)(first, last, int(count))
    inner = [float(f"{value:.14g}") for value in spaced[1:-1]]  # 0.3, not 0.30000000000000004
    return Axis(key, (first, *inner, last)[: int(count)], "log" if parts[3:] else "linear")


def _listed(text: str, where: str) -> tuple[Any, ...]:
    """Values between commas, each as `--set` reads it. Commas in brackets or quotes stay."""
    with suppress(ValueError, RecursionError):
        if values := tomllib.loads(f"values = [{text}]")["values"]:
            return tuple(values)
    parts = [part.strip() for part in text.split(",")]
    if not all(parts):
        raise InputError(f"{where}: a value is missing; {_FORMS}")
    return tuple(parse_overrides(f"value={part}")["value"] for part in parts)


@dataclass(frozen=True)
class Start:
    """The scenario that is varied, which may be whole only with the varied keys."""

    source: Source
    fixed: Mapping[str, Any]
    own_code: Sequence[str]

    def load(self, point: Mapping[str, Any]) -> Scenario:
        return load_one(self.source, {**self.fixed, **point}, self.own_code)

    def at(self, point: Mapping[str, Any]) -> Scenario:
        """The scenario at a point. `none` is a fair value there for a key that was never set."""
        try:
            return self.load(point)
        except InputError as error:
            for key in point:
                if point[key] is None and str(error).startswith(f"Cannot remove {key}:"):
                    return self.at({k: v for k, v in point.items() if k != key})
            raise


def _settled(axis: Axis, start: Start) -> Axis:
    """The axis, rounded if it is a range of a key that holds whole numbers."""
    if axis.scale != "list":
        with suppress(InputError, AttributeError):
            probe = start.load({axis.key: math.ceil(max(axis.values))})
            if isinstance(reduce(getattr, axis.key.split("."), probe), int):
                axis = replace(axis, values=tuple(map(round, axis.values)))
    if axis.values == (None,):
        start.load({axis.key: None})
    if axis.sampled:
        return axis
    seen = set()
    for label in axis.labels():
        if label in seen:
            raise InputError(f"The varied key {axis.key} has the value {label} twice")
        seen.add(label)
    return axis


def _check_apart(axes: Sequence[Axis], fixed: Mapping[str, Any]) -> None:
    """Refuse a key that another would silently replace."""

    def place(key: str) -> str:
        key = key.replace("[", ".").replace("]", "")
        for first, *others in ALTERNATIVES:
            key = f"disease.{first}" if key in (f"disease.{other}" for other in others) else key
        return key + "."

    earlier = {key: f"the value given for {key}" for key in fixed if fixed[key] is not None}
    for axis in axes:
        for key, what in earlier.items():
            if place(key).startswith(place(axis.key)):
                raise InputError(f"Varying {axis.key} conflicts with {what}: give one of them")
        earlier[axis.key] = f"varying {axis.key}"


def build_grid(
    start: Start, axes: Sequence[Axis]
) -> tuple[list[Axis], Start, list[Scenario | str]]:
    """The axes and start as they will be run, and each point's scenario or why it has none.

    A key that gives no scenario with any of its values, such as a misspelt one, is an error.
    """
    _check_apart(axes, start.fixed)
    if not any(axis.is_policy_file for axis in axes):
        with suppress(InputError):
            start = replace(start, source=start.load({}), fixed={})
    axes = [_settled(axis, start) for axis in axes]
    points: list[Scenario | str] = []
    unproven = {axis.key for axis in axes if axis.values != (None,)}
    for point in combinations(axes, [axis.values for axis in axes]):
        try:
            points.append(start.at(point))
            unproven -= {key for key, value in point.items() if value is not None}
        except InputError as error:
            points.append(str(error))
    reasons = [point for point in points if isinstance(point, str)]
    if unproven or len(reasons) == len(points):
        raise InputError(reasons[-1])
    return axes, start, points
