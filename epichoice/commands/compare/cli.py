"""`epichoice compare`."""

from pathlib import Path
from typing import Annotated, Unpack

import typer

import epichoice
from epichoice.commands.options import CompareOptions
from epichoice.commands.terminal import command, default_folder, flag, show


@command
def compare(
    scenarios: Annotated[
        list[str],
        typer.Argument(metavar="A B ...", help="Scenarios. Differences are from the first."),
    ],
    discount_rate: Annotated[
        str | None, flag("X", "Per day. Default: the scenarios' own, or else 0.05/365.")
    ] = None,
    source: Annotated[
        str, flag("ode|both", "ode compares the ODEs alone, without agents.")
    ] = "both",
    **options: Unpack[CompareOptions],
) -> None:
    """Compare scenarios on paired seeds. --set applies to all of them."""
    default_folder(options, "-vs-".join(Path(name).stem for name in scenarios))
    show(epichoice.compare(scenarios, discount_rate=discount_rate, source=source, **options))
