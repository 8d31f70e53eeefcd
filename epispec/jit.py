"""Compilation with numba, cached in the user's cache folder.

numba keys its cache on a function's own file, and so misses a change in a function that it calls.
The folder's name here carries a digest of every file that the compiled code could have come from.
"""

import hashlib
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs

from epispec.lean import LeanCompiler

F = TypeVar("F", bound=Callable[..., Any])

_ROOT = Path(__file__).parent.parent
_COMPILED = (b"epispec.jit", b"numba", b"# Compiled in")
"""What marks a file whose functions or constants end up in machine code."""


@cache
def _cache_folder(package: str) -> str:
    digest = hashlib.sha256()
    for name in sorted({"epispec", package}):
        for path in sorted((_ROOT / name).rglob("*.py")):
            source = path.read_bytes()
            if any(word in source for word in _COMPILED):
                digest.update(source)
    base = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("epichoice")
    return str(Path(base) / f"{package}-{digest.hexdigest()[:16]}")


def cached(compiler: Callable[..., Any], function: Callable[..., Any], **options: Any) -> Any:
    """Apply a numba decorator, with a disk cache if any folder can be written."""
    config: Any = numba.config
    previous = config.CACHE_DIR
    config.CACHE_DIR = _cache_folder(function.__module__.partition(".")[0])
    try:
        return compiler(cache=True, error_model="numpy", **options)(function)
    except RuntimeError:  # numba found nowhere to write
        return compiler(error_model="numpy", **options)(function)
    finally:
        config.CACHE_DIR = previous


def is_ready(function: Any) -> bool:
    """Whether a `compiled` function can run without first being compiled."""
    folder = Path(_cache_folder(function.__module__.partition(".")[0]))
    return bool(function.signatures) or any(folder.glob(f"*/*.{function.__name__}-*.nbc"))


def compiled(function: F) -> F:
    """Compile a function that may allocate arrays. It releases the GIL."""
    return cast(F, cached(numba.njit, function, nogil=True, no_cfunc_wrapper=True))


def _internal(function: F, **options: Any) -> F:
    options |= {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    options |= {"error_model": "numpy", "pipeline_class": LeanCompiler}
    return cast(F, numba.njit(**options)(function))


def kernel(function: F) -> F:
    """Compile a function that allocates nothing and is called from compiled code only.

    It does no reference counting, which would otherwise dominate an event loop. Its indices must
    not be negative.
    """
    return _internal(function)


def inlined(function: F) -> F:
    """Like `kernel`, and merged into its callers: for small functions on a hot path."""
    return _internal(function, forceinline=True)
