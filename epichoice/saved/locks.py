"""Locks on open files, which the system releases when their process ends."""

import errno
import sys
from typing import IO

_PAST_THE_END = 2**30
"""Windows locks bytes against every other reader too, so the one that is locked holds no data."""


def take_lock(lock: IO[bytes], by_process: bool = False) -> bool:
    """Lock a file unless somebody else has. A file system without locks raises `OSError`.

    A lock `by_process` does not pass to a forked worker, which may outlive its parent. Except on
    Windows, it then keeps out only other processes.
    """
    try:
        if sys.platform == "win32":
            import msvcrt

            lock.seek(_PAST_THE_END)
            msvcrt.locking(lock.fileno(), msvcrt.LK_NBLCK, 1)
            lock.seek(0)
        else:
            import fcntl

            (fcntl.lockf if by_process else fcntl.flock)(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EACCES, errno.EAGAIN):
            return False
        raise
    return True
