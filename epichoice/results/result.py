"""What every command returns: a summary and tables, which can be shown and saved."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import pandas as pd

from epichoice.reports.page import Page, Plot, Table
from epichoice.results import folders
from epichoice.results.folders import Folder
from epispec.version import FORMAT_VERSION, __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
    def headline(self) -> Table:
        """The main figures, as the command line prints them."""

    @abstractmethod
    def plot(self) -> "Figure":
        """The main figure. Its `savefig` writes PDF, SVG or PNG."""

    @abstractmethod
    def page(self) -> Page:
        """The report."""

    def texts(self) -> dict[str, str]:
        """Any further files to save, by name."""
        return {}

    def save(self, folder: Folder, *, overwrite: bool = False, parquet: bool = False) -> Path:
        """Write the tables, summary and report. With `parquet`, each table is also saved so."""
        folders.check_destination(folder, overwrite, parquet)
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

    def __repr__(self) -> str:
        return "\n".join([self.headline().text(), *(f"Warning: {w}" for w in self.warnings)])

    def _repr_html_(self) -> str:
        blocks = (self.headline(), Plot(self.plot()))
        return Page("", blocks=blocks, warnings=self.warnings).fragment()


Saved = TypeVar("Saved", bound=Result)


@dataclass(frozen=True)
class Output:
    """Where a result is to go. What could not be saved is refused now, before any long work."""

    folder: Folder | None
    overwrite: bool
    parquet: bool

    def __post_init__(self) -> None:
        folders.check_destination(self.folder, self.overwrite, self.parquet)

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Output":
        given = options.get
        return cls(given("out"), given("overwrite", False), given("parquet", False))

    def save(self, result: Saved) -> Saved:
        """The result, saved first if a folder was named."""
        if self.folder is not None:
            result.save(self.folder, overwrite=self.overwrite, parquet=self.parquet)
        return result
