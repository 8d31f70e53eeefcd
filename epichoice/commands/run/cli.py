"""`epichoice run`."""

from pathlib import Path
from typing import Annotated, Unpack

import typer

import epichoice
from epichoice.commands.options import RunOptions
from epichoice.commands.terminal import ScenarioArgument, command, default_folder, show


@command
def run(
    scenario: ScenarioArgument,
    outcomes: Annotated[
        bool,
        typer.Option("--outcomes", help="Also save each person's fate, and who infected whom."),
    ] = False,
    **options: Unpack[RunOptions],
) -> None:
    """Run agents, with the ODE beside them."""
    default_folder(options, Path(scenario).stem)
    result = epichoice.run(scenario, outcomes=outcomes, **options)
    show(result, *result.what_was_read())
