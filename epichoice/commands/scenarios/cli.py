"""`epichoice scenarios`."""

from typing import Annotated

import typer

import epichoice
from epichoice.commands.terminal import command, say


@command
def scenarios(name: Annotated[str | None, typer.Argument(metavar="[NAME]")] = None) -> None:
    """List the bundled scenarios, or print one to start from."""
    if name is not None:
        say(epichoice.scenarios(name).rstrip())
        return
    found = epichoice.scenarios()
    for key, description in found.items():
        say(f"{key:{max(map(len, found))}}  {description}")
