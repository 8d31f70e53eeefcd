"""The Python functions of a choice rule as machine code."""

import inspect
import threading
from functools import cache, partial
from typing import Any

import numba

from epispec.compiled.jit import cached
from epispec.compiled.own_functions import Failure, OwnFunction
from epispec.families import BUILT_IN
from epispec.rules import Function

_compiling = threading.Lock()


def is_built_in(function: Function) -> bool:
    """Whether a function is one of epichoice's own, which needs no checks."""
    return inspect.isfunction(function) and function.__module__ in BUILT_IN


def compile_function(function: Function, wanted: tuple[str, ...], failure: Failure) -> Any:
    """An object that keeps the function alive at its `address`.

    A user's function is never cached, since numba freezes the globals that it reads.
    """
    with _compiling:
        return (
            _built_in(function) if is_built_in(function) else OwnFunction(function, wanted, failure)
        )


@cache
def _built_in(function: Function) -> Any:
    signature = numba.float64(*[numba.float64] * len(inspect.signature(function).parameters))
    return cached(partial(numba.cfunc, signature, forceinline=True), function)
