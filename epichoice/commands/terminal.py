"""The command line's application: how a command joins it, and how results are shown."""

import codecs
import inspect
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast, get_args

import typer

from epichoice.commands.options import Command, OutputOptions, keyword, split_parameters
from epispec.errors import InputError
from epispec.version import __version__

if TYPE_CHECKING:
    from epichoice.results.result import Result

FAILED, BAD_INPUT, INCONCLUSIVE = 1, 2, 3

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

ScenarioArgument = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO", help="A TOML file, a result's folder, or a bundled scenario's name."
    ),
]


def flag(metavar: str | None, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def command(function: Command) -> Command:
    """Add a command, with a flag for each shared option that can be typed."""
    parameters, shared = split_parameters(function)
    for name in sorted(shared, key=OutputOptions.__annotations__.__contains__):  # output last
        if (about := get_args(shared[name])[1]).typed:
            spelling = "--" + name.replace("_", "-")
            option = typer.Option(spelling, metavar=about.metavar, help=about.text)
            kind = bool if about.typed is bool else about.typed | None
            parameters.append(keyword(name, Annotated[kind, option], about))
    cast(Any, function).__signature__ = inspect.Signature(parameters)
    return app.command()(function)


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


def say_toml(text: str) -> None:
    """Print a scenario file. It must be UTF-8, so any other encoding gets TOML's escapes."""
    if codecs.lookup(sys.stdout.encoding or "utf-8").name != "utf-8":
        text = "".join(c if c.isascii() else f"\\U{ord(c):08X}" for c in text)
    say(text.rstrip())


def complain(kind: str, text: str) -> None:
    print(_printable(f"{kind}: {text}", sys.stderr.encoding), file=sys.stderr, flush=True)


def default_folder(options: OutputOptions, name: str) -> Path:
    """Unless `--out` was given, save in a new folder that is named after the work."""
    from epichoice.results.folders import new_folder

    folder = options["out"] = Path(options["out"] or new_folder(name))
    return folder


def pairs(name: str, given: list[str] | None, advice: str) -> dict[str, str]:
    """The values of a repeated flag of the form ``KEY=VALUE``."""
    found: dict[str, str] = {}
    for pair in given or []:
        key, equals, value = (part.strip() for part in pair.partition("="))
        if not equals or key in found:
            raise InputError(f"{name} {pair!r}: {advice}.")
        found[key] = value
    return found


def with_table_flags(options: Mapping[str, Any]) -> dict[str, Any]:
    """The flags that were given, with `--columns` and `--where` as Python takes them."""
    roles = pairs("--columns", options["columns"], "give each role once, as in cases=NAME")
    columns = {role: int(name) if name.isdecimal() else name for role, name in roles.items()}
    rows = pairs("--where", options["where"], "give each column once, as in type=confirmed")
    return typed(options) | {"columns": columns, "where": rows}


def typed(options: Mapping[str, Any]) -> dict[str, Any]:
    """The flags that were given. The others keep the defaults of the command's function."""
    return {name: value for name, value in options.items() if value is not None}


def show(result: "Result", *first: str) -> None:
    """Print any sentences, then a saved result's figures, its warnings and its report's path."""
    say("\n".join([*first, result.headline().text()]))
    sys.stdout.flush()
    for warning in result.warnings:
        complain("Warning", warning)
    if result.folder is not None:
        say(f"Report: {(result.folder / 'report.html').resolve()}")
