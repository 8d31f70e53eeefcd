"""The file in which a sweep keeps its finished points, and the rules for taking one up again.

Each line is a checksum and a JSON object: first what identifies the sweep, then one point a line.
A line that a kill or a full disk has torn fails its checksum, and that point is run again.
"""

import json
import os
import time
import zlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from epichoice.results.folders import check_destination, saving_to
from epichoice.saved.locks import take_lock
from epichoice.saved.summaries import SUMMARY_FILES
from epispec.errors import InputError
from epispec.wording import option

NAME = "sweep.journal"
_SYNC_SECONDS = 1.0


def _line(entry: Mapping[str, Any]) -> bytes:
    text = json.dumps(entry).encode()
    return b"%08x %s\n" % (zlib.crc32(text), text)


def _entries(data: bytes) -> Iterator[dict[str, Any]]:
    for line in data.split(b"\n")[:-1]:
        checksum, _, text = line.partition(b" ")
        if text and checksum == b"%08x" % zlib.crc32(text):
            yield json.loads(text)


def _saved_identity(folder: Path) -> Any:
    """The identity of the finished sweep in `folder`, if there is one."""
    with suppress(OSError, ValueError, AttributeError):
        return json.loads((folder / "summary.json").read_bytes()).get("identity")
    return None


def _check_same(folder: Path, kept: Mapping[str, str], identity: Mapping[str, str]) -> None:
    for name, digest in identity.items():
        if kept.get(name) != digest:
            raise InputError(
                f"The sweep in {folder} was started with a different {name}, so it cannot be "
                f"resumed. Repeat the first command with {option('resume', True)}, or start anew "
                f"with {option('overwrite', True)}"
            )


def check_folder(folder: Path, overwrite: bool, resume: bool) -> None:
    """Refuse a folder that cannot be written to, or that holds work which would be lost."""
    check_destination(folder, overwrite=True)
    if overwrite:
        return
    if (folder / NAME).exists():
        if not resume:
            raise InputError(
                f"{folder} holds an unfinished sweep. Give {option('resume', True)} to complete "
                f"it, or {option('overwrite', True)} to start anew"
            )
    elif not (resume and _saved_identity(folder)):
        check_destination(folder, overwrite=False)


def is_finished(folder: Path, identity: Mapping[str, str]) -> bool:
    """Whether `folder` holds this very sweep with nothing left to do. Another one is an error."""
    saved = None if (folder / NAME).exists() else _saved_identity(folder)
    if saved:
        _check_same(folder, saved, identity)
    return bool(saved)


class Journal:
    """An open journal, which no other process can use meanwhile."""

    def __init__(
        self, folder: Path, identity: Mapping[str, str], overwrite: bool, resume: bool
    ) -> None:
        self.folder, self.identity = folder, identity
        self.records: dict[int, dict[str, Any]] = {}
        """The points that an earlier attempt finished."""
        self.replaces = overwrite
        """Whether the result may replace one that is in the folder."""
        self._synced = 0.0
        with saving_to(self.folder):
            folder.mkdir(parents=True, exist_ok=True)
            self._file = (folder / NAME).open("a+b", buffering=0)
        try:
            with saving_to(self.folder):
                self._lock()
                if not (resume and self._take_up()):
                    self._file.truncate(0)
                    self._write({"identity": identity, "overwrite": overwrite})
        except BaseException:
            self.close()
            raise

    def _lock(self) -> None:
        with suppress(OSError):  # a file system without locks
            if not take_lock(self._file, by_process=True):
                raise InputError(f"Another sweep is still running in {self.folder}")

    def _take_up(self) -> bool:
        """Read the earlier attempt, if it got as far as saying what it was."""
        self._file.seek(0)
        data = self._file.read()
        header, *points = [*_entries(data)] or [{}]
        saved = _saved_identity(self.folder) == self.identity
        if "identity" not in header:
            self.replaces = saved
            check_destination(self.folder, self.replaces)
            return False
        _check_same(self.folder, header["identity"], self.identity)
        foreign = any((self.folder / name).exists() for name in SUMMARY_FILES) and not saved
        self.replaces = header["overwrite"] or not foreign
        check_destination(self.folder, self.replaces)
        self.records = {entry["point"]: entry["record"] for entry in points}
        self._file.truncate(data.rfind(b"\n") + 1)
        return True

    def _write(self, entry: Mapping[str, Any]) -> None:
        left = _line(entry)
        while left:
            left = left[self._file.write(left) :]
        if time.monotonic() - self._synced > _SYNC_SECONDS:
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()

    def add(self, index: int, record: Mapping[str, Any]) -> None:
        with saving_to(self.folder):
            self._write({"point": index, "record": record})

    def close(self) -> None:
        self._file.close()

    def remove(self) -> None:
        self.close()
        (self.folder / NAME).unlink(missing_ok=True)
