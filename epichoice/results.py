"""What every command returns: a summary and tables, which can be shown, saved and read back."""

import importlib.util
import json
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import pandas as pd

from epichoice import folders
from epichoice.imports import import_part
from epispec.errors import InputError
from epispec.readers.text import read_text
from epispec.version import FORMAT_VERSION, __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from epichoice.reports.page import Page, Table

Folder = str | os.PathLike[str]

_KINDS = {
    "run": "epichoice.epidemic:EpidemicResult",
    "solve": "epichoice.epidemic:EpidemicResult",
    "validate": "epichoice.validating:ValidationResult",
    "papers": "epichoice.claims:PapersResult",
    "compare": "epichoice.comparison:ComparisonResult",
    "policy-for": "epichoice.steering:PolicyResult",
    "sweep": "epichoice.sweeps:SweepResult",
    "fit": "epichoice.fitting:FitResult",
}
"""The class of each command's result."""


class Result(ABC):
    """A command's findings. Each table is also an attribute, such as `result.runs`.

    All that a result shows comes from `summary` and `tables`, so one read back shows the same.
    """

    summary_file: ClassVar[str] = "summary.json"
    spare_files: ClassVar[tuple[str, ...]] = ()
    """Those of `texts` that are left out where the user has a file of that name."""

    def __init__(self, summary: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> None:
        """`summary` must name its `command`."""
        versions = {"format_version": FORMAT_VERSION, "epichoice_version": __version__}
        self.summary: dict[str, Any] = folders.plain(versions | dict(summary))
        self.summary.setdefault("warnings", [])
        self.tables = dict(tables)
        self.folder: Path | None = None
        """Where it was last saved to or read from."""

    def __getattr__(self, name: str) -> pd.DataFrame:
        tables = self.__dict__.get("tables", {})
        if name not in tables:
            raise AttributeError(f"This result has no {name!r}. Its tables: {', '.join(tables)}")
        return tables[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables]

    @property
    def warnings(self) -> list[str]:
        return list(self.summary["warnings"])

    @abstractmethod
    def headline(self) -> "Table":
        """The main figures, as the command line prints them."""

    @abstractmethod
    def plot(self) -> "Figure":
        """The main figure. Its `savefig` writes PDF, SVG or PNG."""

    @abstractmethod
    def page(self) -> "Page":
        """The report."""

    def texts(self) -> dict[str, str]:
        """Any further files to save, by name."""
        return {}

    def save(self, folder: Folder, *, overwrite: bool = False, parquet: bool = False) -> Path:
        """Write the tables, summary and report. With `parquet`, each table is also saved so."""
        check_out(folder, overwrite, parquet)
        files: dict[str, Callable[[Path], Any]] = {}
        for name, table in self.tables.items():
            files[f"{name}.csv"] = partial(folders.write_csv, table)
            if parquet:
                files[f"{name}.parquet"] = partial(table.to_parquet, index=False)
        for name, text in {**self.texts(), "report.html": self.page().html()}.items():
            if not (name in self.spare_files and folders.is_users(Path(folder, name))):
                files[name] = partial(Path.write_text, data=text, encoding="utf-8")
        layout = {
            name: {"rows": len(table), "columns": folders.column_kinds(table)}
            for name, table in self.tables.items()
        }
        contents = {"files": [*files, self.summary_file], "tables": layout}
        files[self.summary_file] = partial(folders.write_json, self.summary | contents)
        folders.write_folder(Path(folder), files, overwrite)
        self.folder = Path(folder)
        return self.folder

    def saved_to(self, out: Folder | None, overwrite: bool, parquet: bool = False) -> Self:
        """This result, saved first if `out` names a folder."""
        if out is not None:
            self.save(out, overwrite=overwrite, parquet=parquet)
        return self

    def __repr__(self) -> str:
        return "\n".join([self.headline().text(), *(f"Warning: {w}" for w in self.warnings)])

    def _repr_html_(self) -> str:
        from epichoice.reports.page import Page, Plot

        return Page(
            "", blocks=(self.headline(), Plot(self.plot())), warnings=self.warnings
        ).fragment()


def check_out(out: Folder | None, overwrite: bool, parquet: bool = False) -> None:
    """Refuse, before any long work, what could not be saved after it."""
    folders.check_destination(out, overwrite)
    if parquet and importlib.util.find_spec("pyarrow") is None:
        raise InputError("parquet needs pyarrow: install the extra, pip install '.[parquet]'")


def load_result(folder: Folder) -> Result:
    """Read back a result that any command saved."""
    path = Path(folder)
    found = [path / name for name in folders.SUMMARY_FILES if (path / name).is_file()]
    if not found:
        raise InputError(
            f"{path} holds no result: it has none of {', '.join(folders.SUMMARY_FILES)}"
        )
    try:
        summary = json.loads(read_text(found[0]))
        version = summary["format_version"]
        if version > FORMAT_VERSION:
            raise InputError(
                f"{found[0]} has format_version {version}, and this epichoice reads up to "
                f"{FORMAT_VERSION}. Upgrade epichoice"
            )
        module, _, name = _KINDS[summary["command"]].partition(":")
        layout = {key: (v["rows"], dict(v["columns"])) for key, v in summary.pop("tables").items()}
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{found[0]} is not a summary as epichoice saves it: {error!r}") from None
    summary.pop("files", None)
    tables = {}
    for key, (rows, kinds) in layout.items():
        tables[key] = folders.read_csv(path / f"{Path(key).name}.csv", kinds)
        if len(tables[key]) != rows:
            raise InputError(
                f"{path / key}.csv has {len(tables[key]):,} rows, but {rows:,} were saved"
            )
    result: Result = getattr(import_part(module), name)(summary, tables)
    result.folder = path
    return result
