"""A choice rule turned into machine code, and the row of numbers from which it is called."""

import ctypes
import dis
import inspect
import math
import threading
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

import numba
import numpy as np
from numba.core.errors import NumbaError, UnsupportedBytecodeError

from epispec.arrays import Floats
from epispec.jit import cached
from epispec.rules import INPUTS, MOST_INPUTS, Function, Rule, inputs_of, name_of

# The row starts with these columns. The family's own numbers follow.
RISK, BELIEF, INFECTION_COST, DISTANCING_COST, FATIGUE, DAY, SOCIAL, UNAWARE, RECOVERED = range(9)
EXPOSURE = 9
BASE_INFECTION_COST, BASE_DISTANCING_COST, COST_TREND, CONTACT_LEVEL, SPILLOVER = range(10, 15)
FATIGUE_RECOVERY = 15
COST_FACTOR, CAP, TRANSMISSION, TIRING, FORECAST_RATIO, FORECAST_SHIFT = range(16, 22)
_FIXED = 22
_HOMES = {
    "infection_cost": BASE_INFECTION_COST,
    "distancing_cost": BASE_DISTANCING_COST,
    "cost_trend": COST_TREND,
    "contact_level": CONTACT_LEVEL,
    "spillover": SPILLOVER,
    "fatigue_recovery": FATIGUE_RECOVERY,
}

CHOOSE, TIRE, COST = range(3)
"""The rule's three functions."""

_compiling = threading.Lock()


@dataclass(frozen=True)
class Program:
    """What compiled code needs in order to call a rule."""

    calls: np.ndarray
    """For each function, its address and then the column of each of its arguments."""
    rows: Floats
    """Each class's row, before policy and the epidemic fill in their columns."""
    columns: Mapping[str, int]
    """The column in which each [behaviour] number is kept."""
    functions: tuple[Any, ...]
    """Keeps the machine code alive."""
    warnings: tuple[str, ...]
    errors: list[BaseException] = field(default_factory=list)
    """What an uncompiled function raised. Compiled code sees only a NaN."""


def _no_fatigue() -> float:
    return 0.0


def _unknown_cost() -> float:
    return math.nan


def known_inputs(numbers: Iterable[str], role: int) -> tuple[str, ...]:
    """The names that one of a rule's functions may ask for."""
    own = tuple(numbers)
    absent = {"distancing_cost", "fatigue"} if "distancing_cost" not in own else set()
    absent |= {"exposure"} if role == CHOOSE else set()
    return tuple(dict.fromkeys([*(name for name in INPUTS if name not in absent), *own]))


def functions_of(rule: Rule) -> tuple[Function, Function, Function]:
    """A rule's three functions, with stand-ins for those that it lacks."""
    return rule.exposure, rule.fatigue or _no_fatigue, rule.cost or _unknown_cost


def build_program(rule: Rule, numbers: Mapping[str, Floats], standard: Rule) -> Program:
    """Compile `rule`. Functions that it shares with the `standard` rule come from the cache."""
    extra = [key for key in numbers if key not in _HOMES]
    columns = _HOMES | {key: _FIXED + n for n, key in enumerate(extra)}
    slots = columns | {name: n for n, name in enumerate(INPUTS)}
    built_in = {*functions_of(standard), _unknown_cost}
    calls = np.zeros((3, 1 + MOST_INPUTS), np.uintp)
    constants: list[float] = []
    functions, warnings, errors = [], [], list[BaseException]()
    for role, function in enumerate(functions_of(rule)):
        wanted = inputs_of(function, known_inputs(numbers, role))
        defaults = _defaults(function, wanted)
        with _compiling:
            code = _built_in(function) if function in built_in else _own(function, defaults)
        if code is None:
            code, defaults = _callback(function, wanted, errors), dict.fromkeys(wanted)
            warnings.append(
                f"numba cannot compile {name_of(function)}, so it runs as Python, far slower. "
                "Arithmetic, `math` and `if` compile; calls to other Python functions do not."
            )
        functions.append(code)
        calls[role, 0] = ctypes.cast(getattr(code, "ctypes", code), ctypes.c_void_p).value or 0
        for place, (name, default) in enumerate(defaults.items(), start=1):
            calls[role, place] = slots[name] if name in wanted else _FIXED + len(extra + constants)
            constants += [] if name in wanted else [default]
    count = len(next(iter(numbers.values())))
    rows = np.zeros((count, _FIXED + len(extra + constants)))
    rows[:, [BASE_DISTANCING_COST, CONTACT_LEVEL, FORECAST_RATIO]] = 1
    rows[:, _FIXED + len(extra) :] = constants
    for key, values in numbers.items():
        rows[:, columns[key]] = values
    return Program(calls, rows, columns, tuple(functions), tuple(warnings), errors)


def _defaults(function: Function, wanted: tuple[str, ...]) -> dict[str, Any]:
    """Every parameter in order, with its default unless it is an input."""
    parameters = inspect.signature(function).parameters
    return {name: None if name in wanted else p.default for name, p in parameters.items()}


def _signature(count: int) -> Any:
    return numba.float64(*[numba.float64] * count)


@cache
def _built_in(function: Function) -> Any:
    count = len(inspect.signature(function).parameters)
    return cached(partial(numba.cfunc, _signature(count), forceinline=True), function)


def _own(function: Function, defaults: Mapping[str, Any]) -> Any:
    """A user's function as machine code, or None if it must run as Python.

    It is never cached: numba freezes the globals that it reads, which the user may since have
    changed. Compiled code would swallow an exception, so one that can raise stays Python.
    """
    plain = getattr(function, "py_func", function)
    if not inspect.isfunction(plain) or len(defaults) > MOST_INPUTS:
        return None
    parameters = inspect.signature(plain).parameters.values()
    if any(p.default is not p.empty and not isinstance(p.default, float | int) for p in parameters):
        return None
    if any(step.opname == "RAISE_VARARGS" for step in dis.get_instructions(plain)):
        return None
    try:
        inferred = numba.njit([(numba.float64,) * len(defaults)], error_model="numpy")(plain)
        if not isinstance(inferred.nopython_signatures[0].return_type, numba.types.Number):
            return None  # some path returns nothing, which compiled code would turn into 0
        return numba.cfunc(_signature(len(defaults)), error_model="numpy")(plain)
    except (NumbaError, UnsupportedBytecodeError, TypeError):
        return None


def _callback(function: Function, wanted: tuple[str, ...], errors: list[BaseException]) -> Any:
    def call(*values: float) -> float:
        try:
            return float(function(**dict(zip(wanted, values, strict=True))))
        except BaseException as error:
            errors.append(error)
            return math.nan

    kind: Callable[..., Any] = ctypes.CFUNCTYPE(ctypes.c_double, *[ctypes.c_double] * len(wanted))
    return kind(call)
