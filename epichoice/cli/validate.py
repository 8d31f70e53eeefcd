"""The command `validate`."""

from pathlib import Path
from typing import Annotated

import typer

import epichoice
from epichoice.cli import common as c
from epichoice.cli.common import app


@app.command()
def validate(
    scenario: Annotated[
        str | None, typer.Argument(metavar="[SCENARIO]", help="Default: the whole bundled suite.")
    ] = None,
    against: Annotated[
        str | None, typer.Option(metavar="OTHER", help="Hold the agents against this one's ODE.")
    ] = None,
    set: c.Set = None,
    budget: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Core-seconds for each scenario.")
    ] = None,
    tolerance: Annotated[
        str, typer.Option(metavar="SHARE", help="The bias, over the peak, that must be detectable.")
    ] = "2%",
    agents: Annotated[str | None, typer.Option(metavar="N", help="The largest population.")] = None,
    runs: Annotated[int | None, typer.Option(metavar="N", help="The runs at that size.")] = None,
    seed: c.Seed = None,
    engine: c.Engine = None,
    workers: c.Workers = None,
    scheduler: c.Scheduler = None,
    out: c.Out = None,
    overwrite: c.Overwrite = False,
) -> None:
    """Check that agents converge to the ODE. Exits with 1 on a fail, 3 if inconclusive."""
    result = epichoice.validate(
        scenario,
        against=against,
        set=set,
        budget=budget,
        tolerance=tolerance,
        agents=agents,
        runs=runs,
        seed=seed,
        engine=engine,
        workers=workers,
        scheduler=scheduler,
        out=c.destination(out, f"{Path(scenario or 'suite').stem}-validation"),
        overwrite=overwrite,
    )
    c.show(result)
    raise typer.Exit({"pass": 0, "fail": c.FAILED, "inconclusive": c.INCONCLUSIVE}[result.verdict])
