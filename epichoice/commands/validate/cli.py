"""`epichoice validate`."""

from pathlib import Path
from typing import Annotated, Unpack

import typer

import epichoice
from epichoice.commands.options import RunOptions
from epichoice.commands.terminal import FAILED, INCONCLUSIVE, command, default_folder, flag, show


@command
def validate(
    scenario: Annotated[
        str | None, typer.Argument(metavar="[SCENARIO]", help="Default: the whole bundled suite.")
    ] = None,
    against: Annotated[str | None, flag("OTHER", "Hold the agents against this one's ODE.")] = None,
    budget: Annotated[float | None, flag("SECONDS", "Core-seconds for each scenario.")] = None,
    tolerance: Annotated[
        str, flag("SHARE", "The bias, over the peak, that must be detectable.")
    ] = "2%",
    **options: Unpack[RunOptions],
) -> None:
    """Check that agents converge to the ODE. Exits with 1 on a fail, 3 if inconclusive.

    --agents and --runs are those of the largest ensemble. By default the budget decides them.
    """
    default_folder(options, f"{Path(scenario or 'suite').stem}-validation")
    result = epichoice.validate(
        scenario, against=against, budget=budget, tolerance=tolerance, **options
    )
    show(result)
    raise typer.Exit({"pass": 0, "fail": FAILED, "inconclusive": INCONCLUSIVE}[result.verdict])
