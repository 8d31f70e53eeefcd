"""Zip archives: one that holds a single file, and Excel's workbooks, which are archives too."""

import io
import re
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from epispec.errors import InputError

ZIP = b"PK\x03\x04"
_CLUTTER = re.compile(r"__MACOSX/.*|.*/|(?:.*/)?(?:\.DS_Store|Thumbs\.db)")


@dataclass(frozen=True)
class Sheet:
    """The sheet to read from a workbook."""

    name: str | None = None
    setting: Callable[[str], str] | None = None
    """How the user would choose a sheet with some name. None if there is no way to."""
    holds_counts: bool = False
    """Whether it counts people, so that a number in merged cells could be their total."""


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
