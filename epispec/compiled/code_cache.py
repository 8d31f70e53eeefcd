"""The folders in which compiled code is kept between runs.

numba keys its cache on a function's own file, and so misses a change in a function that it calls.
A folder's name here carries a digest of every file that the compiled code could have come from, and
of the processor that it is for.
"""

import hashlib
import os
import pickletools
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import platformdirs
from llvmlite import binding

_ROOT = Path(__file__).parents[2]
_MARKS = (b"epispec.compiled", b"numba")
"""A file that mentions one of these compiles something, or reads the layout of what is compiled."""
ALSO_COMPILED = (
    "epispec/compiled",
    "epispec/formulas/kinds.py",
    "epispec/formulas/search.py",
    "epispec/quantities.py",
    "epispec/rules.py",
    "epispec/stages/stage.py",
    "epispec/system/neighbourhoods.py",
    "abm/bystanders.py",
    "abm/fast/state",
    "abm/process.py",
)
"""The other files and folders whose functions, constants or fields end up in machine code."""


def compiled_files(package: str) -> list[Path]:
    """The files of a package that machine code can come from."""
    listed = [_ROOT / name for name in ALSO_COMPILED]
    return [
        path
        for path in sorted((_ROOT / package).rglob("*.py"))
        if path in listed or path.parent in listed or _is_marked(path)
    ]


def _is_marked(path: Path) -> bool:
    source = path.read_bytes()
    return any(mark in source for mark in _MARKS)


def this_machine() -> str:
    """The processor that code is compiled for.

    numba keeps the code for all processors under one index, which it rewrites without a lock.
    Unlike machines that shared a folder could therefore each take the other's code for their own.
    """
    config: Any = numba.config
    features = ""
    with suppress(RuntimeError):  # LLVM cannot tell the features of some processors
        features = binding.get_host_cpu_features().flatten()
    found = binding.get_process_triple(), binding.get_host_cpu_name(), features
    return repr((*found, config.CPU_NAME, config.CPU_FEATURES, config.ENABLE_AVX))


@cache
def cache_folder(package: str, variant: str = "") -> Path:
    """The folder for one package's compiled code, cleared of any file that is damaged."""
    digest = hashlib.sha256(f"{numba.__version__} {llvmlite.__version__} {variant}".encode())
    digest.update(this_machine().encode())
    for name in sorted({"epispec", package}):
        for path in compiled_files(name):
            digest.update(path.read_bytes())
    base = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("epichoice")
    folder = Path(base) / f"{package}-{digest.hexdigest()[:16]}"
    for path in folder.glob("*/*.nb[ic]"):
        with suppress(OSError):
            if not _is_whole(path):
                path.unlink()  # numba compiles again whatever is missing
    return folder


def _is_whole(path: Path) -> bool:
    """Whether a file holds complete pickles: two in an index, and one in a file of code."""
    with path.open("rb") as file:
        try:
            for _ in range(2 if path.suffix == ".nbi" else 1):
                list(pickletools.genops(file))
        except (ValueError, MemoryError, OverflowError):
            return False
        return not file.read(1)
