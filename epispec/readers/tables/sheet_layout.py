"""What a sheet's XML says besides its values: merged, hidden, failed and uncomputed cells.

openpyxl tells none of this in the mode in which it can read a large workbook.
"""

import io
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element, iterparse

from openpyxl.utils.cell import coordinate_to_tuple, get_column_letter
from openpyxl.worksheet.cell_range import CellRange

Cell = tuple[int, int]
"""A row and a column, each counted from 1."""

_TRUE = ("1", "true")


@dataclass
class Layout:
    merged: list[CellRange] = field(default_factory=list)
    hidden_rows: list[int] = field(default_factory=list)
    hidden_columns: list[range] = field(default_factory=list)
    errors: list[Cell] = field(default_factory=list)
    """The cells that show an error, such as #REF!."""
    formulas: dict[Cell, str | None] = field(default_factory=dict)
    """The value that is stored for each formula, or None if it has none."""


def cell_name(cell: Cell) -> str:
    return f"{get_column_letter(cell[1])}{cell[0]}"


def read_layout(xml: bytes) -> Layout:
    layout, row = Layout(), 0
    for _, element in iterparse(io.BytesIO(xml)):
        tag = element.tag.rpartition("}")[2]
        if tag == "row":
            row = int(float(element.get("r", row + 1)))
            _note_row(layout, row, element)
            element.clear()
        elif tag == "col" and element.get("hidden") in _TRUE:
            first, last = int(element.attrib["min"]), int(element.attrib["max"])
            layout.hidden_columns.append(range(first, last + 1))
        elif tag == "mergeCell":
            layout.merged.append(CellRange(element.attrib["ref"]))
    return layout


def _note_row(layout: Layout, row: int, element: Element) -> None:
    if element.get("hidden") in _TRUE:
        layout.hidden_rows.append(row)
    column = 0
    for cell in element:
        column = coordinate_to_tuple(cell.attrib["r"])[1] if "r" in cell.attrib else column + 1
        if cell.get("t") == "e":
            layout.errors.append((row, column))
        parts = {part.tag.rpartition("}")[2]: part for part in cell}
        if "f" in parts:
            layout.formulas[row, column] = _stored(cell, parts)


def _stored(cell: Element, parts: dict[str, Element]) -> str | None:
    """Only a formula that gives text can have an empty value."""
    if "is" in parts:
        return "".join(parts["is"].itertext())
    if "v" not in parts:
        return None
    return parts["v"].text or ("" if cell.get("t") == "str" else None)
