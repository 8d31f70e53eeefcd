"""The command `app`."""

from typing import Annotated

import typer

import epichoice
from epichoice.cli import common as c


@c.app.command()
def app(
    scenario: Annotated[
        str | None,
        typer.Argument(metavar="[SCENARIO]", help="A TOML file or bundled scenario to start from."),
    ] = None,
    set: c.Set = None,
    agents: c.Agents = None,
    seed: c.Seed = None,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="The address to listen on.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(metavar="N", help="0 takes any free port.")] = 8765,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the URL.")] = False,
) -> None:
    """Play a scenario in the browser, with sliders."""
    epichoice.app(
        scenario, set=set, agents=agents, seed=seed, host=host, port=port, browser=not no_browser
    )
