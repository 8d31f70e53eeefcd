"""How much memory this process can still use."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

_OWN_GROUPS, _ALL_GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
_FILES = {
    "": ("memory.max", "memory.current", "inactive_file"),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
}
"""By controller, for versions 2 and 1 of Linux's control groups: the limit, the use, and the part
of that use which is only cached files."""
_RESERVE = 300e6
"""The address space to keep for threads, compiled code and the libraries that are yet to load."""


def available() -> float:
    """The free bytes, within any limit that a container, a batch system or `ulimit` has set."""
    return max(0.0, min(psutil.virtual_memory().available, address_space(), *_group_room()))


def address_space() -> float:
    """The bytes left under `ulimit -v` and `ulimit -d`, which count memory that is never used."""
    try:
        import resource
    except ImportError:  # Windows
        return math.inf
    used, left = psutil.Process().memory_info(), math.inf
    for kind, taken in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
        limit = resource.getrlimit(kind)[0]
        if limit != resource.RLIM_INFINITY and hasattr(used, taken):
            left = min(left, limit - getattr(used, taken) - _RESERVE)
    return left


def _group_room() -> Iterator[float]:
    """The room in this process's control group, and in each group around it."""
    with suppress(OSError):
        for line in _OWN_GROUPS.read_text().splitlines():
            _, controller, name = line.split(":", 2)
            if controller not in _FILES:
                continue
            group = Path(name.lstrip("/"))
            for folder in (group, *group.parents):
                with suppress(OSError, ValueError):  # there is no such group here, or no limit
                    yield _room(_ALL_GROUPS / controller / folder, *_FILES[controller])


def _room(folder: Path, limit: str, use: str, cached: str) -> float:
    room = 0.95 * int((folder / limit).read_text())  # a process that reaches the limit is killed
    with suppress(OSError, ValueError):
        room -= int((folder / use).read_text())
        counts = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
        room += int(counts.get(cached, 0))
    return room
