"""What the commands share: the application, its options, and how results are shown."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from epispec.version import __version__

if TYPE_CHECKING:
    from epichoice.results import Result

FAILED, BAD_INPUT, INCONCLUSIVE = 1, 2, 3

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A TOML file, or a bundled scenario's name.")
]
Set = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Override a key; `none` removes it. Repeatable."
    ),
]
Agents = Annotated[str | None, typer.Option(metavar="N", help="The population, such as 1e6.")]
Runs = Annotated[int | None, typer.Option(metavar="N", help="The size of the ensemble.")]
Seed = Annotated[int | None, typer.Option(metavar="N", help="The random seed.")]
Engine = Annotated[str | None, typer.Option(metavar="fast|mesa", help="The agents' engine.")]
Workers = Annotated[int | None, typer.Option(metavar="N", help="Default: every core.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this dask.distributed scheduler.")
]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Default: a new folder under results/.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an earlier result in DIR.")]
Parquet = Annotated[bool, typer.Option("--parquet", help="Also save the tables as Parquet.")]


def _version(asked: bool) -> None:
    if asked:
        say(f"epichoice {__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Epidemics in which people choose their exposure: agents, and the ODEs they converge to."""


def _printable(text: str, encoding: str | None) -> str:
    return text.encode(encoding or "utf-8", "replace").decode(encoding or "utf-8")


def say(text: str) -> None:
    print(_printable(text, sys.stdout.encoding))


def complain(kind: str, text: str) -> None:
    print(_printable(f"{kind}: {text}", sys.stderr.encoding), file=sys.stderr, flush=True)


def destination(out: Path | None, name: str) -> Path:
    """The folder to save to: `out`, or a new one named after the work."""
    from epichoice.folders import new_folder

    return out or new_folder(name)


def show(result: "Result") -> None:
    """Print a saved result's main figures, its warnings and the path of its report."""
    say(result.headline().text())
    sys.stdout.flush()
    for warning in result.warnings:
        complain("Warning", warning)
    if result.folder is not None:
        say(f"Report: {(result.folder / 'report.html').resolve()}")
