"""`epichoice solve`."""

from pathlib import Path
from typing import Unpack

import epichoice
from epichoice.commands.options import SolveOptions
from epichoice.commands.terminal import ScenarioArgument, command, default_folder, show


@command
def solve(scenario: ScenarioArgument, **options: Unpack[SolveOptions]) -> None:
    """Solve the ODE alone."""
    default_folder(options, f"{Path(scenario).stem}-ode")
    result = epichoice.solve(scenario, **options)
    show(result, *result.what_was_read())
