"""Result folders on disk: whole or absent, and never written over unless asked."""

import importlib.util
import json
import math
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epichoice.saved.staging import Writers, finish_abandoned, put_files, unused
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
    return unused(Path("results") / stem)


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
    finish_abandoned(path)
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


def write_folder(folder: Path, files: Writers, overwrite: bool) -> None:
    """Save a result, whose summary is the last of its `files`.

    Files of the user's that are in the folder stay. Those of an earlier result go.
    """
    check_destination(folder, overwrite)
    with saving_to(folder):
        for name in files:
            if is_users(folder / name):
                raise InputError(f"{folder / name} is not part of a result, so it is not replaced")
        # The summary goes first and comes back last, so that it never vouches for a mixture.
        earlier = sorted(_earlier(folder), key=lambda name: name not in SUMMARY_FILES)
        put_files(folder, files, earlier)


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
