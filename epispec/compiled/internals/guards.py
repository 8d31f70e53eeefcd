"""Tests that are compiled into a user's function. One that fails sends the call to Python.

Left alone, numba gives NaN or infinity where `math` raises an error, lets a whole number wrap round
at 2^63, takes `2 ** -1` as 0, and rounds 0.15 to 0.2 where Python gives 0.1.
"""

import math
import operator
from typing import Any

from numba import extending, types

from epispec.formulas.kinds import EXACT

_api: Any = extending
_LARGEST = 2.0**62
"""A whole number may have this size. The margin to 2^63 allows for finding the size in floats."""


@_api.register_jitable
def _require(holds: bool) -> None:
    if not holds:
        raise FloatingPointError


def _whole(*kinds: Any) -> bool:
    return all(isinstance(kind, types.Integer | types.Boolean) for kind in kinds)


def _is_float(kind: Any) -> bool:
    return isinstance(kind, types.Float)


def _guard(applies: Any) -> Any:
    """Make a function a guard, which is compiled only for the types to which it `applies`."""

    def register(test: Any) -> Any:
        def choose(a: Any, b: Any) -> Any:
            return test if applies(a, b) else _ignore

        _api.overload(test, strict=False)(choose)
        GUARDS.add(test)
        return test

    return register


def _ignore(a: Any, b: Any) -> None:
    return


GUARDS: set[Any] = set()
"""Each takes two values: an operator's operands, or a result and what it was computed from."""


@_guard(lambda result, _: _is_float(result))
def is_finite(a: Any, b: Any) -> None:
    _require(math.isfinite(a))


@_guard(lambda result, argument: isinstance(result, types.Integer) and _is_float(argument))
def was_in_range(a: Any, b: Any) -> None:
    """After a call such as `int(x)`."""
    _require(abs(b) < _LARGEST)


@_guard(_whole)
def _sum_fits(a: Any, b: Any) -> None:
    _require(abs(a * 1.0) + abs(b * 1.0) < _LARGEST)


@_guard(_whole)
def _product_fits(a: Any, b: Any) -> None:
    _require(abs(a * 1.0 * b) < _LARGEST)


@_guard(_whole)
def _power_fits(a: Any, b: Any) -> None:
    _require(b >= 0 and abs(a * 1.0) ** (b * 1.0) < _LARGEST)


@_guard(_whole)
def _left_shift_fits(a: Any, b: Any) -> None:
    _require(0 <= b < 64 and abs(a * 1.0) * 2.0**b < _LARGEST)


@_guard(_whole)
def _right_shift_fits(a: Any, b: Any) -> None:
    _require(0 <= b < 64)


@_guard(
    lambda a, b: isinstance(a, types.Number) and isinstance(b, types.Number) and not _whole(a, b)
)
def _has_every_digit(a: Any, b: Any) -> None:
    """A variable that holds a float on one path and a whole number on another is a float here."""
    _require(abs(a) < EXACT)


BEFORE = {
    operator.add: _sum_fits,
    operator.sub: _sum_fits,
    operator.mul: _product_fits,
    operator.pow: _power_fits,
    operator.lshift: _left_shift_fits,
    operator.rshift: _right_shift_fits,
    operator.mod: _has_every_digit,
    operator.floordiv: _has_every_digit,
}
"""By operator: the guard on its operands."""


def guarded_round(number: Any, ndigits: Any = None) -> Any:
    return round(number, ndigits)


@_api.overload(guarded_round, strict=False)
def _round_away_from_ties(number: Any, ndigits: Any = None) -> Any:
    def to_whole(number: Any, ndigits: Any = None) -> Any:
        return round(number)

    def to_digits(number: Any, ndigits: Any = None) -> Any:
        scaled = number * 10.0**ndigits
        _require(abs(ndigits) < 16 and abs(scaled % 1 - 0.5) > 1e-15 * abs(scaled))
        if ndigits < 0:
            return round(scaled) * 10.0**-ndigits
        return round(scaled) / 10.0**ndigits

    if ndigits is None or isinstance(ndigits, types.Omitted | types.NoneType):
        return (lambda number, ndigits=None: number + 0) if _whole(number) else to_whole
    return to_digits if isinstance(ndigits, types.Integer) else None


def guarded_pow(base: Any, exp: Any) -> Any:
    return base**exp


@_api.overload(guarded_pow, strict=False)
def _power_that_fits(base: Any, exp: Any) -> Any:
    def power(base: Any, exp: Any) -> Any:
        _power_fits(base, exp)
        return base**exp

    return power


def guarded_sum(items: Any) -> Any:
    return sum(items)


@_api.overload(guarded_sum, strict=False)
def _sum_that_fits(items: Any) -> Any:
    def total(items: Any) -> Any:
        found = 0
        for item in items:
            _sum_fits(found, item)
            found += item
        return found

    return total


INSTEAD: dict[Any, Any] = {round: guarded_round, pow: guarded_pow, sum: guarded_sum}
"""The functions that are replaced, since their guards need all their arguments."""
