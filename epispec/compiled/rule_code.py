"""The Python functions of a choice rule as machine code."""

import inspect
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, partial
from typing import Any

import numba

from epispec.compiled.jit import cached
from epispec.compiled.own_functions import Failure, OwnFunction
from epispec.families import BUILT_IN
from epispec.rules import Function

Wants = Mapping[str, tuple[Function, tuple[str, ...]]]
"""By role: a function, and the inputs that it asks for."""

_compiling = threading.Lock()
_kept: ContextVar[dict[Any, Any] | None] = ContextVar("kept", default=None)


def is_built_in(function: Function) -> bool:
    """Whether a function is one of epichoice's own, which needs no checks."""
    return inspect.isfunction(function) and function.__module__ in BUILT_IN


@contextmanager
def compiling_once() -> Iterator[None]:
    """In here a user's functions are compiled only once, so their globals must not change."""
    token = _kept.set({})
    try:
        yield
    finally:
        _kept.reset(token)


def compile_functions(wants: Wants) -> tuple[dict[str, Any], Failure]:
    """By role, an object that keeps the function alive at its `address`, and where errors go.

    A user's function is not cached otherwise, since numba freezes the globals that it reads.
    """
    kept, failure = _kept.get(), Failure()
    key = tuple((role, id(function), wanted) for role, (function, wanted) in wants.items())
    if kept is not None and key in kept:
        return kept[key]
    with _compiling:
        found = {
            role: _built_in(f) if is_built_in(f) else OwnFunction(f, wanted, failure)
            for role, (f, wanted) in wants.items()
        }
    if kept is not None:
        kept[key] = found, failure
    return found, failure


@cache
def _built_in(function: Function) -> Any:
    signature = numba.float64(*[numba.float64] * len(inspect.signature(function).parameters))
    return cached(partial(numba.cfunc, signature, forceinline=True), function)
