"""A choice rule turned into machine code."""

import inspect
import math
import threading
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numba
import numpy as np

from epispec.arrays import Floats
from epispec.compiled import rule_columns as col
from epispec.compiled.jit import cached
from epispec.compiled.own_functions import Failure, OwnFunction
from epispec.families import BUILT_IN
from epispec.rules import INPUTS, MOST_INPUTS, Function, Rule, inputs_of, name_of

_HOMES = {
    "infection_cost": col.BASE_INFECTION_COST,
    "distancing_cost": col.BASE_DISTANCING_COST,
    "cost_trend": col.COST_TREND,
    "contact_level": col.CONTACT_LEVEL,
    "spillover": col.SPILLOVER,
    "fatigue_recovery": col.FATIGUE_RECOVERY,
}

CHOOSE, TIRE, COST = range(3)
"""The rule's three functions."""

_compiling = threading.Lock()


@dataclass(frozen=True)
class CompiledRule:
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
    failure: Failure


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


def compile_rule(rule: Rule, numbers: Mapping[str, Floats]) -> CompiledRule:
    """Compile `rule`. epichoice's own functions come from the cache."""
    extra = [key for key in numbers if key not in _HOMES]
    columns = _HOMES | {key: col.FIRST_FREE + n for n, key in enumerate(extra)}
    slots = columns | {name: getattr(col, name.upper()) for name in INPUTS}
    calls = np.zeros((3, 1 + MOST_INPUTS), np.uintp)
    functions, warnings, failure = [], [], Failure()
    for role, function in enumerate(functions_of(rule)):
        wanted = inputs_of(function, known_inputs(numbers, role))
        with _compiling:
            # A user's function is never cached: numba freezes the globals that it reads.
            ours = is_built_in(function)
            code = _built_in(function) if ours else OwnFunction(function, wanted, failure)
        if not (ours or code.is_compiled):
            warnings.append(
                f"numba cannot compile {name_of(function)}, so it runs as Python, far slower. "
                "Arithmetic, `math` and `if` compile; calls to other Python functions do not."
            )
        functions.append(code)
        calls[role, : 1 + len(wanted)] = [code.address, *(slots[name] for name in wanted)]
    rows = np.zeros((len(next(iter(numbers.values()))), col.FIRST_FREE + len(extra)))
    rows[:, [col.BASE_DISTANCING_COST, col.CONTACT_LEVEL, col.FORECAST_RATIO]] = 1
    for key, values in numbers.items():
        rows[:, columns[key]] = values
    return CompiledRule(calls, rows, columns, tuple(functions), tuple(warnings), failure)


def is_built_in(function: Function) -> bool:
    """Whether a function is one of epichoice's own, which needs no checks."""
    module = getattr(function, "__module__", None) or ""
    return inspect.isfunction(function) and module in {__name__, *BUILT_IN}


@cache
def _built_in(function: Function) -> Any:
    signature = numba.float64(*[numba.float64] * len(inspect.signature(function).parameters))
    return cached(partial(numba.cfunc, signature, forceinline=True), function)
