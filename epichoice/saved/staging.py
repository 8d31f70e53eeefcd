"""Putting several files into a folder, so that it ends up with all of them or with none.

The files are written in a hidden folder, the stage, and are then moved in. A save holds a lock on
its stage, which the system releases if the process is killed. So whoever next reads or writes the
folder can tell an abandoned stage from one in use. If the moves had begun, a plan in the stage
lists them, and they are completed. Then the stage is removed.
"""

import json
import os
import secrets
import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import IO, Any

from epichoice.saved.locks import take_lock
from epispec.errors import InputError

Writers = Mapping[str, Callable[[Path], Any]]
"""By file name: the function that writes it to a given path."""

_PREFIX = ".saving-"
_LOCK, _PLAN, _NEW, _OLD = "lock", "plan.json", "result", "earlier"
"""What a stage holds."""


def unused(path: Path) -> Path:
    """`path`, or if that is taken, the first that is free with a number after its name."""
    paths = (path.with_name(f"{path.name}-{n}") if n > 1 else path for n in count(1))
    return next(path for path in paths if not os.path.lexists(path))


def put_files(folder: Path, files: Writers, replaced: Sequence[str]) -> None:
    """Write `files`, and then move the `replaced` ones out and the new ones in, each in order."""
    for name in replaced:
        if (folder / name).is_dir():
            raise InputError(f"{folder / name} is a folder, so it is not replaced.")
    parent = folder.absolute().parent
    parent.mkdir(parents=True, exist_ok=True)
    finish_abandoned(parent)
    fresh = not folder.exists()
    with _new_stage(parent if fresh else folder) as stage:
        (stage / _NEW).mkdir()
        for name, write in files.items():
            write(stage / _NEW / name)
        if fresh:
            (stage / _NEW).rename(folder)
        else:
            _swap(stage, list(replaced), list(files))


def finish_abandoned(folder: Path) -> None:
    """Complete or remove what killed saves have left in `folder`. Running saves are left alone."""
    with suppress(OSError):
        for stage in filter(_is_stage, list(folder.glob(f"{_PREFIX}*"))):
            with suppress(OSError, ValueError, TypeError), (stage / _LOCK).open("ab") as lock:
                if take_lock(lock):
                    _complete(stage)
                    _remove(stage, lock)


def _is_stage(path: Path) -> bool:
    """Nothing in a stage is a link, so no move can lead out of its folder."""
    if path.is_symlink() or not path.is_dir():
        return False
    with suppress(OSError):
        own = (_LOCK, _PLAN, f"{_PLAN}.part", _NEW, _OLD)
        return all(part.name in own and not part.is_symlink() for part in path.iterdir())
    return False


@contextmanager
def _new_stage(place: Path) -> Iterator[Path]:
    stage, lock = _locked_stage(place)
    with lock:
        try:
            yield stage
        finally:
            _remove(stage, lock)


def _locked_stage(place: Path) -> tuple[Path, IO[bytes]]:
    """Until it is locked, a new stage looks abandoned. If somebody removes it, make another."""
    while True:
        # `mkdtemp` would keep other users out, and on Windows the result would inherit that.
        stage = place / f"{_PREFIX}{secrets.token_hex(6)}"
        stage.mkdir()
        try:
            lock = (stage / _LOCK).open("ab")
        except FileNotFoundError:
            continue
        try:
            taken = take_lock(lock)
        except OSError:  # there are no locks here, so nobody will take it for abandoned
            taken = True
        if taken and os.fstat(lock.fileno()).st_nlink:  # the lock's file has not been removed
            return stage, lock
        lock.close()


def _remove(stage: Path, lock: IO[bytes]) -> None:
    """Remove a stage, unless it holds whole files that have found no other place."""
    if (stage / _PLAN).exists() or ((stage / _OLD).exists() and any(stage.glob(f"{_NEW}/*"))):
        return
    shutil.rmtree(stage, ignore_errors=True)
    lock.close()
    shutil.rmtree(stage, ignore_errors=True)  # Windows deletes no file that is open


def _moves(stage: Path, old: list[str], new: list[str]) -> list[tuple[Path, Path]]:
    folder = stage.parent
    out = [(folder / name, stage / _OLD / name) for name in old]
    return out + [(stage / _NEW / name, folder / name) for name in new]


def _swap(stage: Path, old: list[str], new: list[str]) -> None:
    """Replace the `old` files with the `new`. If that fails, both sets are kept."""
    draft = stage / f"{_PLAN}.part"
    draft.write_text(json.dumps([old, new]), encoding="utf-8")
    draft.rename(stage / _PLAN)
    moves = _moves(stage, old, new)
    done: list[tuple[Path, Path]] = []
    try:
        (stage / _OLD).mkdir()
        for source, target in moves:
            source.replace(target)
            done.append((source, target))
    except BaseException as error:
        if isinstance(error, OSError):
            raise _undone(stage, done, moves[len(done)][0].name, error) from None
        _complete(stage)  # Ctrl-C need not cost the result
        raise
    (stage / _PLAN).unlink()


def _undone(stage: Path, done: list[tuple[Path, Path]], name: str, error: OSError) -> InputError:
    """Take back the moves that were `done` before that of the file `name` failed."""
    for source, target in reversed(done):
        target.replace(source)
    (stage / _PLAN).unlink()
    return InputError(
        f"{stage.parent / name} cannot be replaced ({error.strerror or error}). Another program "
        f"may have it open. The earlier result is unchanged, and the new one is in "
        f"{_keep_beside(stage)}."
    )


def _keep_beside(stage: Path) -> Path:
    """Move files that could not go into their folder to a place where they will be found."""
    folder = stage.parent.resolve()
    for place in (folder.parent / f"{folder.name}-new", folder / "new"):
        with suppress(OSError):
            return (stage / _NEW).rename(unused(place))
    return stage / _NEW


def _complete(stage: Path) -> None:
    """Make those moves of the stage's plan that are still to be made, if it has a plan."""
    if not (stage / _PLAN).exists():
        return
    old, new = json.loads((stage / _PLAN).read_text(encoding="utf-8"))
    if any(name in ("", "..") or Path(name).name != name for name in [*old, *new]):
        raise ValueError("the plan names a file in another folder")
    (stage / _OLD).mkdir(exist_ok=True)
    for source, target in _moves(stage, old, new):
        if os.path.lexists(source) and not os.path.lexists(target):
            source.replace(target)
    (stage / _PLAN).unlink()
