"""A report: a title and a run of blocks, rendered as one HTML file that opens offline."""

import math
import platform
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jinja2 import Template
    from matplotlib.figure import Figure


def percent(share: float) -> str:
    """A share as a percentage, to four significant digits."""
    return f"{100 * share:#.4g}%" if share else "0%"


def figure(value: float, digits: int = 4, sign: str = "") -> str:
    """A number to so many significant digits. With `sign` as "+", a positive one shows it."""
    if math.isnan(value):
        return "n/a"
    return f"{float(f'{value:.{digits}g}'):{sign},g}" if value else "0"


def versions(summary: Mapping[str, Any]) -> str:
    """A sentence on the software behind a report."""
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "numba", "mesa"))
    made = f"Computed by epichoice {summary['epichoice_version']}."
    return f"{made} This page was written with Python {platform.python_version()}, {libraries}."


@dataclass(frozen=True)
class Text:
    """A paragraph."""

    text: str
    title: str = ""


@dataclass(frozen=True)
class Code:
    """Preformatted text."""

    text: str
    title: str = ""


@dataclass(frozen=True)
class Table:
    """Rows of text. A cell that is just a verdict, such as `pass` or `fail`, is coloured."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    title: str = ""

    def text(self) -> str:
        """The table in aligned columns."""
        lines = [self.header, *self.rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        laid = ("   ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
        return "\n".join([self.title, *laid]).lstrip("\n")


@dataclass(frozen=True)
class Plot:
    """A figure and its caption."""

    figure: "Figure"
    caption: str = ""
    title: str = ""

    def source(self) -> str:
        from epichoice.reports.style import data_url

        return data_url(self.figure)


Block = Text | Code | Table | Plot

VERDICTS = {
    **dict.fromkeys(("pass", "reproduced"), "good"),
    **dict.fromkeys(("fail", "unexpected"), "bad"),
    **dict.fromkeys(("inconclusive", "differs"), "unsure"),
}


@cache
def _template() -> "Template":
    import jinja2

    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
    return environment.get_template("page.html")


@dataclass(frozen=True)
class Page:
    """A report. Every string in it is escaped, so users' text stays text."""

    title: str
    lead: str = ""
    blocks: Sequence[Block] = ()
    warnings: Sequence[str] = ()
    verdict: str = ""

    def html(self) -> str:
        return _template().render(page=self, whole=True, verdicts=VERDICTS)

    def fragment(self) -> str:
        """The contents alone, for a notebook."""
        return _template().render(page=self, whole=False, verdicts=VERDICTS)
