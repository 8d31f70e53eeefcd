"""`epichoice fit`."""

from pathlib import Path
from typing import Annotated, Unpack

import typer

import epichoice
from epichoice.commands.options import OutputOptions
from epichoice.commands.terminal import (
    command,
    default_folder,
    flag,
    show,
)


def _roles(pairs: list[str]) -> dict[str, str | int]:
    found: dict[str, str | int] = {}
    for pair in pairs:
        role, equals, name = (part.strip() for part in pair.partition("="))
        if not equals or role in found:
            raise epichoice.InputError(
                f"--columns {pair!r}: give each role once, as in cases=NAME."
            )
        found[role] = int(name) if name.isdecimal() else name
    return found


@command
def fit(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A table of cases, wide or long.")],
    region: Annotated[str | None, flag("NAME", "A country, province or county.")] = None,
    start: Annotated[str | None, flag("DATE", "The first day. Default: the data's.")] = None,
    end: Annotated[str | None, flag("DATE", "The last day. Default: the data's.")] = None,
    split: Annotated[str | None, flag("DATE", "Also fit before and from this day.")] = None,
    window: Annotated[int, flag("DAYS", "How long a case counts as prevalent.")] = 14,
    population: Annotated[
        str | None, flag("N|FILE", "Allow for the loss of susceptibles among so many people.")
    ] = None,
    counts: Annotated[str | None, flag("cumulative|daily", "Default: told from the file.")] = None,
    columns: Annotated[
        list[str] | None,
        flag("ROLE=NAME", "The column for date, region, province or cases. Repeatable."),
    ] = None,
    date_order: Annotated[str | None, flag("dmy|mdy|ymd", "For dates like 01/02/20.")] = None,
    blank_province: Annotated[
        str | None, flag("total|part", "What a row without a province holds.")
    ] = None,
    fill_gaps: Annotated[
        bool, typer.Option("--fill-gaps", help="Take a missing count to mean no new cases.")
    ] = False,
    encoding: Annotated[str | None, flag("NAME", "A code page, such as cp1252.")] = None,
    **options: Unpack[OutputOptions],
) -> None:
    """Estimate the prevalence elasticity from case counts."""
    default_folder(options, f"fit-{region or file.stem}")
    result = epichoice.fit(
        file,
        region=region,
        start=start,
        end=end,
        split=split,
        window=window,
        population=population,
        counts=counts,
        columns=_roles(columns or []),
        date_order=date_order,
        blank_province=blank_province,
        fill_gaps=fill_gaps,
        encoding=encoding,
        **options,
    )
    show(result, *result.what_was_read(), *result.findings())
