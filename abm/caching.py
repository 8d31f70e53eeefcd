"""Work that is the same for every run of a system, and so is done once."""

from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, TypeVar, cast
from weakref import WeakKeyDictionary

from epispec.system import System

Function = TypeVar("Function", bound=Callable[..., Any])


def once_per_system(function: Function) -> Function:
    """Keep what a function of a system and some numbers returns, for as long as the system lives.

    Every caller gets the same object, so none may change it.
    """
    kept: WeakKeyDictionary[System, dict[Hashable, Any]] = WeakKeyDictionary()

    @wraps(function)
    def keeping(system: System, *numbers: Hashable) -> Any:
        results = kept.setdefault(system, {})
        if numbers not in results:
            results[numbers] = function(system, *numbers)
        return results[numbers]

    return cast(Function, keeping)
