"""The function `export`."""

import inspect
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from epichoice.commands.export.figures import for_print
from epichoice.description.paper import latex
from epichoice.description.paper.methods import methods
from epichoice.description.paper.references import Citations
from epichoice.reports.look import printing
from epichoice.reports.page import Page, Plot, Table
from epichoice.results.folders import Folder, check_destination, saving_to
from epichoice.results.loading import load_result
from epichoice.results.result import Result
from epichoice.saved.staging import put_files
from epispec.errors import InputError
from epispec.sections.fields import Range, checked
from epispec.wording import option

_WIDTHS = {"single": 90, "double": 180}
"""In millimetres."""
_MILLIMETRES_PER_INCH = 25.4


@dataclass
class Exported:
    """Where the files are, and what to know about them."""

    folder: Path
    files: list[Path] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def export(
    result: Result | Folder,
    out: Folder,
    *,
    width: float | str = "single",
    panels: str | Sequence[str] | None = None,
    types: str | Sequence[str] | None = None,
    overwrite: bool = False,
) -> Exported:
    """Write a result's figures as PDF and SVG, its tables and methods as LaTeX, and BibTeX.

    Args:
        result: A result, or the folder in which it was saved.
        out: The folder to write to.
        width: That of the figures: ``"single"`` (90 mm), ``"double"`` (180 mm), or millimetres.
        panels, types: What the main figure shows, as in the result's `plot`.
        overwrite: Replace files of the same names.
    """
    millimetres = _millimetres(width)
    check_destination(out, overwrite=True)
    result = result if isinstance(result, Result) else load_result(result)
    with printing(millimetres / _MILLIMETRES_PER_INCH):
        page = _with_main_figure(result, panels, types)
    cite, made = Citations(), Exported(Path(out), warnings=result.warnings)
    section, left_out = methods(result, cite)
    files = _tables(page, result.headline().title, cite) | _figures(page, cite, made.warnings)
    parts = [Path(name).stem for name in files if name.endswith(".tex")]
    files["methods.tex"] = section
    files["references.bib"] = cite.bibliography()
    files["appendix.tex"] = latex.appendix(page.title, parts, millimetres)
    made.warnings += left_out + _on_scripts(files)
    made.files = _write(made.folder, files, overwrite)
    return made


def _millimetres(width: float | str) -> float:
    try:
        return float(_WIDTHS.get(str(width)) or checked("width", width, Range(50, 200)))
    except InputError:
        raise InputError(
            f"width = {width}: must be single, double, or 50 to 200 millimetres."
        ) from None


def _with_main_figure(result: Result, panels: Any, types: Any) -> Page:
    """The result's report, whose first figure has the panels and types that are asked for."""
    asked = {key: value for key, value in {"panels": panels, "types": types}.items() if value}
    if types and "types" not in inspect.signature(result.plot).parameters:
        raise InputError(f"The figure of {result.summary['command']} has no types to choose from.")
    page = result.page()
    blocks = list(page.blocks)
    for n, block in enumerate(blocks):
        if asked and isinstance(block, Plot):
            blocks[n] = replace(block, figure=result.plot(**asked))
            break
    return replace(page, blocks=blocks)


def _tables(page: Page, title: str, cite: Citations) -> dict[str, str | bytes]:
    """The report's tables, under `title` if they have none. Parameters go in the methods."""
    tables = [
        b for b in page.blocks if isinstance(b, Table) and list(b.header) != ["Parameter", "Value"]
    ]
    return {
        f"table-{n}.tex": latex.table(each, cite.text(each.title or title), f"tab:result-{n}")
        for n, each in enumerate(tables, start=1)
    }


def _figures(page: Page, cite: Citations, warnings: list[str]) -> dict[str, str | bytes]:
    files: dict[str, str | bytes] = {}
    for n, plot in enumerate((b for b in page.blocks if isinstance(b, Plot)), start=1):
        name, (drawn, lacks_letters) = f"figure-{n}", for_print(plot.figure)
        files |= {f"{name}.{kind}": data for kind, data in drawn.items()}
        caption = cite.text(f"{plot.title or page.title}. {plot.caption}".strip())
        files[f"{name}.tex"] = latex.figure(name, caption, f"fig:result-{n}")
        if lacks_letters:
            warnings.append(
                f"The font of {name} lacks some letters of your names, and shows boxes."
            )
    return files


def _on_scripts(files: Mapping[str, str | bytes]) -> list[str]:
    other = any(isinstance(each, str) and latex.OTHER_SCRIPT in each for each in files.values())
    if not other:
        return []
    return [
        "Some of your names have letters that pdfLaTeX cannot print, so it shows their codes. "
        "XeLaTeX or LuaLaTeX prints them, given a font that has them."
    ]


def _write(folder: Path, files: Mapping[str, str | bytes], overwrite: bool) -> list[Path]:
    """Nothing is written if any file is in the way, or if any cannot be written."""
    writers = {
        name: partial(Path.write_bytes, data=data if isinstance(data, bytes) else data.encode())
        for name, data in files.items()
    }
    with saving_to(folder):
        in_the_way = [name for name in files if os.path.lexists(folder / name)]
        if in_the_way and not overwrite:
            raise InputError(
                f"{folder / in_the_way[0]} already exists. Give {option('overwrite', True)} to "
                "replace it."
            )
        put_files(folder, writers, in_the_way)
    return [folder / name for name in files]
