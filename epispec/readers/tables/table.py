"""Delimited text as a table of strings that remembers its line numbers."""

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epispec.arrays import Floats
from epispec.errors import InputError, suggestion
from epispec.readers.tables.archives import Sheet
from epispec.readers.tables.numbers import is_number, parse_numbers
from epispec.readers.tables.text import DEFAULT_LIMIT, Document, read_document

MAX_CELLS = 60_000_000
MAX_COLUMNS = 20_000

TOTALS = ("total", "totals", "grandtotal", "sum", "all", "allages")
"""What `fold` makes of the label on a row of sums."""

SPREADSHEET_ERROR = (
    r"#(?:N/A|NAME\?|GETTING_DATA|(?:REF|DIV/0|VALUE|NUM|NULL|SPILL|CALC|FIELD|BLOCKED|CONNECT|BUSY"
    r"|UNKNOWN|PYTHON|ERROR)!)"
)
# A lone "#" before a delimiter is the name of a column of row numbers.
_COMMENT = re.compile(rf'\n[ \t]*(?!{SPREADSHEET_ERROR}|#[,;]*[,;]\w)"?(?:#+|%+|//|```)(.*)')
_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\t ]*\n', re.IGNORECASE)
_PLACEHOLDER = re.compile(r"(|x|v|var|col|column|field|unnamed:|\[,?)(\d{1,6})(?:,?\])?")
_SAMPLE_LINES = 200


def fold(name: str) -> str:
    """Reduce a column's name to what counts: ``Cost factor`` and ``cost_factor`` are the same."""
    return re.sub(r"[\s_.-]+", "", name).casefold()


def are_placeholders(names: Sequence[str]) -> bool:
    """Whether these only count the columns, as R's ``X1``, ``V1`` and pandas' ``0``, ``1`` do."""
    found = [_PLACEHOLDER.fullmatch(fold(name)) for name in names]
    parts = [(match[1], int(match[2])) for match in found if match]
    return bool(parts) and any(
        parts == [(parts[0][0], first + k) for k in range(len(names))] for first in (0, 1)
    )


