"""A sheet of an Excel workbook, read as somebody who opens it would see it."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Sequence
from datetime import datetime, time
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.utils.cell import get_column_letter

from epispec.errors import InputError, suggestion
from epispec.readers.tables.archives import Sheet
from epispec.readers.tables.numbers import is_number
from epispec.readers.tables.sheet_layout import Cell, Layout, cell_name, read_layout

Rows = list[list[str]]
"""A sheet's cells as text. The rows are equally long."""

_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_TO_BE_COMPUTED = re.compile(rb"""fullCalcOnLoad\s*=\s*["'](?:1|true)""")
_MOST_LISTED = 5
_BYTES_OF_A_CELL = 50
"""What each merged cell counts towards the limit on size, besides its text."""


def read_sheet(
    path: Path, files: dict[str, bytes], sheet: Sheet, limit: int
) -> tuple[str, list[str]]:
    """Return a workbook's sheet as CSV with a line for each row, and notes on how it was read."""
    try:
        with warnings.catch_warnings(action="ignore"):
            pages = _open(path, files)
            page = _choose(path, pages, sheet, files)
            rows = _rows(path, page, limit)
            layout = read_layout(_xml(page, files))
    except InputError:
        raise
    except Exception as error:  # on a malformed file the parser raises many kinds
        raise InputError(f"{path} is not a valid workbook: {str(error)[:300]}.") from None
    _check_computed(f"{path}, sheet {page.title!r}", layout, files["xl/workbook.xml"])
    name = Path(path).name
    notes = [f"Read the sheet {page.title!r} of {name}."]
    if unread := [other.title for other in pages if _is_hidden(other) and other is not page]:
        notes.append(f"Hidden sheets of {name} that were not read: {_listed(unread)}.")
    notes += _on_hidden_cells(name, rows, layout) + _on_errors(name, rows, layout)
    copied = _fill_merged(path, rows, layout, limit)
    notes += _on_merged(name, rows, copied, sheet.holds_counts)
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue(), notes


def _open(path: Path, files: dict[str, bytes]) -> list[Any]:
    checked = io.BytesIO()
    with zipfile.ZipFile(checked, "w") as archive:
        for name, content in files.items():
            if re.search(rb"<!(?:DOCTYPE|ENTITY)", content.replace(b"\0", b"")):
                raise InputError(f"{path}: XML entities are not read. Save the sheet as CSV.")
            archive.writestr(name, content)
    book = openpyxl.load_workbook(checked, read_only=True, data_only=True, keep_links=False)
    for page in book.worksheets:
        page.reset_dimensions()  # some programs state them wrongly
    return list(book.worksheets)


def _xml(page: Any, files: dict[str, bytes]) -> bytes:
    return files[page._worksheet_path]


def _is_hidden(page: Any) -> bool:
    return page.sheet_state in ("hidden", "veryHidden")


def _is_filled(page: Any, files: dict[str, bytes]) -> bool:
    has_values = any(value is not None for row in page.values for value in row)
    return has_values or _FORMULA.search(_xml(page, files)) is not None


def _choose(path: Path, pages: list[Any], sheet: Sheet, files: dict[str, bytes]) -> Any:
    """The sheet that is named, or else the only filled one that can be seen."""
    if sheet.name is not None:
        for page in pages:
            if page.title.strip().casefold() == sheet.name.strip().casefold():
                return page
        titles = [page.title for page in pages]
        hint = suggestion(sheet.name, titles) or f" Its sheets are {', '.join(titles)[:200]}."
        raise InputError(f"{path} has no sheet {sheet.name!r}.{hint}")
    filled = [page for page in pages if _is_filled(page, files)]
    filled = [page for page in filled if not _is_hidden(page)] or filled
    if len(filled) > 1:
        advice = "Save the one that you want as a file of its own."
        if sheet.setting:
            advice = f"Choose one, as in {sheet.setting(filled[0].title)}"
        listed = ", ".join(page.title for page in filled)[:200]
        raise InputError(f"{path} has {len(filled):,} sheets ({listed}). {advice}")
    return (filled or pages)[0]


def _too_large(path: Path, limit: int) -> InputError:
    return InputError(f"{path} has a sheet larger than the limit of {limit / 1e6:g} MB.")


def _rows(path: Path, page: Any, limit: int) -> Rows:
    rows, width = [], 0
    size = 0  # a long text is stored once, however many cells show it
    for values in page.values:
        rows.append([_as_text(value) for value in values])
        while rows[-1] and not rows[-1][-1]:
            rows[-1].pop()
        size, width = size + sum(map(len, rows[-1])) + len(values), max(width, len(rows[-1]))
        if max(size, len(rows) * (width + 1)) > limit or len(rows) > 2**20:
            raise _too_large(path, limit)
    return [row + [""] * (width - len(row)) for row in rows]


def _as_text(value: Any) -> str:
    if isinstance(value, datetime) and value.time() == time():
        value = value.date()
    elif isinstance(value, float) and value.is_integer():
        value = int(value)
    return "" if value is None else " ".join(str(value).splitlines())


