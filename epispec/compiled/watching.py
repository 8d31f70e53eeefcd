"""Asking many tests at once: in one state, or over a range of states.

A range of states is a row and the shared numbers, each as its low ends and then its high ones.
"""

import numpy as np

from epispec.arrays import Floats, Ints
from epispec.compiled.call_by_address import call_address
from epispec.compiled.jit import compiled, kernel

UNWATCHED = -1
"""Beside 1 and 0, for a trigger's test that is awaited to become true or false."""


def _is_pulled(tests: Ints, awaited: Ints, row: Floats, shared: Floats) -> bool:
    """Whether a test has taken its awaited value, or has no value."""
    for n in range(len(awaited)):
        if awaited[n] != UNWATCHED:
            value = call_address(tests[n], row.ctypes.data, shared.ctypes.data)
            if value != value or (value != 0) == (awaited[n] != 0):
                return True
    return False


def _may_be_pulled(ranges: Ints, awaited: Ints, row: Floats, shared: Floats) -> bool:
    """Whether that can happen in a range of states. `ranges` has each test's two ends in turn."""
    for n in range(len(awaited)):
        if awaited[n] != UNWATCHED:
            end = call_address(ranges[2 * n + awaited[n]], row.ctypes.data, shared.ctypes.data)
            if end == awaited[n]:
                return True
    return False


is_pulled_kernel, may_be_pulled_kernel = kernel(_is_pulled), kernel(_may_be_pulled)


@compiled
def is_pulled(tests: Ints, awaited: Ints, row: Floats, shared: Floats) -> bool:
    return is_pulled_kernel(tests, awaited, row, shared)


@compiled
def may_be_pulled(ranges: Ints, awaited: Ints, row: Floats, shared: Floats) -> bool:
    return may_be_pulled_kernel(ranges, awaited, row, shared)


@compiled
def _call_each(addresses: Ints, rows: Floats, shared: Floats, out: Floats) -> None:
    for n in range(len(rows)):
        for k in range(len(addresses)):
            out[n, k] = call_address(addresses[k], rows[n].ctypes.data, shared.ctypes.data)


def values_of(addresses: Ints, rows: Floats, shared: Floats) -> Floats:
    """What some functions give, by row and function."""
    found = np.empty((len(rows), len(addresses)))
    _call_each(addresses, rows, shared, found)
    return found
