"""The command `papers`."""

from typing import Annotated

import typer

import epichoice
from epichoice.cli import common as c
from epichoice.cli.common import app

_AUTHORS = "fukuda, carnehl, dasaratha, engle or mcadams"


@app.command()
def papers(
    paper: Annotated[
        list[str] | None,
        typer.Option(metavar="AUTHOR", help=f"Only this paper: {_AUTHORS}. Repeatable."),
    ] = None,
    agents: c.Agents = None,
    runs: c.Runs = None,
    seed: c.Seed = None,
    engine: c.Engine = None,
    workers: c.Workers = None,
    out: c.Out = None,
    overwrite: c.Overwrite = False,
) -> None:
    """Recompute the five papers' claims, and redraw their figures."""
    result = epichoice.papers(
        paper=paper or None,
        agents=agents,
        runs=runs,
        seed=seed,
        engine=engine,
        workers=workers,
        out=c.destination(out, "papers"),
        overwrite=overwrite,
    )
    c.show(result)
    for row in result.unexpected:
        c.complain(
            "Unexpected",
            f"{row['id']} ({row['where']}): {row['outcome']}, but {row['recorded']} is recorded. "
            f"Paper: {row['paper_value']}. ODE: {row['ode']}",
        )
    if result.unexpected:
        raise typer.Exit(c.FAILED)