def _text_at(rows: Rows, cell: Cell) -> str:
    row, column = cell
    inside = 0 < row <= len(rows) and 0 < column <= len(rows[0])
    return rows[row - 1][column - 1] if inside else ""


def _listed(names: Sequence[object]) -> str:
    listed = ", ".join(map(str, names[:_MOST_LISTED]))
    if len(names) > _MOST_LISTED:
        listed += f" and {len(names) - _MOST_LISTED:,} more"
    return listed


def _check_computed(where: str, layout: Layout, workbook: bytes) -> None:
    """Refuse a formula whose value no spreadsheet has worked out, as when a script wrote it."""
    lacking = [cell for cell, stored in layout.formulas.items() if stored is None]
    # XlsxWriter stores 0 for every formula, and asks whoever opens the file to compute them.
    if set(layout.formulas.values()) == {"0"} and _TO_BE_COMPUTED.search(workbook):
        lacking = list(layout.formulas)
    if lacking:
        others = [cell_name(cell) for cell in lacking[1:]]
        also = f" The same goes for {_listed(others)}." if others else ""
        raise InputError(
            f"{where}: the formula in cell {cell_name(lacking[0])} has no stored value, since no "
            f"spreadsheet has computed it.{also} Open the workbook in Excel or LibreOffice, "
            "recalculate it and save it, or write values in place of the formulas."
        )


def _on_hidden_cells(name: str, rows: Rows, layout: Layout) -> list[str]:
    filled_rows, filled_columns = _filled_lines(rows)
    hidden = {
        "rows": [str(row) for row in layout.hidden_rows if row in filled_rows],
        "columns": [
            get_column_letter(column)
            for column in sorted(filled_columns)
            if any(column in span for span in layout.hidden_columns)
        ],
    }
    return [
        f"Check {name}: its hidden {kind} ({_listed(found)}) were read like the others. Delete "
        "them if they should not count, or unhide them if they should."
        for kind, found in hidden.items()
        if found
    ]


def _on_errors(name: str, rows: Rows, layout: Layout) -> list[str]:
    errors = [f"{_text_at(rows, cell)} in {cell_name(cell)}" for cell in layout.errors]
    if not errors:
        return []
    return [f"Check {name}: some cells show an error in place of a value ({_listed(errors)})."]


def _filled_lines(rows: Rows) -> tuple[set[int], set[int]]:
    """The rows and the columns that hold anything, counted from 1."""
    columns = zip(*rows, strict=True)
    return (
        {number for number, row in enumerate(rows, 1) if any(row)},
        {number for number, column in enumerate(columns, 1) if any(column)},
    )


def _fill_merged(path: Path, rows: Rows, layout: Layout, limit: int) -> list[Cell]:
    """Give a merged cell's value to the cells that it covers. Return the cells so copied.

    Titles and headings stay where they are. So does text that spans columns, and a number that
    is alone in its row. A row or a column that holds nothing else only makes room, and stays empty.
    """
    covered = _covered_cells(path, rows, layout, limit)
    for cells in covered.values():
        for row, column in cells:
            rows[row - 1][column - 1] = ""  # LibreOffice keeps what merging has covered up
    filled_rows, filled_columns = _filled_lines(rows)
    spanning = {area.min_row for area in layout.merged if area.max_col > area.min_col}
    headings = {row for row in spanning & filled_rows if not any(map(is_number, rows[row - 1]))}
    copied = []
    for first, cells in covered.items():
        text = _text_at(rows, first)
        if not text or first[0] in headings:
            continue
        sideways = is_number(text) and sum(map(bool, rows[first[0] - 1])) > 1
        targets = [
            (row, column)
            for row, column in cells
            if row in filled_rows and column in filled_columns and (sideways or column == first[1])
        ]
        for row, column in targets:
            rows[row - 1][column - 1] = text
        if targets:
            copied.append(first)
    return copied


def _covered_cells(path: Path, rows: Rows, layout: Layout, limit: int) -> dict[Cell, list[Cell]]:
    """By the first cell of each merged area: its other cells, as far as the sheet is filled."""
    height, width = len(rows), len(rows[0]) if rows else 0
    covered, size = {}, 0
    for area in layout.merged:
        first = area.min_row, area.min_col
        down = range(area.min_row, min(area.max_row, height) + 1)
        across = range(area.min_col, min(area.max_col, width) + 1)
        size += len(down) * len(across) * (len(_text_at(rows, first)) + _BYTES_OF_A_CELL)
        if size > limit:
            raise _too_large(path, limit)
        covered[first] = [(row, column) for row in down for column in across][1:]
    return covered


def _on_merged(name: str, rows: Rows, copied: list[Cell], holds_counts: bool) -> list[str]:
    numbers = [cell_name(cell) for cell in copied if is_number(_text_at(rows, cell))]
    if holds_counts and numbers:
        return [
            f"Check {name}: the number in a merged cell ({_listed(numbers)}) was read for each of "
            "the cells that it covers. If it is their total, unmerge them and share it out."
        ]
    if copied:
        names = _listed([cell_name(cell) for cell in copied])
        return [f"Merged cells of {name} that were read for each cell that they cover: {names}."]
    return []
