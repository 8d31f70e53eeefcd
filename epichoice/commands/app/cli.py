"""`epichoice app`."""

from typing import Annotated, Unpack

import typer

import epichoice
from epichoice.commands.options import AppOptions
from epichoice.commands.terminal import command, flag


@command
def app(
    scenario: Annotated[
        str | None,
        typer.Argument(metavar="[SCENARIO]", help="A TOML file or bundled scenario to start from."),
    ] = None,
    host: Annotated[str, flag("ADDRESS", "The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, flag("N", "0 takes any free port.")] = 8765,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the URL.")] = False,
    **options: Unpack[AppOptions],
) -> None:
    """Play a scenario in the browser, with sliders."""
    epichoice.app(scenario, host=host, port=port, browser=not no_browser, **options)