@dataclass(frozen=True, eq=False)
class Table:
    """The filled rows and columns of a file, trimmed, with ``""`` for an empty cell."""

    path: Path
    cells: pd.DataFrame
    """Rows are labelled by line number and columns by their position in the file, both from 1."""
    delimiter: str
    """A space stands for any run of spaces and tabs."""
    header: dict[int, str] = field(default_factory=dict)
    """Empty until `with_header` is called: whether a file has one is for its reader to judge."""
    comments: tuple[tuple[str, ...], ...] = ()
    """The comment lines above the data, split into fields; one of them may name the columns."""
    notes: tuple[str, ...] = ()

    @property
    def columns(self) -> list[int]:
        return list(self.cells.columns)

    @property
    def warnings(self) -> list[str]:
        """The notes that ask the user to check something."""
        return [note for note in self.notes if note.startswith("Check")]

    @property
    def first_row(self) -> dict[int, str]:
        return dict(self.cells.iloc[0])

    @property
    def decimal_comma(self) -> bool:
        """Spreadsheets separate by semicolons where the comma is the decimal mark."""
        return self.delimiter == ";"

    def with_header(self) -> "Table":
        """Take the first row as the names of the columns."""
        if len(self.cells) < 2:
            raise InputError(f"{self.where(0)}: there are no rows below the header.")
        header, body = self.first_row, self.cells.iloc[1:]
        # Files joined end to end repeat their header.
        suspects = body[body.iloc[:, 0] == self.cells.iat[0, 0]]
        repeats = suspects.index[(suspects == pd.Series(header)).all(axis=1)]
        if 0 < len(repeats) < len(body):
            body = body.drop(repeats)
        return replace(self, cells=body, header=header)

    def where(self, row: int, column: int | None = None) -> str:
        """Name the place of the `row`-th row, counting from 0, for a message."""
        place = f"{self.path}, line {self.cells.index[row]}"
        return place if column is None else f"{place}, {self.describe(column)}"

    def describe(self, column: int) -> str:
        name = self.header.get(column)
        return f"column {name!r}" if name else f"column {column}"

    def named(self, names: Collection[str]) -> list[int]:
        """Return the columns that have one of these names, in any letter case."""
        wanted = {fold(name) for name in names}
        return [column for column, name in self.header.items() if fold(name) in wanted]

    def find(self, key: Any) -> int:
        """Return the column with this name or number."""
        if isinstance(key, bool) or not isinstance(key, int | str):
            raise InputError(f"{self.path}: a column is given by name or number, not {key!r}.")
        if isinstance(key, int):
            if key not in self.columns:
                raise InputError(
                    f"{self.path} has nothing in column {key}. "
                    f"Its columns are numbered {self.columns[0]} to {self.columns[-1]}."
                )
            return key
        found = [c for c, name in self.header.items() if name == key] or self.named([key])
        if len(found) > 1:
            raise InputError(f"{self.path} has {len(found)} columns called {key!r}.")
        if not found:
            names = list((self.header or self.first_row).values())
            raise InputError(
                f"{self.path} has no column {key!r}; its first row is "
                f"{', '.join(names[:15])[:200]}.{suggestion(key, names)}"
            )
        return found[0]

    def rows_with(self, values: Mapping[str, Any]) -> "Table":
        """Keep the rows that have these values, in any letter case, in the named columns."""
        cells, notes = self.cells, list(self.notes)
        for name, value in values.items():
            column = self.find(name)
            known = list(cells[column].unique())
            same = [text for text in known if text.casefold() == str(value).strip().casefold()]
            if not same:
                hint = suggestion(str(value), known) or f" It has {', '.join(known[:10])[:200]}."
                raise InputError(f"{self.path} has no {value!r} in {self.describe(column)}.{hint}")
            cells = cells[cells[column].isin(same)]
            notes.append(
                f"Kept the {len(cells):,} rows with {same[0]!r} in {self.describe(column)}."
            )
        return replace(self, cells=cells, notes=tuple(notes))

    def refuse_errors(self, column: int) -> None:
        """Refuse a column of names in which a spreadsheet has left an error, such as #REF!."""
        cells = self.cells[column]
        for text in cells.unique():
            if re.fullmatch(SPREADSHEET_ERROR, text):
                row = int(np.argmax(cells == text))
                raise InputError(f"{self.where(row, column)}: {text} is a spreadsheet's error.")

    def is_numeric(self, column: int, *, skip: int = 0) -> bool:
        """Whether the first thousand rows after `skip` hold numbers, and else only blanks."""
        values = set(self.cells[column].iloc[skip : skip + 1000]) - {""}
        return bool(values) and all(map(is_number, values))

    def numbers(self, columns: int | list[int], **options: Any) -> Floats:
        """Read a column, or several that share a decimal mark. See `parse_numbers` for options."""
        chosen = columns if isinstance(columns, list) else [columns]
        values = parse_numbers(
            self.cells[chosen].to_numpy().ravel(),
            lambda i: self.where(i // len(chosen), chosen[i % len(chosen)]),
            decimal_comma=self.decimal_comma,
            **options,
        )
        return values.reshape(-1, len(chosen)) if isinstance(columns, list) else values


def read_table(
    path: Path,
    *,
    limit: int = DEFAULT_LIMIT,
    encoding: str | None = None,
    sheet: Sheet | None = None,
) -> Table:
    """Read a table, leaving out comments, blank rows and a title above it."""
    return table_in(read_document(path, limit=limit, encoding=encoding, sheet=sheet))


def table_in(document: Document) -> Table:
    """Like `read_table`, for a file that has been read already."""
    table = parse_table(document.path, document.text, document.delimiter)
    return replace(table, notes=(*document.notes, *table.notes))


def parse_table(path: Path, text: str, delimiter: str | None = None) -> Table:
    """Like `read_table`, for text that has been read from `path` already."""
    declared = _SEP_LINE.match(text)
    text = "\n" + (text[declared.end() - 1 :] if declared else text)
    above = re.match(rf"(?:{_COMMENT.pattern}|\n[ \t,;]*(?=\n)){{0,1000}}", text)
    comments = _COMMENT.findall(above[0] if above else "")
    text, skipped = _COMMENT.subn("\n", text)
    text = text[1:].rstrip() + "\n"
    filled = (line[0] for line in re.finditer(r"[^\n]+", text) if line[0].strip(' \t,;"'))
    sample = list(islice(filled, _SAMPLE_LINES))
    if not sample:
        raise InputError(f"{path} has no data.")
    if max(map(len, sample)) > 50 * MAX_COLUMNS:
        raise InputError(f"{path} has a line of over {50 * MAX_COLUMNS:,} characters.")
    delimiter = declared[1] if declared else delimiter or _sniff(sample)
    if delimiter == " " and "#" in text:
        text = re.sub(r"[ \t]# .*", "", text)
    width = max(len(_split(line, delimiter)) for line in [text[: text.index("\n")], *sample])
    cells = _parse(path, text, delimiter, width + 1)
    notes = [f"Comment lines skipped in {Path(path).name}: {skipped:,}."] if skipped else []
    if title := _title_rows(cells, delimiter):
        lines = ", ".join(map(str, cells.index[:title]))
        notes.append(f"Taken for a title in {Path(path).name}: line {lines}.")
        cells = cells.iloc[title:]
    cells = cells.loc[:, [any(cells[column].to_numpy()) for column in cells]]
    fields = tuple(tuple(_split(c, delimiter if delimiter in c else " ")) for c in comments)
    return Table(path, cells, delimiter, comments=fields, notes=tuple(notes))


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
    try:
        fields = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except (csv.Error, ValueError):
        fields = line.split(delimiter)
    return [value.strip() for value in fields]


def _sniff(sample: list[str]) -> str:
    """Choose the delimiter that splits the most lines into equally many fields."""
    rows = {mark: [_split(line, mark) for line in sample] for mark in "\t;,| "}

    def agreement(mark: str) -> int:
        return max(Counter(len(row) for row in rows[mark] if len(row) > 1).values(), default=0)

    best = max("\t;,|", key=agreement)
    if 2 * agreement(best) < len(sample):
        return " "
    if agreement(" ") >= agreement(best):
        words = [word for row in rows[" "] for word in row]
        if best == "," and all(is_number(w) and w[-1] != "," for w in words if "," in w):
            return " "  # the commas are decimal marks
        cells = [cell for row in rows[best] for cell in row]
        mixed = any(re.fullmatch(r"\d+ +[\d.]+", cell) and not is_number(cell) for cell in cells)
        if best == "\t" and (mixed or agreement(" ") == len(sample) > agreement(best)):
            return " "  # tabs and spaces only line the columns up
    return best


def _parse(path: Path, text: str, delimiter: str, width: int) -> pd.DataFrame:
    lines = text.count("\n")
    if width > MAX_COLUMNS + 1 or lines * (width - 1) > MAX_CELLS:
        raise InputError(
            f"{path} has {lines:,} lines of {width - 1:,} columns. "
            f"The limits are {MAX_COLUMNS:,} columns and {MAX_CELLS:,} cells."
        )
    try:
        raw = pd.read_csv(
            io.BytesIO(text.encode()),
            sep=r"\s+" if delimiter == " " else delimiter,
            names=range(1, width + 1),
            index_col=False,
            dtype=object,
            low_memory=False,  # a text that is repeated in a column is then made only once
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except ValueError as error:
        if wide := re.search(r"in line (\d+), saw (\d+)", str(error)):
            fault = f", line {wide[1]}: {wide[2]} fields, more than the lines above have"
        elif unclosed := re.search(r"string starting at row (\d+)", str(error)):
            fault = f", line {int(unclosed[1]) + 1}: a quotation mark is never closed"
        else:
            fault = f" cannot be read as a table: {str(error).strip()}"
        raise InputError(f"{path}{fault}.") from None
    spans = np.ones(len(raw), dtype=np.int64)
    filled = np.zeros(len(raw), dtype=bool)
    columns = {}
    for column in list(raw):
        codes, distinct = pd.factorize(raw[column].to_numpy())
        if len(raw) != lines:
            spans += np.array([value.count("\n") for value in distinct])[codes]
        clean = np.array([unicodedata.normalize("NFC", v.strip()) for v in distinct], dtype=object)
        filled |= (clean != "")[codes]
        columns[column] = clean[codes]
    if not filled.any():
        raise InputError(f"{path} has no data.")
    return pd.DataFrame(columns, index=np.cumsum(spans) - spans + 1, dtype=object)[filled]


def _title_rows(cells: pd.DataFrame, delimiter: str) -> int:
    """Count the rows at the top that are prose: too unlike the rest to be a damaged row of it."""
    rows = [[cell for cell in row if cell] for row in cells.iloc[:_SAMPLE_LINES].to_numpy()]
    width = Counter(map(len, reversed(rows))).most_common(1)[0][0]
    if width == 1:  # a single column, or one with few values beside it
        width = max(map(len, rows))
    count = 0
    for count, row in enumerate(rows[:10]):
        below = {cell for later in rows[count + 1 :] if len(later) == width for cell in later}
        if not below or len(row) == width or is_number(row[0]):
            break
        if any(cell in below and not is_number(cell) for cell in row[:2]):
            break
        spaced = cells.index[count + 1] > cells.index[count] + 1
        if len(row) == 1:
            rest = {cell for r in rows[count + 2 :] if r != rows[count + 1] for cell in r}
            header_next = not any(is_number(cell) or cell in rest for cell in rows[count + 1])
            prose = spaced or header_next or " " in row[0] and " " not in rows[-1][0]
        elif delimiter == " ":
            prose = spaced or sum(word.strip(".,:;()").isalpha() for word in row) > len(row) / 2
        else:
            prose = len(row) < width and cells.iat[count, 0] != "" and (spaced or " " in row[0])
            if not spaced:  # with no blank line below it, a title fills at most half of a row
                prose = prose and 2 * len(row) <= width
        if not prose:
            break
    return count
