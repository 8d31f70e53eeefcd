"""The commands `compare` and `policy-for`."""

from pathlib import Path
from typing import Annotated

import typer

import epichoice
from epichoice.cli import common as c
from epichoice.cli.common import app

Wanted = Annotated[
    str | None, typer.Option(metavar="X|FILE", help="The wish: a number, or a table of days.")
]
Bound = Annotated[str | None, typer.Option(metavar="X", help="A bound on the cost factor.")]


@app.command()
def compare(
    scenarios: Annotated[
        list[str],
        typer.Argument(metavar="A B ...", help="Scenarios. Differences are from the first."),
    ],
    set: c.Set = None,
    discount_rate: Annotated[
        str | None,
        typer.Option(metavar="X", help="Per day. Default: the scenarios' own, or else 0.05/365."),
    ] = None,
    agents: c.Agents = None,
    runs: c.Runs = None,
    seed: c.Seed = None,
    engine: c.Engine = None,
    workers: c.Workers = None,
    scheduler: c.Scheduler = None,
    out: c.Out = None,
    overwrite: c.Overwrite = False,
    parquet: c.Parquet = False,
) -> None:
    """Compare scenarios on paired seeds. --set applies to all of them."""
    result = epichoice.compare(
        scenarios,
        set=set,
        discount_rate=discount_rate,
        agents=agents,
        runs=runs,
        seed=seed,
        engine=engine,
        workers=workers,
        scheduler=scheduler,
        out=c.destination(out, "-vs-".join(Path(name).stem for name in scenarios)),
        overwrite=overwrite,
        parquet=parquet,
    )
    c.show(result)


@app.command("policy-for")
def policy_for(
    scenario: c.ScenarioArgument,
    transmission_rate: Wanted = None,
    reproduction_number: Wanted = None,
    start: Annotated[
        str | None, typer.Option(metavar="DAY", help="When a number starts to hold. Default: 0.")
    ] = None,
    end: Annotated[
        str | None, typer.Option(metavar="DAY", help="When it stops. Default: after the last day.")
    ] = None,
    min_factor: Bound = None,
    max_factor: Bound = None,
    tolerance: Annotated[
        str, typer.Option(metavar="X", help="The relative error allowed at any time.")
    ] = "0.5%",
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="The table's encoding, such as cp1252.")
    ] = None,
    set: c.Set = None,
    out: c.Out = None,
    overwrite: c.Overwrite = False,
    parquet: c.Parquet = False,
) -> None:
    """Find the cost factors that give a wanted path."""
    folder = c.destination(out, f"{Path(scenario).stem}-steered")
    result = epichoice.policy_for(
        scenario,
        transmission_rate=transmission_rate,
        reproduction_number=reproduction_number,
        start=start,
        end=end,
        min_factor=min_factor,
        max_factor=max_factor,
        tolerance=tolerance,
        encoding=encoding,
        set=set,
        out=folder,
        overwrite=overwrite,
        parquet=parquet,
    )
    c.show(result)
    c.say(f"Scenario: {(folder / 'scenario.toml').resolve()}")
