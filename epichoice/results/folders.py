"""Result folders on disk: whole or absent, and never written over unless asked."""

import importlib.util
import json
import math
import os
import re
import shutil
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import date
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epichoice.saved.summaries import SUMMARY_FILES
from epispec.errors import InputError
from epispec.wording import option

Folder = str | os.PathLike[str]
_MAIN_TABLES = ("runs.csv", "meanfield.csv", "sweep.csv", "comparison.csv")
_OWN_FILES = (*SUMMARY_FILES, *_MAIN_TABLES, "report.html")
_FORMULA = r"^(?=[=+\-@\t\r']|\s+[=+\-@])"


def new_folder(name: str) -> Path:
    """A folder under `results` that does not exist yet."""
    stem = re.sub(r"[^\w-]+", "-", name).strip("-")[:60] or "result"
    return _unused(Path("results") / stem)


def _unused(path: Path) -> Path:
    """`path`, or if that is taken, the first that is free with a number after its name."""
    paths = (path.with_name(f"{path.name}-{n}") if n > 1 else path for n in count(1))
    return next(path for path in paths if not os.path.lexists(path))


def _earlier(folder: Path) -> set[str]:
    """The files of the result that is already in `folder`, if any."""
    names = {name for name in _OWN_FILES if (folder / name).exists()}
    for summary in names & set(SUMMARY_FILES):
        with suppress(OSError, ValueError, AttributeError, TypeError):
            listed = json.loads((folder / summary).read_text(encoding="utf-8")).get("files", ())
            names |= {path.name for path in folder.iterdir()} & set(listed)
    return names


def is_users(path: Path) -> bool:
    """Whether a file is there that is not part of a result."""
    return path.exists() and path.name not in _earlier(path.parent)


def check_destination(folder: Folder | None, overwrite: bool, parquet: bool = False) -> None:
    """Refuse a folder that could not be saved to, before any long work."""
    if parquet and importlib.util.find_spec("pyarrow") is None:
        raise InputError("parquet needs pyarrow: install the extra, pip install '.[parquet]'")
    if folder is None:
        return
    path = Path(folder).absolute()
    try:
        nearest = next(place for place in (path, *path.parents) if place.exists())
    except OSError as error:
        raise InputError(f"out = {str(folder)!r} cannot be used: {error.strerror}") from None
    if not nearest.is_dir():
        raise InputError(f"out = {str(folder)!r}: {nearest} is a file, not a folder")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"out = {str(folder)!r}: {nearest} cannot be written to")
    if not overwrite and _earlier(path):
        raise InputError(
            f"{folder} already holds a result. Give {option('overwrite', True)} to replace it"
        )


@contextmanager
def saving_to(folder: Path) -> Iterator[None]:
    """Turn a failure of the disk into a message."""
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot save to {folder}: {error.strerror or error}") from None


def write_folder(folder: Path, files: Mapping[str, Callable[[Path], Any]], overwrite: bool) -> None:
    """Write each file with its function, under a temporary name, and then move them all in.

    Files of the user's that are in the folder stay. Those of an earlier result go.
    """
    check_destination(folder, overwrite)
    with saving_to(folder):
        fresh = not folder.exists()
        earlier = set() if fresh else _earlier(folder)
        for name in filter(lambda name: is_users(folder / name), files):
            raise InputError(f"{folder / name} is not part of a result, so it is not replaced")
        folder.absolute().parent.mkdir(parents=True, exist_ok=True)
        holder = Path(tempfile.mkdtemp(prefix=".saving-", dir=folder.parent if fresh else folder))
        staged = holder / "result"
        try:
            staged.mkdir()
            for name, write in files.items():
                write(staged / name)
        except BaseException:
            shutil.rmtree(holder, ignore_errors=True)
            raise
        if fresh:
            staged.rename(folder)
        else:
            _swap(folder, earlier, staged)
        shutil.rmtree(holder, ignore_errors=True)


def _swap(folder: Path, earlier: set[str], staged: Path) -> None:
    """Replace the `earlier` files with those in `staged`. If that fails, both results are kept."""
    aside = staged.with_name("earlier")
    # The summary goes first and comes back last, so that it never vouches for a mixture.
    moves = [(folder / n, aside / n) for n in sorted(earlier, key=lambda n: n not in SUMMARY_FILES)]
    new = sorted(staged.iterdir(), key=lambda path: path.name in SUMMARY_FILES)
    moves += [(path, folder / path.name) for path in new]
    done: list[tuple[Path, Path]] = []
    try:
        aside.mkdir()
        for source, target in moves:
            source.replace(target)
            done.append((source, target))
    except BaseException as error:
        for source, target in reversed(done):
            target.replace(source)
        kept = _keep_beside(staged, folder)
        if not isinstance(error, OSError):
            raise
        raise InputError(
            f"{folder / moves[len(done)][0].name} cannot be replaced ({error.strerror or error}). "
            f"Another program may have it open. The earlier result is unchanged, and the new one "
            f"is in {kept}."
        ) from None


def _keep_beside(staged: Path, folder: Path) -> Path:
    """Move a result that could not go into `folder` to a place where it will be found."""
    folder = folder.resolve()
    for place in (folder.parent / f"{folder.name}-new", folder / "new"):
        with suppress(OSError):
            kept = staged.rename(_unused(place))
            shutil.rmtree(staged.parent, ignore_errors=True)
            return kept
    return staged


def plain(value: Any) -> Any:
    """`value` as strict JSON can hold it. A number that is not finite becomes None."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, date):
        return value.isoformat()
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_json(data: Mapping[str, Any], path: Path) -> None:
    path.write_text(json.dumps(plain(data), indent=2, ensure_ascii=False) + "\n", encoding="utf-8")


def column_kinds(table: pd.DataFrame) -> dict[str, str]:
    """Each column's type, so that names such as `007` and `NA` come back as text."""
    kept = table.select_dtypes(["number", "bool", "boolean", "datetime"])
    return {name: str(kind) if name in kept else "text" for name, kind in table.dtypes.items()}


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    guarded = table.copy(deep=False)
    for name in (name for name, kind in column_kinds(table).items() if kind == "text"):
        values = table[name].dropna().unique()
        risky = {value: f"'{value}" for value in values if re.match(_FORMULA, str(value))}
        if risky:
            guarded[name] = table[name].astype(object).replace(risky)
    guarded.to_csv(path, index=False, lineterminator="\n")


def read_csv(path: Path, kinds: Mapping[str, str]) -> pd.DataFrame:
    """A table as `write_csv` had it."""
    try:
        # Read as text and then convert: pandas' own parser of floats can lose the last digit.
        table = pd.read_csv(path, dtype=str, keep_default_na=False, na_values=[""])
        if list(table.columns) != list(kinds):
            raise ValueError(f"its columns were {', '.join(kinds)}")
        return pd.DataFrame({name: _as_kind(table[name], kind) for name, kind in kinds.items()})
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"{path} cannot be read as it was saved: {error}") from None


def _as_kind(cells: pd.Series, kind: str) -> pd.Series:
    if kind == "text":
        return cells.str.removeprefix("'")
    if kind.startswith("datetime"):
        return cells.astype(object).astype(kind)
    if kind.startswith("bool"):
        return cells.map({"True": True, "False": False}).astype(kind)
    if "int" in kind.lower():
        return cells.map(int, na_action="ignore").astype(kind)
    return cells.astype(object).astype(float).astype(kind)
