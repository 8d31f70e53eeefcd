"""What every command returns: a summary and tables, which can be shown and saved."""

import copy
import shutil
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar, Unpack

import pandas as pd
import tomli_w

from epichoice.reports.look import Look
from epichoice.reports.page import Block, Code, Page, Plot, Table, Text, versions
from epichoice.results import folders
from epichoice.results.folders import Folder
from epichoice.saved import inputs
from epichoice.saved.repeating import given_from_python, with_command
from epichoice.saved.summaries import numbered_files, scenarios_in
from epispec.scenario import Scenario, build_scenario
from epispec.version import FORMAT_VERSION, __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result(ABC):
    """A command's findings. Each table is also an attribute, such as `result.runs`.

    All that a result shows comes from `summary` and `tables`, so one read back shows the same.
    """

    summary_file: ClassVar[str] = "summary.json"
    products: ClassVar[tuple[str, ...]] = ()
    """Those of `texts` that must be saved. Others give way to a user's file of the same name."""

    def __init__(self, summary: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> None:
        """`summary` must name its `command`."""
        versions = {"format_version": FORMAT_VERSION, "epichoice_version": __version__}
        self.summary: dict[str, Any] = folders.plain(versions | dict(summary))
        self.summary.setdefault("warnings", [])
        if "format_version" not in summary:  # it is new, and not read back
            self.summary = with_command(inputs.with_inputs(self.summary))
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
        """What you should know before you use the result."""
        return list(self.summary["warnings"])

    @abstractmethod
    def headline(self) -> Table:
        """The main figures, as the command line prints them."""

    @abstractmethod
    def plot(self, **look: Unpack[Look]) -> "Figure":
        """The main figure. Its `savefig` writes PDF, SVG or PNG.

        Args:
            look: `panels` names the panels to draw, `size` is the width and height in inches, and
                `ax` gives matplotlib axes of your own, one for each panel.
        """

    @abstractmethod
    def page(self) -> Page:
        """The report."""

    def method(self) -> str:
        """A paragraph for a paper, on what was done with the model."""
        return ""

    def scenario_files(self) -> dict[str, Mapping[str, Any]]:
        """The scenarios to save, by file name.

        One that the command found is always saved, with the one that it was given. Any other is
        left out if it needs more from Python.
        """
        if "scenario.toml" in self.products:
            files = {"scenario.toml": "scenario", "base.toml": "base_scenario"}
            return {name: self.summary[key] for name, key in files.items() if key in self.summary}
        found = [] if given_from_python(self.summary) else scenarios_in(self.summary)
        return dict(zip(numbered_files(len(found)), found, strict=True))

    def texts(self) -> dict[str, str]:
        """Any further files to save, by name."""
        return {name: tomli_w.dumps(keys) for name, keys in self.scenario_files().items()}

    def to_reproduce(self, about: str = "") -> list[Block]:
        """The end of a report: the command that repeats it, if that is known, and the software."""
        command = self.summary.get("reproduce", "")
        if not command:
            return [Text(f"{about} {versions(self.summary)}".lstrip(), "To reproduce")]
        how = "Run this in Python" if command.startswith("epichoice.") else "Run this command"
        text = f"{about} {how} in the result's folder. {versions(self.summary)}"
        return [Text(text.lstrip(), "To reproduce"), Code(command)]

    def save(self, folder: Folder, *, overwrite: bool = False, parquet: bool = False) -> Path:
        """Write the tables, summary and report, with the scenarios and copies of their inputs.

        With `parquet`, each table is also saved in that format.
        """
        folders.check_destination(folder, overwrite, parquet)
        stored = copy.copy(self)
        stored.summary, copies = inputs.for_folder(self.summary, Path(folder), folders.is_users)
        files: dict[str, Callable[[Path], Any]]
        files = {name: partial(shutil.copyfile, source) for name, source in copies.items()}
        for name, table in self.tables.items():
            files[f"{name}.csv"] = partial(folders.write_csv, table)
            if parquet:
                files[f"{name}.parquet"] = partial(table.to_parquet, index=False)
        for name, text in stored.texts().items():
            if name in self.products or not folders.is_users(Path(folder, name)):
                files[name] = partial(Path.write_text, data=text, encoding="utf-8")
        files["report.html"] = partial(Path.write_text, data=stored.page().html(), encoding="utf-8")
        layout = {
            name: {"rows": len(table), "columns": folders.column_kinds(table)}
            for name, table in self.tables.items()
        }
        contents = {"files": [*files, self.summary_file], "tables": layout}
        files[self.summary_file] = partial(folders.write_json, stored.summary | contents)
        folders.write_folder(Path(folder), files, overwrite)
        self.folder, self.summary["warnings"] = Path(folder), stored.warnings
        return self.folder

    def __repr__(self) -> str:
        return "\n".join([self.headline().text(), *(f"Warning: {w}" for w in self.warnings)])

    def _repr_html_(self) -> str:
        blocks = (self.headline(), Plot(self.plot()))
        return Page("", blocks=blocks, warnings=self.warnings).fragment()


class ScenarioResult(Result):
    """The findings on one scenario."""

    @property
    def scenario(self) -> Scenario:
        """That scenario, ready to run. It holds any values or policy that the command has found."""
        return build_scenario(self.summary["scenario"])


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
