"""What happens on a worker: taking delivery of the tasks' shared input once, and running a task."""

import os
import signal
import sys
import threading
import time
import uuid
from collections.abc import Callable
from concurrent.futures import CancelledError
from dataclasses import dataclass
from typing import Any

import psutil

from abm.workers.own_code import own_families, pack, unpack
from epispec.family import families

Pulse = Callable[[float], None]
"""A task calls this now and then with the share that it has done. It raises to stop the task."""
Task = Callable[[Any, Any, Pulse], Any]

_KEPT = 2
"""A worker keeps this many shared inputs, since each can hold a large network."""
_THIS_PROCESS = uuid.uuid4().hex
_unpacked: dict[str, tuple[Any, dict[str, Any]]] = {}
_unpacking = threading.Lock()
_running = threading.local()


class NotDelivered(Exception):
    """A task came without its shared input to a worker that has not had it yet."""


@dataclass(frozen=True)
class SharedInput:
    """A function and its input, packed so that lambdas and notebooks' classes travel too."""

    name: str
    contents: bytes

    @classmethod
    def of(cls, function: Task, shared: Any) -> "SharedInput":
        name = uuid.uuid4().hex
        return cls(name, pack((own_families(), _process(), function, shared), name))

    def pack_item(self, item: Any) -> bytes:
        return pack(item, self.name)


def _process() -> tuple[str, int]:
    return _THIS_PROCESS, os.getpid()


def enclosing_pulse() -> Pulse | None:
    """The pulse of the task that this thread is running, if it is running one."""
    return getattr(_running, "pulse", None)


def run_task(function: Task, shared: Any, item: Any, pulse: Pulse) -> Any:
    outer, _running.pulse = enclosing_pulse(), pulse
    try:
        return function(shared, item, pulse)
    finally:
        _running.pulse = outer


def run_packed(
    name: str, contents: bytes | None, item: bytes, pulse: Pulse = lambda share: None
) -> Any:
    """Run a task in another process, which unpacks each shared input once."""
    with _unpacking:
        if name not in _unpacked:
            if contents is None:
                raise NotDelivered
            if len(_unpacked) >= _KEPT:
                del _unpacked[next(iter(_unpacked))]
            _unpacked[name] = unpack(contents)
        (kinds, sender, function, shared), modules = _unpacked[name]
        if sender != _process():
            sys.modules.update(modules)
            families().update({kind.name: kind() for kind in kinds})
    return run_task(function, shared, unpack(item)[0], pulse)


def hold_input(contents: bytes) -> bytes:
    """The dask task whose result is a shared input's contents."""
    return contents


def run_on_dask(name: str, contents: bytes, item: bytes) -> Any:
    """Like `run_packed`. Dask cannot stop a running task, so this one notices being cancelled."""
    from distributed import get_worker

    worker = get_worker()
    state = worker.state.tasks.get(worker.get_current_task())

    def pulse(share: float) -> None:
        if state is not None and state.state == "cancelled":
            raise CancelledError

    return run_packed(name, contents, item, pulse)


def serve(parent: int) -> None:
    """Set up a local worker process: it leaves Ctrl-C to its parent, and never outlives it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        try:
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.2)
        except psutil.NoSuchProcess:
            pass
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
