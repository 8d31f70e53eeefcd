"""The functions of a choice rule that a user has written in Python, as machine code."""

import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from epispec.compiled.own_functions import Failure, OwnFunction
from epispec.rules import Function

Wants = Mapping[str, tuple[Function, tuple[str, ...]]]
"""By role: a function, and the inputs that it asks for."""

_compiling = threading.Lock()
_kept: ContextVar[dict[Any, Any] | None] = ContextVar("kept", default=None)


@contextmanager
def compiling_once() -> Iterator[None]:
    """In here a user's functions are compiled only once, so their globals must not change."""
    token = _kept.set({})
    try:
        yield
    finally:
        _kept.reset(token)


def compile_functions(wants: Wants) -> tuple[dict[str, OwnFunction], Failure]:
    """By role, an object that keeps the function alive at its `address`, and where errors go.

    A user's function is not cached otherwise, since numba freezes the globals that it reads.
    """
    kept, failure = _kept.get(), Failure()
    key = tuple((role, id(function), wanted) for role, (function, wanted) in wants.items())
    if kept is not None and key in kept:
        return kept[key]
    with _compiling:
        found = {role: OwnFunction(f, wanted, failure) for role, (f, wanted) in wants.items()}
    if kept is not None:
        kept[key] = found, failure
    return found, failure
