"""From a file on disk to text: the one place that decompresses, decodes and limits input."""

import codecs
import gzip
import os
import re
import zlib
from dataclasses import dataclass
from pathlib import Path

from epispec.errors import InputError
from epispec.readers.tables.archives import ZIP, Sheet, is_workbook, only_file, unzip
from epispec.wording import option

DEFAULT_LIMIT = 256_000_000
"""Bytes, after decompression."""

ON_BACKSLASHES = (
    "Between double quotes, TOML takes a backslash to start a special character. Write a Windows "
    'path with forward slashes, as in "C:/data/edges.csv", or put it in single quotes.'
)

_GZIP = b"\x1f\x8b"
# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_OTHER_FORMATS = (
    (rb"PK\x03\x04", "a spreadsheet or zip archive where text was expected. Unpack it"),
    (rb"\xd0\xcf\x11\xe0", "an old or locked Excel or Word document. Save it as .xlsx or CSV"),
    (rb"%PDF-", "a PDF document. Export its content as plain text"),
    (rb"\{\\rtf", "a rich-text document. Save it as plain text"),
    (rb"BZh\d1AY&SY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf", "compressed, not by gzip. Unpack it"),
    (rb"(?s:.{257})ustar[\x00 ]", "a tar archive. Unpack it"),
    (rb"\x1f\x8b", "compressed twice. Unpack it once"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_XML_ENCODING = re.compile(rb"""<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)["']""")


@dataclass(frozen=True)
class Document:
    """The text of a data file, and sentences on how it was obtained."""

    path: Path
    text: str
    notes: tuple[str, ...] = ()
    delimiter: str | None = None
    """Known for a sheet of a workbook."""


def read_document(
    path: Path,
    *,
    limit: int = DEFAULT_LIMIT,
    encoding: str | None = None,
    sheet: Sheet | None = None,
) -> Document:
    """Like `read_text`, but also read a workbook, a zip archive of one file, and Windows-1252."""
    data, sheet, name = _read_bytes(Path(path), limit), sheet or Sheet(), Path(path).name
    notes = []
    files = unzip(path, data, limit) if data.startswith(ZIP) else None
    if files is not None and not is_workbook(files):
        member, data = only_file(path, files)
        notes.append(f"Read {member} from the archive {name}.")
        files = unzip(path, data, limit) if data.startswith(ZIP) else None
    if files is not None and is_workbook(files):
        from epispec.readers.tables.workbooks import read_sheet  # openpyxl is slow to import

        text, read = read_sheet(path, files, sheet, limit)
        return Document(path, text, (*notes, *read), ",")
    if sheet.name is not None:
        raise InputError(
            f"{path} is not an .xlsx workbook, so it has no sheets. "
            f"Leave out {sheet.setting(sheet.name) if sheet.setting else 'the sheet'}"
        )
    if encoding is None and (word := _western_word(data)):
        encoding = "cp1252"
        notes.append(
            f"The file {name} is not Unicode, so it was read as Windows-1252, as Excel saves it. "
            f"If {word!r} is misspelt, name the file's encoding."
        )
    return Document(path, _as_text(path, data, encoding), tuple(notes))


def _western_word(data: bytes) -> str | None:
    """The first word with an accent, if the text is not Unicode and could be Windows-1252.

    Other alphabets give long runs of bytes beyond ASCII. A file that is partly UTF-8 is neither.
    """
    marked = data.startswith(tuple(mark for mark, _ in _MARKS))
    if data.isascii() or marked or b"\x00" in data or _XML_ENCODING.match(data):
        return None
    if not data.decode(errors="ignore").isascii() or re.search(rb"[\x80-\xff]{4}", data):
        return None
    try:
        text = data.decode("cp1252")
    except UnicodeDecodeError:
        return None
    first = re.search(r"[^\x00-\x7f]", text)
    near = text[max(first.start() - 20, 0) : first.end() + 20] if first else ""
    word = re.search(r"\w*[^\x00-\x7f]\w*", near)
    return word[0] if word else None


def read_text(path: Path, *, limit: int = DEFAULT_LIMIT, encoding: str | None = None) -> str:
    """Return a file's text, with every line ending as ``\\n``.

    gzip, UTF-8, UTF-16 and UTF-32 are recognised from the content. `encoding` names the code page
    of a file that is none of those. `limit` is in bytes and holds before and after decompression.
    """
    return _as_text(path, _read_bytes(Path(path), limit), encoding)


def _as_text(path: Path, data: bytes, encoding: str | None) -> str:
    for signature, what in _OTHER_FORMATS:
        if re.match(signature, data):
            raise InputError(f"{path} is {what}.")
    text = _decode(path, data, encoding).lstrip("\ufeff").rstrip("\x1a")
    if "\r" in text:
        # Python's csv module writes CR CR LF on Windows unless told not to.
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\x00" in text or _CONTROL.search(text, 0, 65536):
        control = _CONTROL.search(text)
        line = text.count("\n", 0, control.start() if control else 0) + 1
        raise InputError(f"{path}, line {line}: this is binary data, not text.")
    # Joining files leaves their marks at the start of later lines.
    return text.replace("\n\ufeff", "\n")


def _read_bytes(path: Path, limit: int) -> bytes:
    too_big = f"is larger than the limit of {limit / 1e6:g} MB"
    if re.search(r"[\b\t\n\f\r]", str(path)) and not os.path.exists(path):  # noqa: PTH110
        raise InputError(f"{str(path)!r} does not exist. {ON_BACKSLASHES}")
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder, not a file.")
        if path.stat().st_size > limit:
            raise InputError(f"{path} {too_big}.")
        with path.open("rb") as file:
            packed = file.peek(2).startswith(_GZIP)
            data = (gzip.GzipFile(fileobj=file) if packed else file).read(limit + 1)
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path} does not exist.") from None
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path} is a damaged or incomplete gzip file ({error}).") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path} cannot be read: {reason}.") from None
    if len(data) > limit:
        raise InputError(f"{path} {too_big}{' once decompressed' if packed else ''}.")
    return data


