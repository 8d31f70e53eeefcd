"""`epichoice fit`."""

from pathlib import Path
from typing import Annotated, Unpack

import typer

import epichoice
from epichoice.commands.options import Help, OutputOptions
from epichoice.commands.terminal import command, default_folder, flag, pairs, show, typed


def _roles(given: list[str] | None) -> dict[str, str | int]:
    found = pairs("--columns", given, "give each role once, as in cases=NAME")
    return {role: int(name) if name.isdecimal() else name for role, name in found.items()}


class Flags(OutputOptions, total=False):
    region: Annotated[str, Help("A country, province or county.", str, "NAME")]
    start: Annotated[str, Help("The first day. Default: the data's.", str, "DATE")]
    end: Annotated[str, Help("The last day. Default: the data's.", str, "DATE")]
    split: Annotated[str, Help("Also fit before and from this day.", str, "DATE")]
    window: Annotated[int, Help("How long a case counts as prevalent. Default: 14.", int, "DAYS")]
    population: Annotated[str, Help("Allow for the loss of susceptibles.", str, "N|FILE")]
    counts: Annotated[str, Help("Default: told from the file.", str, "cumulative|daily")]
    date_order: Annotated[str, Help("For dates like 01/02/20.", str, "dmy|mdy|ymd")]
    blank_province: Annotated[str, Help("What a row without a province holds.", str, "total|part")]
    fill_gaps: Annotated[bool, Help("Take a missing count to mean no new cases.", bool)]
    encoding: Annotated[str, Help("A code page, such as cp1251.", str, "NAME")]
    sum_rows: Annotated[bool, Help("Add up all the rows of a date.", bool)]
    sheet: Annotated[str, Help("The sheet of an Excel workbook.", str, "NAME")]
    population_sheet: Annotated[str, Help("The same for --population.", str, "NAME")]


@command
def fit(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A table of cases, wide or long.")],
    columns: Annotated[
        list[str] | None,
        flag("ROLE=NAME", "The column for date, region, province or cases. Repeatable."),
    ] = None,
    where: Annotated[
        list[str] | None,
        flag("COLUMN=VALUE", "Keep only the rows with this value. Repeatable."),
    ] = None,
    **options: Unpack[Flags],
) -> None:
    """Estimate the prevalence elasticity from case counts."""
    default_folder(options, f"fit-{options['region'] or file.stem}")
    rows = pairs("--where", where, "give each column once, as in type=confirmed")
    result = epichoice.fit(file, columns=_roles(columns), where=rows, **typed(options))
    show(result, *result.what_was_read(), *result.findings())
