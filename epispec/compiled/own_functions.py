"""A user's function as machine code that behaves as it does in Python.

If it can be traced, it becomes part of the formulas. Otherwise numba compiles it with checks. Where
either gives no value, Python is asked instead, and gives the value or raises the error. A function
that can be neither traced nor compiled always takes that last way.
"""

import ctypes
import importlib
import inspect
import math
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numba
import numpy as np

from epispec.arrays import Floats
from epispec.errors import InputError
from epispec.formulas.tracing import is_whole, trace
from epispec.formulas.tree import evaluate, name
from epispec.rules import MOST_INPUTS, Function, call_checked, name_of, rule_error

_DOUBLES = MOST_INPUTS + 1
"""The engines pass a function's inputs, padded to `MOST_INPUTS`, and then the day."""
_Callback: Callable[..., Any] = ctypes.CFUNCTYPE(ctypes.c_double, *[ctypes.c_double] * _DOUBLES)
_USUAL_REASON = "Arithmetic, `math` and `if` compile, but calls to most other libraries do not."


class Failure(threading.local):
    """The error that a user's function has raised in this thread. Compiled code sees only NaN."""

    error: BaseException | None = None

    def raise_any(self) -> None:
        error, self.error = self.error, None
        if error is not None:
            raise error


class InPython:
    """A user's function that must not be translated, for the `reason` given."""

    def __init__(self, function: Function, reason: str) -> None:
        self._function, self.reason = getattr(function, "py_func", function), reason
        self.__name__ = name_of(function)

    def __call__(self, **inputs: float) -> float:
        return self._function(**inputs)


class OwnFunction:
    """A user's function at an address, from which it takes the inputs `wanted`, in order."""

    def __init__(self, function: Function, wanted: tuple[str, ...], failure: Failure) -> None:
        self._function, self.wanted, self._failure = function, wanted, failure
        self._reason = function.reason if isinstance(function, InPython) else _USUAL_REASON
        self._in_python = _Callback(self._ask_python)
        self._checked: Any = None
        self._code: Any = None
        self.traced = trace(function, {word: name(word) for word in wanted})
        """The function as a tree, whose leaves are its inputs."""
        try:
            if not is_whole(self.traced):
                self._compile()
        except Exception:  # numba has many ways to turn code down, and Python can run it all
            self._checked = None

    @property
    def is_compiled(self) -> bool:
        return self._code is not None or is_whole(self.traced)

    @property
    def warning(self) -> str:
        """What to tell the user if the function is not compiled."""
        return (
            f"numba cannot compile {name_of(self._function)}, so it runs as Python, far slower. "
            f"{self._reason}"
        )

    @property
    def address(self) -> int:
        if self._code is not None:
            return int(self._code.address)
        return ctypes.cast(self._in_python, ctypes.c_void_p).value or 0

    def translated(self, inputs: Floats) -> Floats:
        """The value for each row of inputs without Python's help, or NaN where that is needed."""
        traced = evaluate(self.traced, dict(zip(self.wanted, inputs.T, strict=True)))
        values = np.array(np.broadcast_to(traced, len(inputs)))
        if self._code is not None:
            padding = (0.0,) * (_DOUBLES - len(self.wanted))
            for n in np.flatnonzero(np.isnan(values)):
                with suppress(Exception):  # the compiled code gives way to Python by any error
                    values[n] = self._checked((*inputs[n].tolist(), *padding))
        return values

    def in_python(self, inputs: Sequence[float]) -> float:
        """The value of the function itself, or NaN if it has none."""
        try:
            return call_checked(self._function, dict(zip(self.wanted, inputs, strict=True)), 0.0)
        except InputError:
            return math.nan

    def _compile(self) -> None:
        plain = getattr(self._function, "py_func", self._function)
        if not inspect.isfunction(plain):
            return
        # Each argument's place among the inputs, or among the defaults that follow them.
        parameters = list(inspect.signature(plain).parameters.values())
        while parameters and parameters[-1].name not in self.wanted:
            parameters.pop()  # numba fills in the last defaults itself
        unwanted = [p for p in parameters if p.name not in self.wanted]
        defaults = tuple(p.default for p in unwanted)
        order = [*self.wanted, *[""] * (_DOUBLES - len(self.wanted)), *(p.name for p in unwanted)]
        places = [order.index(p.name) for p in parameters]
        count, at = len(places), (*places, *[0] * (MOST_INPUTS - len(places)))
        internals = importlib.import_module("epispec.compiled.internals.checked_functions")
        strict = internals.StrictFunction(plain, self.wanted)
        checked = strict.compiled
        self._checked = lambda values: checked(*((values + defaults)[n] for n in places))
        in_python = self._in_python

        def guarded(
            a: float, b: float, c: float, d: float, e: float, f: float, g: float, h: float, t: float
        ) -> float:
            v = (a, b, c, d, e, f, g, h, t) + defaults
            inputs = (v[at[0]], v[at[1]], v[at[2]], v[at[3]])
            padded = inputs + (v[at[4]], v[at[5]], v[at[6]], v[at[7]])
            try:
                value = checked(*padded[:count]) + 0.0  # adding fails on a path that returns None
            except Exception:
                value = math.nan
            return value if value == value else in_python(a, b, c, d, e, f, g, h, t)

        try:
            if count <= MOST_INPUTS:
                self._code = numba.cfunc(numba.float64(*[numba.float64] * _DOUBLES))(guarded)
        finally:
            if strict.refusal:
                self._reason = f"It uses {strict.refusal}, so compiling it might change its values."

    def _ask_python(self, *values: float) -> float:
        if self._failure.error is not None:
            return math.nan
        try:
            inputs = dict(zip(self.wanted, values, strict=False))
            value = call_checked(self._function, inputs, values[-1])
            self._check_indices(values)
        except BaseException as error:
            self._failure.error = error
            return math.nan
        return value

    def _check_indices(self, values: tuple[float, ...]) -> None:
        """A numba function that the rule calls does not check its indices, even from Python."""
        try:
            if self._checked is not None:
                self._checked(values)
        except IndexError as error:
            raise rule_error(self._function, values[-1], error) from error
        except Exception:  # Python has just shown that this is no error
            return
