"""Names for array types, and a few operations that NumPy lacks or does slowly."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]
Ints = NDArray[np.integer[Any]]


def ratio(top: Floats, bottom: Floats) -> Floats:
    """`top / bottom`, empty where `bottom` is 0."""
    shape = np.broadcast_shapes(top.shape, bottom.shape)
    with np.errstate(over="ignore"):
        return np.divide(top, bottom, out=np.full(shape, np.nan), where=bottom != 0)


def range_through(first: Floats, middle: Floats, last: Floats) -> tuple[Floats, Floats]:
    """The lowest and highest values along smooth paths, from their two ends and their middle.

    A path that bends much for how far it moves may turn on the way, so it gets a margin.
    """
    with np.errstate(invalid="ignore"):  # a value that stays infinite gets none
        bend = np.abs(middle - (first + last) / 2)
        margin = np.where(8 * bend > np.abs(last - first), 2 * bend, 0.0)
    return np.minimum(first, last) - margin, np.maximum(first, last) + margin


def cuts_below(cuts: Floats, values: Floats) -> np.ndarray:
    """How many of some rising `cuts` lie below each value. Counting a few beats searching."""
    if len(cuts) > 64:
        return np.searchsorted(cuts, values)
    counts = np.zeros(len(values), np.uint8)
    for cut in cuts:
        counts += values > cut
    return counts


def stable_order(numbers: Ints) -> Ints:
    """A stable `argsort` of numbers from 0 up to 2**31. NumPy's own is several times as slow."""
    tagged = numbers.astype(np.int64) << 32 | np.arange(len(numbers))
    tagged.sort()
    return tagged & (2**32 - 1)
