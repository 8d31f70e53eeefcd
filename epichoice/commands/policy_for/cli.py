"""`epichoice policy-for`."""

from pathlib import Path
from typing import Annotated, Unpack

import epichoice
from epichoice.commands.options import Help, PolicyOptions
from epichoice.commands.terminal import (
    ScenarioArgument,
    command,
    default_folder,
    say,
    show,
    typed,
)

Wanted = Annotated[str, Help("The target, as a number or a table of days.", str, "X|FILE")]
Bound = Annotated[str, Help("A bound on the cost factor.", str, "X")]


class Flags(PolicyOptions, total=False):
    transmission_rate: Wanted
    reproduction_number: Wanted
    start: Annotated[str, Help("When a number starts to hold. Default: 0.", str, "DAY")]
    end: Annotated[str, Help("When it stops. Default: after the last day.", str, "DAY")]
    min_factor: Bound
    max_factor: Bound
    tolerance: Annotated[str, Help("The relative error allowed. Default: 0.5%.", str, "X")]
    encoding: Annotated[str, Help("The table's encoding, such as cp1252.", str, "NAME")]


@command
def policy_for(scenario: ScenarioArgument, **options: Unpack[Flags]) -> None:
    """Find the cost factors that give a wanted path."""
    folder = default_folder(options, f"{Path(scenario).stem}-steered")
    result = epichoice.policy_for(scenario, **typed(options))
    show(result)
    say(f"Scenario: {(folder / 'scenario.toml').resolve()}")
