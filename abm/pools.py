"""The places where tasks run. Each gets the shared input to its workers in its own way."""

import os
import signal
import threading
import uuid
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, ThreadPoolExecutor
from contextlib import contextmanager
from multiprocessing import resource_tracker
from typing import Any

import loky

from abm import parcels
from abm.parcels import Parcel, Pulse, Task

_SMALL_PARCEL = 2**16
"""Up to this many bytes, sending a parcel with every task is quicker than asking who has it."""
_IDLE_SECONDS = 30
_ONE_THREAD = {
    name: os.environ.get(name, "1") for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")
}


class Pool(ABC):
    """Runs one function on one shared input, for any number of items."""

    deaths: tuple[type[BaseException], ...] = (BrokenExecutor,)
    """What a future raises when its worker died."""
    survives = False
    """Whether it takes more tasks after a worker's death."""

    @abstractmethod
    def submit(self, item: Any, pulse: Pulse) -> Any:
        """Start a task and return its future. Only threads can report to `pulse`."""

    def missed(self, future: Any) -> None:
        """Note that a task found its worker without the parcel."""
        return

    def close(self, pending: Collection[Any]) -> None:
        """Give up the tasks that are still pending."""
        for future in pending:
            future.cancel()


class Threads(Pool):
    """Threads share the input as it is. They are `count` of our own, or those of `executor`."""

    def __init__(self, function: Task, shared: Any, executor: Executor | None, count: int) -> None:
        self.function, self.shared = function, shared
        self.executor, self.own = executor or ThreadPoolExecutor(count), executor is None
        self.closed = threading.Event()

    def submit(self, item: Any, pulse: Pulse) -> Any:
        def checked(share: float) -> None:
            if self.closed.is_set():
                raise CancelledError
            pulse(share)

        return self.executor.submit(parcels.run_task, self.function, self.shared, item, checked)

    def close(self, pending: Collection[Any]) -> None:
        super().close(pending)
        self.closed.set()
        if self.own:
            self.executor.shutdown(wait=False)


class Elsewhere(Pool):
    """Any executor whose workers may be other processes.

    Tasks go without a large parcel. One that finds its worker without it comes back, and the next
    task carries it. So it travels about once for each worker, and needs no shared disk.
    """

    def __init__(self, parcel: Parcel, executor: Executor) -> None:
        self.parcel, self.executor = parcel, executor
        forgetful = bool(getattr(executor, "_max_tasks_per_child", None))
        self.always = forgetful or len(parcel.contents) <= _SMALL_PARCEL
        self.wanted = True
        self.since_delivery: set[int] = set()

    def submit(self, item: Any, pulse: Pulse) -> Any:
        contents = self.parcel.contents if self.always or self.wanted else None
        future = self.executor.submit(
            parcels.run_packed, self.parcel.name, contents, self.parcel.pack_item(item)
        )
        if contents is None:
            self.since_delivery.add(id(future))
        else:
            self.wanted, self.since_delivery = False, set()
        return future

    def missed(self, future: Any) -> None:
        # A miss from before the last delivery may have been at the worker that has since had it.
        self.wanted |= id(future) in self.since_delivery


@contextmanager
def _interrupt_deferred() -> Iterator[None]:
    """Processes started within this do not hear Ctrl-C, even while they are starting up."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # starting it later would lift the mask
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


class Processes(Elsewhere):
    """Local processes. They stay a while for the next call, and are replaced if one dies."""

    survives = True

    def __init__(self, parcel: Parcel, count: int) -> None:
        self.count = count
        super().__init__(parcel, self._start())

    def _start(self) -> Any:
        return loky.get_reusable_executor(
            self.count,
            timeout=_IDLE_SECONDS,
            env=_ONE_THREAD,
            initializer=parcels.serve,
            initargs=(os.getpid(),),
        )

    def submit(self, item: Any, pulse: Pulse) -> Any:
        with _interrupt_deferred():
            try:
                return super().submit(item, pulse)
            except BrokenExecutor:
                self.executor, self.wanted = self._start(), True
                return super().submit(item, pulse)

    def close(self, pending: Collection[Any]) -> None:
        if pending:
            shutdown: Callable[..., None] = self.executor.shutdown
            shutdown(kill_workers=True)


class Cluster(Pool):
    """A dask.distributed cluster. The parcel goes to the scheduler once, and on from there."""

    survives = True

    def __init__(self, parcel: Parcel, executor: Any) -> None:
        from distributed import KilledWorker

        self.deaths = (KilledWorker,)
        self.client, self.parcel = executor._client, parcel
        self.options = executor._kwargs | {"pure": False}
        # A task's result, not scattered data: the scheduler can then restore it if a worker dies.
        key = f"epichoice-parcel-{uuid.uuid4().hex}"
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            self.held = self.client.submit(
                parcels.hold_parcel, parcel.contents, key=key, **self.options
            )

    def submit(self, item: Any, pulse: Pulse) -> Any:
        if self.client.status != "running":
            raise CancelledError
        packed = self.parcel.pack_item(item)
        return self.client.submit(
            parcels.run_on_dask, self.parcel.name, self.held, packed, **self.options
        )

    def close(self, pending: Collection[Any]) -> None:
        for future in (*pending, self.held):
            future.release()


def dask_client(executor: Executor | None) -> Any:
    """The client behind an executor, if it is dask's."""
    ours = any(kind.__module__ == "distributed.cfexecutor" for kind in type(executor).__mro__)
    return getattr(executor, "_client", None) if ours else None


def open_pool(
    function: Task, shared: Any, executor: Executor | None, count: int, holds_gil: bool
) -> Pool:
    """The pool for `executor`, or without one for `count` local workers."""
    if executor is None and holds_gil and count > 1:
        return Processes(Parcel.of(function, shared), count)
    if executor is None or isinstance(executor, ThreadPoolExecutor):
        return Threads(function, shared, executor, count)
    if dask_client(executor) is not None:
        return Cluster(Parcel.of(function, shared), executor)
    return Elsewhere(Parcel.of(function, shared), executor)
