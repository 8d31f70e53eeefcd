"""The folders in which compiled code is kept between runs.

numba keys its cache on a function's own file, and so misses a change in a function that it calls.
A folder's name here carries a digest of every file that the compiled code could have come from.
"""

import hashlib
import os
import pickletools
from contextlib import suppress
from functools import cache
from pathlib import Path

import llvmlite
import numba
import platformdirs

_ROOT = Path(__file__).parents[2]
_COMPILED = (b"epispec.compiled", b"numba", b"# Compiled in")
"""What marks a file whose functions or constants end up in machine code."""


@cache
def cache_folder(package: str, variant: str = "") -> Path:
    """The folder for one package's compiled code, cleared of any file that is damaged."""
    digest = hashlib.sha256(f"{numba.__version__} {llvmlite.__version__} {variant}".encode())
    for name in sorted({"epispec", package}):
        for path in sorted((_ROOT / name).rglob("*.py")):
            source = path.read_bytes()
            if path.parent.name == "compiled" or any(word in source for word in _COMPILED):
                digest.update(source)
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
