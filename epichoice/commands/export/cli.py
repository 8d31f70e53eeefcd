"""`epichoice export`."""

from pathlib import Path
from typing import Annotated

import typer

import epichoice
from epichoice.commands.terminal import command, complain, flag, say


@command
def export(
    result: Annotated[Path, typer.Argument(metavar="RESULT", help="A result's folder.")],
    out: Annotated[Path | None, flag("DIR", "Where to write. Default: under results/.")] = None,
    width: Annotated[
        str, flag("single|double|MM", "The figures' width: 90 mm, 180 mm, or your own.")
    ] = "single",
    panels: Annotated[
        list[str] | None, flag("NAME", "A panel of the main figure. It can be repeated.")
    ] = None,
    types: Annotated[
        list[str] | None, flag("NAME", "A type to draw in it. It can be repeated.")
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace files of the same names.")
    ] = False,
) -> None:
    """Write figures, tables, methods and references for a paper."""
    from epichoice.results.folders import new_folder

    folder = out or new_folder(f"{result.resolve().name}-export")
    made = epichoice.export(
        result, out=folder, width=width, panels=panels, types=types, overwrite=overwrite
    )
    for warning in made.warnings:
        complain("Warning", warning)
    say(f"Wrote {', '.join(path.name for path in made.files)}.")
    say(f"To see them all, run LaTeX and BibTeX on {(made.folder / 'appendix.tex').resolve()}")
