"""`epichoice scenarios`."""

from typing import Annotated

import typer

import epichoice
from epichoice.commands.terminal import command, say, say_toml


@command
def scenarios(name: Annotated[str | None, typer.Argument(metavar="[NAME]")] = None) -> None:
    """List the bundled scenarios by theme, or print one to start from."""
    if name is not None:
        say_toml(epichoice.scenarios(name))
        return
    from epichoice.catalogue import by_theme

    width, blocks = max(map(len, epichoice.scenarios())), []
    for theme, found in by_theme().items():
        lines = (f"  {key:{width}}  {description}" for key, description in found.items())
        blocks.append("\n".join([theme, *lines]))
    say("\n\n".join(blocks))
