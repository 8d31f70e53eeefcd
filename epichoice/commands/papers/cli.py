"""`epichoice papers`."""

from typing import Annotated, Unpack

import typer

import epichoice
from epichoice.commands.options import PapersOptions
from epichoice.commands.terminal import FAILED, command, complain, default_folder, flag, show

_AUTHORS = "fukuda, carnehl, dasaratha, engle or mcadams"


@command
def papers(
    paper: Annotated[
        list[str] | None, flag("AUTHOR", f"Only this paper: {_AUTHORS}. Repeatable.")
    ] = None,
    **options: Unpack[PapersOptions],
) -> None:
    """Recompute the five papers' claims, and redraw their figures."""
    default_folder(options, "papers")
    result = epichoice.papers(paper=paper or None, **options)
    show(result)
    for row in result.unexpected:
        complain(
            "Unexpected",
            f"{row['id']} ({row['where']}): {row['outcome']}, but {row['recorded']} is recorded. "
            f"Paper: {row['paper_value']}. ODE: {row['ode']}",
        )
    if result.unexpected:
        raise typer.Exit(FAILED)
