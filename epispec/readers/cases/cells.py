"""The cells of a case table as numbers by day and place, with gaps marked and repeats merged."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from epispec.errors import InputError
from epispec.readers.cases.places import Place, full_name
from epispec.readers.tables.numbers import parse_numbers
from epispec.readers.tables.table import Table

_MISSING = re.compile(r"|n/?a|#n/a|nan|null|none|[-–—.?]+", re.IGNORECASE)


@dataclass
class Counts:
    """A region's numbers as the file has them."""

    region: Place
    parts: pd.DataFrame
    """A row for each day from first to last, NaN where missing, and a column for each place."""
    places: list[Place]
    """The place that each column of `parts` stands for."""
    layout: str
    column: str = ""
    """The name of the column of cases, if there is one."""
    notes: list[str] = field(default_factory=list)


def gather(
    table: Table, cells: pd.DataFrame, places: list[Place], region: Place, layout: str, order: str
) -> Counts:
    """Read the `cells`, each a row, column and date, which belong to these `places`."""
    numbers = {place: n for n, place in enumerate(dict.fromkeys(places))}
    texts = table.cells.to_numpy()[cells["row"], table.cells.columns.get_indexer(cells["column"])]
    codes, distinct = pd.factorize(texts)
    texts = np.array(["" if _MISSING.fullmatch(text) else text for text in distinct], object)[codes]

    def where(n: int) -> str:
        return table.where(cells["row"].iat[n], cells["column"].iat[n])

    values = parse_numbers(
        texts, where, counts=True, blank=np.nan, decimal_comma=table.decimal_comma
    )
    cells = cells.assign(place=[numbers[place] for place in places], value=values)
    known = cells.dropna(subset="value")
    if known.empty:
        raise InputError(f"{table.path} has no numbers for {full_name(region) or 'any day'}.")
    unique = known.drop_duplicates(["place", "date", "value"])
    if (clash := unique.duplicated(["place", "date"])).any():
        second = unique[clash].iloc[0]
        first = unique[(unique["place"] == second["place"]) & (unique["date"] == second["date"])]
        raise InputError(
            f"{where(first.index[1])}: {second['date']} has {texts[first.index[1]]} cases here and "
            f"{texts[first.index[0]]} at {where(first.index[0]).removeprefix(f'{table.path}, ')}. "
            "Remove one or, if they are parts to add up, name the column that tells them apart "
            "with --columns province=NAME."
        )
    parts = unique.pivot(index="date", columns="place", values="value")
    parts = parts.set_axis(pd.DatetimeIndex(parts.index)).asfreq("D")
    notes = [f"Dates were read {order}."] if order else []
    if repeats := len(known) - len(unique):
        notes.append(f"Repeats of the same date and count, taken once: {repeats:,}.")
    listed = list(numbers)
    found = [listed[number] for number in parts.columns]
    return Counts(region, parts.set_axis(range(len(found)), axis=1), found, layout, notes=notes)
