"""`epichoice declare`."""

from typing import Unpack

import epichoice
from epichoice.commands.options import ScenarioOptions
from epichoice.commands.terminal import ScenarioArgument, command, say_toml


@command
def declare(scenario: ScenarioArgument, **options: Unpack[ScenarioOptions]) -> None:
    """Print a scenario with its stages and transitions written out, to start from."""
    say_toml(epichoice.declare(scenario, **options))
