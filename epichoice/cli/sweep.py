"""The command `sweep`."""

import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

import epichoice
from epichoice.cli import common as c
from epichoice.cli.common import app


@app.command()
def sweep(
    scenario: c.ScenarioArgument,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=A:B:N",
            help="N values from A to B; A:B:N:log for a log range; X,Y,Z for a list. Repeatable.",
        ),
    ] = None,
    set: c.Set = None,
    source: Annotated[
        str | None,
        typer.Option(
            metavar="ode|agents|both",
            help="Default: ode, or both with --agents, --runs or --engine.",
        ),
    ] = None,
    agents: c.Agents = None,
    runs: c.Runs = None,
    seed: c.Seed = None,
    engine: c.Engine = None,
    workers: c.Workers = None,
    scheduler: c.Scheduler = None,
    out: c.Out = None,
    overwrite: c.Overwrite = False,
    resume: Annotated[
        bool, typer.Option("--resume", help="Complete the unfinished sweep in DIR.")
    ] = False,
    parquet: c.Parquet = False,
) -> None:
    """Run a scenario over a grid of values."""
    from epichoice.sweeps.journal import NAME

    folder = out if resume else c.destination(out, f"{Path(scenario).stem}-sweep")
    simulation: dict[str, Any] = {"agents": agents, "runs": runs, "seed": seed, "engine": engine}
    journal = None if folder is None else folder / NAME
    before = _size(journal)
    try:
        result = epichoice.sweep(
            scenario,
            vary,
            set=set,
            source=source,
            workers=workers,
            scheduler=scheduler,
            out=folder,
            overwrite=overwrite,
            resume=resume,
            parquet=parquet,
            **simulation,
        )
    except BaseException:
        if _size(journal) not in (None, before):
            where = shlex.quote(str(folder))
            c.complain("Kept", f"the finished points. To go on, add --resume --out {where}")
        raise
    for note in result.summary["notes"]:
        c.say(note)
    if resume:
        kept, total = result.summary["resumed_points"], result.summary["points"]
        c.say(f"Resumed with {kept:,} of {total:,} points already finished.")
    c.show(result)
    if result.points["error"].notna().all():
        raise typer.Exit(c.FAILED)


def _size(path: Path | None) -> int | None:
    try:
        return None if path is None else path.stat().st_size
    except OSError:
        return None
