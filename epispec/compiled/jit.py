"""Compilation with numba: with the speed-ups in `internals` if they work, and plainly if not."""

import importlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

from epispec.compiled.code_cache import cache_folder
from epispec.garbage import without_collecting

F = TypeVar("F", bound=Callable[..., Any])


def _plain_kernel(function: Any, inline: bool) -> Any:
    """Leave out the entry from Python and the reference counts, which are slow to compile."""
    return register_jitable(error_model="numpy", _nrt=False)(function)


@dataclass(frozen=True)
class _Compiler:
    """How to compile. The defaults use nothing but numba's documented interface."""

    by_reference: Any = numba.njit(inline="always")(lambda named: named)
    """It is inlined because numba cannot return a tuple that holds records."""
    prefetch: Any = numba.njit(lambda array, index: None)
    kernel: Callable[..., Any] = _plain_kernel
    warnings: tuple[str, ...] = ()


def _choose_compiler() -> _Compiler:
    """Try out the speed-ups once for each version of numba, and remember that they work."""
    passed = cache_folder("epispec") / "speed-ups-work"
    try:
        fast = importlib.import_module("epispec.compiled.internals.speed_ups")
        if not passed.exists():
            fast.try_out()
    except Exception as error:  # a change inside numba can surface as any error
        warning = (
            f"epichoice's speed-ups do not work with numba {numba.__version__} "
            f"({type(error).__name__}), so it uses plain compilation. The results are the same, "
            "but compiling and running take longer. Upgrade epichoice, or install numba 0.68."
        )
        return _Compiler(warnings=(warning,))
    with suppress(OSError):
        passed.parent.mkdir(parents=True, exist_ok=True)
        if not passed.exists():
            passed.touch()
    return _Compiler(fast.by_reference, fast.prefetch, fast.kernel)


_compiler = _choose_compiler()
by_reference, prefetch = _compiler.by_reference, _compiler.prefetch
COMPILER_WARNINGS = _compiler.warnings


def _folder_of(function: Any) -> Path:
    package = function.__module__.partition(".")[0]
    return cache_folder(package, "plain") if COMPILER_WARNINGS else cache_folder(package)


def cached(compiler: Callable[..., Any], function: Callable[..., Any], **options: Any) -> Any:
    """Apply a numba decorator, with a disk cache if any folder can be written."""
    config: Any = numba.config
    previous = config.CACHE_DIR
    config.CACHE_DIR = str(_folder_of(function))
    try:
        return compiler(cache=True, error_model="numpy", **options)(function)
    except RuntimeError:  # numba found nowhere to write
        return compiler(error_model="numpy", **options)(function)
    finally:
        config.CACHE_DIR = previous


def is_loaded(function: Any) -> bool:
    """Whether this process has a `compiled` function's machine code, or runs it as Python.

    Asking for its `signatures` would hash every type in them, which costs more than a short run.
    """
    return bool(getattr(function, "overloads", True))


def is_ready(function: Any) -> bool:
    """Whether a `compiled` function can run without first being compiled."""
    kept = _folder_of(function).glob(f"*/*.{function.__name__}-*.nbc")
    return is_loaded(function) or any(kept)


_found: dict[object, Callable[..., Any]] = {}


def _type_of(value: Any) -> object:
    """All that numba's type for a value depends on. Making that type takes ten times as long."""
    if isinstance(value, np.ndarray):
        return type(value), value.dtype, value.ndim, value.flags.num
    if isinstance(value, tuple):
        return type(value), tuple(map(_type_of, value))
    if isinstance(value, np.generic):
        return value.dtype
    return numba.typeof(value)


def for_types_of(function: Any, *arguments: Any) -> Callable[..., Any]:
    """A `compiled` function for arguments of these very types. It saves checking them each time."""
    key = function, _type_of(arguments)
    if key not in _found:
        with without_collecting():
            _found[key] = function.compile(tuple(map(numba.typeof, arguments)))
    return _found[key]


def compiled(function: F) -> F:
    """Compile a function that may allocate arrays. It releases the GIL."""
    return cast(F, cached(numba.njit, function, nogil=True))


def kernel(function: F) -> F:
    """Compile a function that allocates nothing and is called from compiled code only.

    It does no reference counting, which would otherwise dominate an event loop. Its indices must
    not be negative.
    """
    return cast(F, _compiler.kernel(function, inline=False))


def inlined(function: F) -> F:
    """Like `kernel`, and merged into its callers: for small functions on a hot path."""
    return cast(F, _compiler.kernel(function, inline=True))
