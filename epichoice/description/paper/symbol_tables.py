"""The tables of a scenario's symbols, and of its types."""

from typing import Any

import numpy as np

from epichoice.description.paper import latex
from epichoice.description.paper.latex import Set, text
from epichoice.description.paper.notation import Entry, Notation
from epichoice.reports.page import Table
from epispec.sections.traits import Column, Distribution
from epispec.system import System


def _by_type(system: System, key: str) -> list[Any]:
    """A key's value for each type, as the scenario gives it."""
    scenario, types = system.scenario, system.types
    if key == "transmission_rate" and key not in scenario.parameters:
        return [system.course.transmission_rate]
    if key not in (*scenario.personal(), *system.classes.numbers):
        return [getattr(scenario.disease, key)]
    overrides = {kind.name: kind.overrides for kind in scenario.types}
    _, shared = scenario.given(key)
    return [
        overrides.get(name, {}).get(key, types.entry(key, shared, n))
        for n, name in enumerate(types.names or [""])
    ]


def _law(law: Distribution) -> str:
    found = law.distribution.capitalize()
    if law.exponent is not None:
        found += f", with exponent {law.exponent:g}"
    if law.mean is not None:
        found += f", with mean {law.mean:g} and standard deviation {law.sd:g}"
    if law.low is not None:
        found += f", from {law.low:g}"
    if law.high is not None:
        found += f"{',' if law.low is None else ''} up to {law.high:g}"
    return found


def _cell(notation: Notation, value: Any) -> str:
    if isinstance(value, Distribution):
        return _law(value)
    if isinstance(value, Column):
        return f"The column “{value.column}” of the table of people"
    if isinstance(value, str):
        return Set(f"${notation.as_given(value)}$")
    return "–" if value is None or np.ndim(value) else Set(f"${notation.number(value)}$")


def tables(notation: Notation, name: str) -> str:
    """Call it last, once every symbol has been used."""
    system, rows, columns = notation.system, {}, {}
    while waiting := [each for each in notation.entries.values() if each not in rows]:
        for entry in waiting:  # a value that is a formula can bring further symbols
            cells = [_cell(notation, v) for v in _by_type(system, entry.key)] if entry.key else []
            if len(set(cells)) > 1:
                columns[Set(f"${entry.symbol}$")] = cells
            rows[entry] = _value(entry, cells)
    in_order = sorted(rows, key=lambda entry: not (entry.key or entry.value))
    listed = [[Set(f"${each.symbol}$"), each.meaning, rows[each]] for each in in_order]
    caption = f"The parameters of {text(name)}, and then its variables. Rates are per day."
    found = latex.table(Table(["Symbol", "Meaning", "Value"], listed), caption, "tab:symbols")
    if len(system.types) > 1:
        shares = [Set(f"${notation.number(share)}$") for share in system.types.shares]
        by_type = list(zip(system.types.names, shares, *columns.values(), strict=True))
        caption = f"The types of people in {text(name)}, and the parameters in which they differ."
        header = ["Type", "Share of the population", *columns]
        found += latex.table(Table(header, by_type), caption, "tab:types")
    return found


def _value(entry: Entry, cells: list[str]) -> str:
    if len(set(cells)) > 1:
        return Set(r"By type (Table~\ref{tab:types})")
    if cells:
        return cells[0]
    return Set(f"${entry.value}$") if entry.value else ""
