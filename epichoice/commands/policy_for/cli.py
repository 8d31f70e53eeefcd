"""`epichoice policy-for`."""

from pathlib import Path
from typing import Annotated, Unpack

import epichoice
from epichoice.commands.options import PolicyOptions
from epichoice.commands.terminal import (
    ScenarioArgument,
    command,
    default_folder,
    flag,
    say,
    show,
)

Wanted = Annotated[str | None, flag("X|FILE", "The wish: a number, or a table of days.")]
Bound = Annotated[str | None, flag("X", "A bound on the cost factor.")]


@command
def policy_for(
    scenario: ScenarioArgument,
    transmission_rate: Wanted = None,
    reproduction_number: Wanted = None,
    start: Annotated[str | None, flag("DAY", "When a number starts to hold. Default: 0.")] = None,
    end: Annotated[str | None, flag("DAY", "When it stops. Default: after the last day.")] = None,
    min_factor: Bound = None,
    max_factor: Bound = None,
    tolerance: Annotated[str, flag("X", "The relative error allowed at any time.")] = "0.5%",
    encoding: Annotated[str | None, flag("NAME", "The table's encoding, such as cp1252.")] = None,
    **options: Unpack[PolicyOptions],
) -> None:
    """Find the cost factors that give a wanted path."""
    folder = default_folder(options, f"{Path(scenario).stem}-steered")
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
        **options,
    )
    show(result)
    say(f"Scenario: {(folder / 'scenario.toml').resolve()}")
