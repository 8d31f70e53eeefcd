"""Many tasks over one shared input: on threads, on processes, or on anybody's executor."""

import hashlib
import os
import pickle
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
    wait,
)
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

import cloudpickle
import loky

from epispec.errors import InputError
from epispec.progress import track

Shared, Item, Out = TypeVar("Shared"), TypeVar("Item"), TypeVar("Out")
Pulse = Callable[[float], None]
"""A task calls this now and then with the share that it has done. It raises to stop the task."""

_MOST_PENDING = 4096
_unpacked: dict[str, Any] = {}
_unpacking = threading.Lock()


@dataclass(frozen=True)
class Workers:
    """Where tasks run: on `executor` if there is one, otherwise on `count` local workers."""

    count: int | None = None
    executor: Executor | None = None

    def __post_init__(self) -> None:
        count = self.count
        if count is not None and (
            isinstance(count, bool) or not isinstance(count, int) or count < 1
        ):
            raise InputError(f"workers = {count!r}: must be a whole number, at least 1")
        if count is not None and self.executor is not None:
            raise InputError("workers conflicts with executor and scheduler, which have their own")

    @property
    def local(self) -> int:
        """The number of local workers. By default, every core that this process may use."""
        return self.count or int(loky.cpu_count())

    def at_most(self, count: int) -> "Workers":
        return self if self.executor else Workers(max(1, min(self.local, count)))


@contextmanager
def connect(
    workers: int | None = None, executor: Executor | None = None, scheduler: str | None = None
) -> Iterator[Workers]:
    """The `Workers` that a command's arguments ask for. `scheduler` is a dask.distributed address."""
    if scheduler is None:
        yield Workers(workers, executor)
        return
    if executor is not None or workers is not None:
        raise InputError("scheduler conflicts with workers and executor: give one of them")
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "scheduler needs dask: install the extra, pip install '.[cluster]'"
        ) from None
    try:
        client = Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"scheduler = {scheduler!r} cannot be reached: {error}") from None
    with client:
        yield Workers(executor=client.get_executor(pure=False))


def _no_pulse(share: float) -> None:
    return


def _as_is(parcel: bytes) -> bytes:
    return parcel


def _call_packed(digest: str, parcel: bytes | Path, item: Any) -> Any:
    """Run a task in another process, which unpacks each shared input once."""
    with _unpacking:
        if digest not in _unpacked:
            for old in list(_unpacked)[:-1]:
                del _unpacked[old]
            _unpacked[digest] = pickle.loads(
                parcel.read_bytes() if isinstance(parcel, Path) else parcel
            )
        function, shared = _unpacked[digest]
    return function(shared, item, _no_pulse)


def _parcel(executor: Executor, contents: Any, stack: ExitStack) -> tuple[str, Any]:
    """`contents` in a form that tasks can refer to without each carrying a copy."""
    packed = cloudpickle.dumps(contents)
    digest = hashlib.sha256(packed).hexdigest()
    client = getattr(executor, "_client", None)
    if client is not None:
        # A dask task, not scattered data: the scheduler can then restore it if a worker dies.
        return digest, client.submit(_as_is, packed, key=f"epichoice-shared-{digest[:24]}")
    if len(packed) > 2**20 and isinstance(executor, ProcessPoolExecutor | loky.ProcessPoolExecutor):
        path = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "shared"
        path.write_bytes(packed)
        return digest, path
    return digest, packed


def each(
    function: Callable[[Shared, Item, Pulse], Out],
    shared: Shared,
    items: Sequence[Item],
    workers: Workers,
    *,
    label: str,
    holds_gil: bool = False,
) -> Iterator[tuple[int, Out]]:
    """Yield ``(position, function(shared, item, pulse))`` for each item, as they finish.

    Local work runs on threads, which share memory, unless it `holds_gil`. The calling thread only
    waits, so that Ctrl-C is felt at once. An error, or closing the iterator, stops the rest.
    """
    stopped, done = threading.Event(), [0.0] * len(items)
    pending: dict[Future[Out], int] = {}
    with ExitStack() as stack:
        move = stack.enter_context(track(label, len(items)))

        def pulse(position: int, share: float) -> None:
            if stopped.is_set():
                raise CancelledError
            move(share - done[position])
            done[position] = share

        executor, count = workers.executor, min(workers.local, max(1, len(items)))
        if executor is None and holds_gil and count > 1:
            processes = executor = loky.get_reusable_executor(count, timeout=30, env=_ONE_THREAD)
            stack.callback(lambda: pending and processes.shutdown(wait=False, kill_workers=True))
        elif executor is None:
            executor = ThreadPoolExecutor(count)
            stack.callback(executor.shutdown, wait=False, cancel_futures=True)
        pool: Executor = executor
        packed = (
            None
            if isinstance(pool, ThreadPoolExecutor)
            else _parcel(pool, (function, shared), stack)
        )
        stack.callback(stopped.set)
        stack.callback(lambda: [future.cancel() for future in pending if not _is_loky(pool)])

        def submit(position: int) -> Future[Out]:
            if packed is not None:
                return pool.submit(_call_packed, *packed, items[position])
            return pool.submit(function, shared, items[position], lambda s: pulse(position, s))

        waiting = iter(range(len(items)))
        while True:
            pending |= {submit(n): n for n in islice(waiting, _MOST_PENDING - len(pending))}
            if not pending:
                return
            for future in wait(pending, timeout=0.25, return_when=FIRST_COMPLETED).done:
                result, position = future.result(), pending.pop(future)
                pulse(position, 1.0)
                yield position, result


def _is_loky(executor: Executor) -> bool:
    """loky's workers are killed instead: it trips over futures that were cancelled first."""
    return isinstance(executor, loky.ProcessPoolExecutor)


_ONE_THREAD = {
    name: os.environ.get(name, "1") for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")
}


def gather(
    function: Callable[[Shared, Item, Pulse], Out],
    shared: Shared,
    items: Sequence[Item],
    workers: Workers,
    *,
    label: str,
    holds_gil: bool = False,
) -> list[Out]:
    """The results of `each`, in the order of `items`."""
    found = dict(each(function, shared, items, workers, label=label, holds_gil=holds_gil))
    return [found[position] for position in range(len(items))]
