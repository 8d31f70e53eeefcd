"""`epichoice fit`."""

from pathlib import Path
from typing import Annotated, Unpack

import typer

import epichoice
from epichoice.commands.options import CaseFileOptions, Help
from epichoice.commands.terminal import command, default_folder, show, with_table_flags


class Flags(CaseFileOptions, total=False):
    split: Annotated[str, Help("Also fit before and from this day.", str, "DATE")]
    window: Annotated[int, Help("How long a case counts as prevalent. Default: 14.", int, "DAYS")]
    population: Annotated[str, Help("Allow for the loss of susceptibles.", str, "N|FILE")]


@command
def fit(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A table of cases, wide or long.")],
    **options: Unpack[Flags],
) -> None:
    """Estimate the prevalence elasticity from case counts."""
    default_folder(options, f"fit-{options['region'] or file.stem}")
    result = epichoice.fit(file, **with_table_flags(options))
    show(result, *result.what_was_read(), *result.findings())
