"""The kinds of number that a Python rule can hold, and the operations that a translation keeps.

A translation has only 64-bit numbers, and takes a test as 1 or 0. Python has more kinds. NumPy's
`True + True` is `True`, its `exp(True)` has three digits, and its 8-bit `0 - 1` can be 255.
"""

import operator
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np

Kinds = frozenset[type]
"""The types that a value may have when Python runs the rule."""

FLOATS: Kinds = frozenset({float, np.float64})
WHOLES: Kinds = frozenset({int, np.int64, np.longlong})
BOOLEANS: Kinds = frozenset({bool, np.bool_})
KEPT = FLOATS | WHOLES | BOOLEANS
EXACT = 2.0**53
"""Below this size a float holds every whole number."""


class NotKept(TypeError):
    """A rule does something that is not known to be the same once it is translated."""


def kinds_after(function: Callable[..., Any], *operands: Kinds) -> Kinds:
    """The kinds of a function's result, found by trying it on a 1 of every kind in `operands`."""
    return frozenset(_kind_after(function, kinds) for kinds in product(*operands))


def _kind_after(function: Callable[..., Any], kinds: tuple[type, ...]) -> type:
    names = " and ".join(sorted({_name(kind) for kind in kinds}))
    refusal = NotKept(f"`{function.__name__}` on {names}")
    is_cast = function in (float, int, bool)
    if not all(kind in KEPT or is_cast or issubclass(kind, np.integer) for kind in kinds):
        raise refusal
    try:
        with np.errstate(all="ignore"):
            result = type(function(*(kind(1) for kind in kinds)))
    except (TypeError, ValueError):
        raise refusal from None
    if result is np.bool_ and function is operator.add:
        raise NotKept("a sum of NumPy's booleans, which is never more than 1")
    if result not in KEPT:
        raise refusal
    return result


def _name(kind: type) -> str:
    return f"NumPy's {kind.__name__}" if issubclass(kind, np.generic) else kind.__name__