def _wide_encoding(data: bytes) -> str | None:
    """Recognise unmarked UTF-16 and UTF-32 by where the zero bytes of ASCII characters fall."""
    head = data[:4096]
    quarter = max(len(head) // 4, 1)
    zeros = [head[start::4].count(0) / quarter for start in range(4)]
    if min(zeros[2:]) > 0.9 and zeros[0] < 0.1:
        return "utf-32-le"
    if min(zeros[:2]) > 0.9 and zeros[3] < 0.1:
        return "utf-32-be"
    even, odd = zeros[0] + zeros[2], zeros[1] + zeros[3]
    if max(even, odd) > 0.2 and min(even, odd) < 0.2 * max(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode(path: Path, data: bytes, encoding: str | None) -> str:
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    evident = marked or _wide_encoding(data)
    declared = _XML_ENCODING.match(data)
    fallback = encoding or (declared[1].decode() if declared else "utf-8")
    try:
        "".encode(fallback)
    except (LookupError, ValueError):
        raise InputError(
            f'{path}: {fallback!r} is not a known encoding. Examples: "cp1252", "shift_jis".'
        ) from None
    # Text in a code page is almost never valid UTF-8, so one setting serves a mix of files.
    candidates = [evident] if evident else ["utf-8", fallback]
    for name in candidates:
        try:
            return data.decode(name)
        except UnicodeDecodeError as error:
            start = error.start
        except UnicodeError:
            start = 0
    before = data[:start].decode(name if evident else "latin-1", errors="replace")
    line = len(re.findall(r"\r\n|\r|\n", before)) + 1
    if not evident and b"\x00" in data:
        raise InputError(f"{path}, line {line}: this is binary data, not text.")
    raise InputError(
        f"{path}, line {line}: byte 0x{data[start]:02X} is not valid {name.upper()}. "
        'Save the file as UTF-8 ("CSV UTF-8" in Excel). For a data file you can instead name '
        'its code page beside it, in [matching] or [[policies]], as in encoding = "cp1251" '
        f"for Cyrillic, or for a file of cases with {option('encoding', 'cp1251')}."
    )
