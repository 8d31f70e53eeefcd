"""A table of policies."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from epispec.errors import InputError, suggestion
from epispec.readers.tables.table import Table, fold, read_table

LIMIT = 16_000_000


def read_schedule(path: Path, levers: Sequence[str], encoding: str | None = None) -> list[dict]:
    """Return the policies in a table, in the form of a scenario's ``[[policies]]``.

    A row holds from `start` until `end`, or from its `day` until the next day listed for the same
    types. A row that uses no lever is no policy, but it still ends the one before.
    """
    table = read_table(path, limit=LIMIT, encoding=encoding).with_header()
    found = _columns(table, levers)
    starts = table.numbers(found.get("day") or found["start"])
    values = {
        name: table.numbers(found[name], ratios=name != "end", blank=np.nan)
        for name in ("end", *levers)
        if name in found
    }
    for name, column in {"day" if "day" in found else "start": starts, **values}.items():
        if (column < 0).any():
            row = int(np.argmax(column < 0))
            raise InputError(f"{table.where(row)}: {name} is {column[row]:g}, which is negative.")
    cells = table.cells[found["types"]] if "types" in found else [""] * len(starts)
    types = [[name.strip() for name in cell.split("|") if name.strip()] for cell in cells]
    if "day" in found:
        values["end"] = np.full(len(starts), np.nan)
        latest: dict[frozenset[str], int] = {}
        for row in np.argsort(starts, kind="stable").tolist():
            if (previous := latest.get(frozenset(types[row]))) is not None:
                if starts[previous] == starts[row]:
                    raise InputError(
                        f"{table.where(row)}: day {starts[row]:g} is also on line "
                        f"{table.cells.index[previous]}, for the same types."
                    )
                values["end"][previous] = starts[row]
            latest[frozenset(types[row])] = row
    policies = []
    for row, start in enumerate(starts.tolist()):
        policy: dict[str, Any] = {"start": start}
        policy |= {name: float(v[row]) for name, v in values.items() if not np.isnan(v[row])}
        if policy.get("end", np.inf) <= start:
            raise InputError(
                f"{table.where(row)}: end ({policy['end']:g}) must come after start ({start:g})."
            )
        if any(lever in policy for lever in levers):
            policies.append(policy | ({"types": types[row]} if types[row] else {}))
    return policies


def _columns(table: Table, levers: Sequence[str]) -> dict[str, int]:
    names = ("day", "start", "end", *levers, "types")
    for column, name in table.header.items():
        cells = table.cells[column]
        if not name and column == 1 and cells.is_unique and all(map(str.isdigit, cells)):
            continue  # the row numbers that pandas and R write
        if not name:
            row = int(np.argmax(cells != ""))
            raise InputError(f"{table.where(row, column)}: {cells.iloc[row]!r} has no heading.")
        if fold(name) not in map(fold, names):
            raise InputError(
                f"{table.path}: unknown column {name!r}.{suggestion(name, names)} "
                f"The header can name {', '.join(names)}."
            )
    found = {name: table.find(fold(name)) for name in names if table.named([name])}
    if found.keys() & {"day", "start", "end"} not in ({"day"}, {"start"}, {"start", "end"}):
        raise InputError(f"{table.path} needs either a day column, or start and end columns.")
    if not found.keys() & set(levers):
        raise InputError(f"{table.path} needs at least one of the columns {', '.join(levers)}.")
    return found
