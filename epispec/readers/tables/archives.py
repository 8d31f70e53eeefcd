"""Zip archives: one that holds a single file, and Excel's workbooks, which are archives too."""

import csv
import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, time
from pathlib import Path
from typing import Any

from epispec.errors import InputError, suggestion

ZIP = b"PK\x03\x04"
_CLUTTER = re.compile(r"__MACOSX/.*|.*/|(?:.*/)?(?:\.DS_Store|Thumbs\.db)")


@dataclass(frozen=True)
class Sheet:
    """The sheet to read from a workbook."""

    name: str | None = None
    setting: Callable[[str], str] | None = None
    """How the user would choose a sheet with some name. None if there is no way to."""


def unzip(path: Path, data: bytes, limit: int) -> dict[str, bytes]:
    """Return the archive's files by name. Together they may hold `limit` bytes."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.infolist()
            if sum(member.file_size for member in members) > limit:
                raise InputError(
                    f"{path} is larger than the limit of {limit / 1e6:g} MB once decompressed."
                )
            wanted = (member for member in members if not _CLUTTER.fullmatch(member.filename))
            return {member.filename: _extract(path, archive, member) for member in wanted}
    except InputError:
        raise
    except (zipfile.BadZipFile, EOFError, zlib.error, ValueError, NotImplementedError) as error:
        raise InputError(
            f"{path} is a damaged or incomplete spreadsheet or zip archive ({error})."
        ) from None


def _extract(path: Path, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    # Only these two methods stop at the size that is asked for.
    plain = member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
    if member.flag_bits & 1 or not plain:
        raise InputError(f"{path} has a password, or is compressed in an unusual way. Unpack it.")
    with archive.open(member) as file:
        return file.read(member.file_size + 1)


def is_workbook(files: dict[str, bytes]) -> bool:
    return "xl/workbook.xml" in files


def only_file(path: Path, files: dict[str, bytes]) -> tuple[str, bytes]:
    """Return the name and the content of the one file in an archive."""
    if files.keys() & {"[Content_Types].xml", "mimetype"}:
        raise InputError(f"{path} is an office document other than .xlsx. Save it as .xlsx or CSV.")
    if len(files) != 1:
        raise InputError(
            f"{path} holds {len(files):,} files ({', '.join(files)[:200]}). "
            "Unpack it, and give the file that you want."
        )
    return next(iter(files.items()))


def read_sheet(path: Path, files: dict[str, bytes], sheet: Sheet, limit: int) -> tuple[str, str]:
    """Return the name of a workbook's sheet, and its values as CSV with a line for each row."""
    import openpyxl  # slow to import, and only workbooks need it

    checked = io.BytesIO()
    with zipfile.ZipFile(checked, "w") as archive:
        for name, content in files.items():
            if re.search(rb"<!(?:DOCTYPE|ENTITY)", content.replace(b"\0", b"")):
                raise InputError(f"{path}: XML entities are not read. Save the sheet as CSV.")
            archive.writestr(name, content)
    try:
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(checked, read_only=True, data_only=True, keep_links=False)
            page = _choose(path, book.worksheets, sheet)
            return page.title, _as_csv(path, page, limit)
    except InputError:
        raise
    except Exception as error:  # on a malformed file the parser raises many kinds
        raise InputError(f"{path} is not a valid workbook: {str(error)[:300]}.") from None


def _choose(path: Path, pages: list[Any], sheet: Sheet) -> Any:
    for page in pages:
        page.reset_dimensions()  # some programs state them wrongly
    if sheet.name is not None:
        for page in pages:
            if page.title.strip().casefold() == sheet.name.strip().casefold():
                return page
        titles = [page.title for page in pages]
        hint = suggestion(sheet.name, titles) or f" Its sheets are {', '.join(titles)[:200]}."
        raise InputError(f"{path} has no sheet {sheet.name!r}.{hint}")
    filled = [p for p in pages if any(v is not None for row in p.values for v in row)]
    if len(filled) > 1:
        advice = "Save the one that you want as a file of its own."
        if sheet.setting:
            advice = f"Choose one, as in {sheet.setting(filled[0].title)}"
        listed = ", ".join(page.title for page in filled)[:200]
        raise InputError(f"{path} has {len(filled):,} sheets ({listed}). {advice}")
    return (filled or pages)[0]


def _as_csv(path: Path, page: Any, limit: int) -> str:
    rows, width = [], 0
    size = 0  # a long text is stored once, however many cells show it
    for values in page.values:
        rows.append([_as_text(value) for value in values])
        while rows[-1] and not rows[-1][-1]:
            rows[-1].pop()
        size, width = size + sum(map(len, rows[-1])) + len(values), max(width, len(rows[-1]))
        if max(size, len(rows) * (width + 1)) > limit or len(rows) > 2**20:
            raise InputError(f"{path} has a sheet larger than the limit of {limit / 1e6:g} MB.")
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(row + [""] * (width - len(row)) for row in rows)
    return text.getvalue()


def _as_text(value: Any) -> str:
    if isinstance(value, datetime) and value.time() == time():
        value = value.date()
    elif isinstance(value, float) and value.is_integer():
        value = int(value)
    return "" if value is None else " ".join(str(value).splitlines())
