"""The commands `run`, `solve` and `scenarios`."""

from pathlib import Path
from typing import Annotated

import typer

import epichoice
from epichoice.cli import common as c
from epichoice.cli.common import app


@app.command()
def run(
    scenario: c.ScenarioArgument,
    set: c.Set = None,
    agents: c.Agents = None,
    runs: c.Runs = None,
    seed: c.Seed = None,
    engine: c.Engine = None,
    outcomes: Annotated[
        bool,
        typer.Option("--outcomes", help="Also save each person's fate, and who infected whom."),
    ] = False,
    workers: c.Workers = None,
    scheduler: c.Scheduler = None,
    out: c.Out = None,
    overwrite: c.Overwrite = False,
    parquet: c.Parquet = False,
) -> None:
    """Run agents, with the ODE beside them."""
    result = epichoice.run(
        epichoice.load(scenario, set, agents=agents, runs=runs, seed=seed, engine=engine),
        outcomes=outcomes,
        workers=workers,
        scheduler=scheduler,
        out=c.destination(out, Path(scenario).stem),
        overwrite=overwrite,
        parquet=parquet,
    )
    for sentence in result.what_was_read():
        c.say(sentence)
    c.show(result)


@app.command()
def solve(
    scenario: c.ScenarioArgument,
    set: c.Set = None,
    out: c.Out = None,
    overwrite: c.Overwrite = False,
    parquet: c.Parquet = False,
) -> None:
    """Solve the ODE alone."""
    loaded = epichoice.load(scenario, set)
    folder = c.destination(out, f"{Path(scenario).stem}-ode")
    result = epichoice.solve(loaded, out=folder, overwrite=overwrite, parquet=parquet)
    for sentence in result.what_was_read():
        c.say(sentence)
    c.show(result)


@app.command()
def scenarios(name: Annotated[str | None, typer.Argument(metavar="[NAME]")] = None) -> None:
    """List the bundled scenarios, or print one to start from."""
    if name is not None:
        c.say(epichoice.scenarios(name).rstrip())
        return
    found = epichoice.scenarios()
    for key, description in found.items():
        c.say(f"{key:{max(map(len, found))}}  {description}")
