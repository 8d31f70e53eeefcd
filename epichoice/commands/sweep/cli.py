"""`epichoice sweep`."""

from pathlib import Path
from typing import Annotated, Unpack

import typer

import epichoice
from epichoice.commands.options import RunOptions
from epichoice.commands.terminal import (
    FAILED,
    ScenarioArgument,
    command,
    complain,
    default_folder,
    flag,
    say,
    show,
)
from epispec.shells import command_line

_FORMS = "N values from A to B; A:B:N:log for a log range; X,Y,Z for a list. Repeatable."
_SAMPLE = "Spread N points over ranges KEY=LOW:HIGH[:log], and tell which keys matter."
_SOURCE = "Default: ode, or both with --agents, --runs or --engine."


@command
def sweep(
    scenario: ScenarioArgument,
    vary: Annotated[list[str] | None, flag("KEY=A:B:N", _FORMS)] = None,
    sample: Annotated[str | None, flag("N", _SAMPLE)] = None,
    source: Annotated[str | None, flag("ode|agents|both", _SOURCE)] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Complete the unfinished sweep in DIR.")
    ] = False,
    **options: Unpack[RunOptions],
) -> None:
    """Run a scenario over a grid of values, or a sample of them."""
    from epichoice.results.journal import NAME

    folder = options["out"] if resume else default_folder(options, f"{Path(scenario).stem}-sweep")
    journal = None if folder is None else Path(folder, NAME)
    before = _size(journal)
    try:
        result = epichoice.sweep(
            scenario, vary, sample=sample, source=source, resume=resume, **options
        )
    except BaseException:
        if _size(journal) not in (None, before):
            where = command_line([str(folder)])
            complain("Kept", f"the finished points. To go on, add --resume --out {where}")
        raise
    for note in result.summary["notes"]:
        say(note)
    if resume:
        kept, total = result.summary["resumed_points"], result.summary["points"]
        say(f"Resumed with {kept:,} of {total:,} points already finished.")
    show(result, *result.findings())
    if result.points["error"].notna().all():
        raise typer.Exit(FAILED)


def _size(path: Path | None) -> int | None:
    try:
        return None if path is None else path.stat().st_size
    except OSError:
        return None
