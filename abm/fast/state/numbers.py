"""Single numbers in compiled code.

A named tuple cannot be changed. So the numbers that change during a run are declared as a
dataclass, and kept in a NumPy record with the same fields, which both Python and numba can set.
"""

from dataclasses import fields
from functools import cache
from typing import Any, TypeVar, cast

import numpy as np

Numbers = TypeVar("Numbers")

signed: Any = np.int64
"""Makes a 64-bit integer. Arithmetic that mixes signed and unsigned ones would go to floats, and
numba would compile a function anew for each constant that is passed to it bare."""


@cache
def _layout(kind: Any) -> np.dtype:
    plain = np.dtype([(field.name, field.type) for field in fields(kind)], align=True)
    return np.dtype((np.record, plain))


def as_records(numbers: Any, *shape: int) -> np.ndarray:
    """An array of records, each a copy of one dataclass."""
    kind: Any = type(numbers)
    records = np.empty(shape, _layout(kind))
    records[...] = tuple(vars(numbers).values())
    return records


def as_record(numbers: Numbers) -> Numbers:
    """A single such copy."""
    return cast(Numbers, as_records(numbers, 1)[0])
