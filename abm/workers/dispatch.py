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

from abm.workers import delivery
from abm.workers.delivery import Pulse, SharedInput, Task

_SMALL_INPUT = 2**16
"""Up to this many bytes, sending the input with every task is quicker than asking who has it."""
_IDLE_SECONDS = 30
"""A local process waits this long for the next call, since starting a new one takes seconds."""
_ONE_THREAD = {key: os.environ.get(key, "1") for key in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")}


class Dispatcher(ABC):
    """Runs one function on one shared input, for any number of items."""

    deaths: tuple[type[BaseException], ...] = (BrokenExecutor,)
    """What a future raises when its worker died."""
    survives = False
    """Whether it takes more tasks after a worker's death."""

    @abstractmethod
    def submit(self, item: Any, pulse: Pulse) -> Any:
        """Start a task and return its future. Only threads can report to `pulse`."""

    def missed(self, future: Any) -> None:
        """Note that a task found its worker without the shared input."""
        return

    def close(self, pending: Collection[Any]) -> None:
        """Give up the tasks that are still pending."""
        for future in pending:
            future.cancel()


class Threads(Dispatcher):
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

        return self.executor.submit(delivery.run_task, self.function, self.shared, item, checked)

    def close(self, pending: Collection[Any]) -> None:
        super().close(pending)
        self.closed.set()
        if self.own:
            self.executor.shutdown(wait=False)


class Elsewhere(Dispatcher):
    """Any executor whose workers may be other processes.

    Tasks go without a large input. One that finds its worker without it comes back, and the next
    task carries it. So it travels about once for each worker, and needs no shared disk.
    """

    def __init__(self, packed_input: SharedInput, executor: Executor) -> None:
        self.packed_input, self.executor = packed_input, executor
        forgetful = bool(getattr(executor, "_max_tasks_per_child", None))
        self.always = forgetful or len(packed_input.contents) <= _SMALL_INPUT
        self.wanted = True
        """Whether the next task is to carry the input."""
        self.since_delivery: set[int] = set()
        """The futures of the tasks that have gone without it since it was last sent."""

    def submit(self, item: Any, pulse: Pulse) -> Any:
        contents = self.packed_input.contents if self.always or self.wanted else None
        name, packed = self.packed_input.name, self.packed_input.pack_item(item)
        future = self.executor.submit(delivery.run_packed, name, contents, packed)
        if contents is None:
            self.since_delivery.add(id(future))
        else:
            self.wanted, self.since_delivery = False, set()
        return future

    def missed(self, future: Any) -> None:
        # A miss from before the last delivery may have been at the worker that has since had it.
        if id(future) in self.since_delivery:
            self.wanted = True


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

    def __init__(self, packed_input: SharedInput, count: int) -> None:
        self.count = count
        super().__init__(packed_input, self._start())

    def _start(self) -> Any:
        # An idle worker may leave just as new tasks come. loky replaces it, and nothing is lost.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs", module="loky")
        return loky.get_reusable_executor(
            self.count,
            timeout=_IDLE_SECONDS,
            env=_ONE_THREAD,
            initializer=delivery.serve,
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


class Cluster(Dispatcher):
    """A dask.distributed cluster. The input goes to the scheduler once, and on from there."""

    survives = True

    def __init__(self, packed_input: SharedInput, executor: Any) -> None:
        from distributed import KilledWorker

        self.deaths = (KilledWorker,)
        self.client, self.packed_input = executor._client, packed_input
        self.options = executor._kwargs | {"pure": False}
        # A task's result, not scattered data: the scheduler can then restore it if a worker dies.
        key = f"epichoice-input-{uuid.uuid4().hex}"
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            self.held = self.client.submit(
                delivery.hold_input, packed_input.contents, key=key, **self.options
            )

    def submit(self, item: Any, pulse: Pulse) -> Any:
        if self.client.status != "running":
            raise CancelledError
        name, packed = self.packed_input.name, self.packed_input.pack_item(item)
        return self.client.submit(delivery.run_on_dask, name, self.held, packed, **self.options)

    def close(self, pending: Collection[Any]) -> None:
        for future in (*pending, self.held):
            future.release()


def dask_client(executor: Executor | None) -> Any:
    """The client behind an executor, if it is dask's."""
    ours = any(kind.__module__ == "distributed.cfexecutor" for kind in type(executor).__mro__)
    return getattr(executor, "_client", None) if ours else None


def open_dispatcher(
    function: Task, shared: Any, executor: Executor | None, count: int, holds_gil: bool
) -> Dispatcher:
    """The dispatcher for `executor`, or without one for `count` local workers."""
    if executor is None and holds_gil and count > 1:
        return Processes(SharedInput.of(function, shared), count)
    if executor is None or isinstance(executor, ThreadPoolExecutor):
        return Threads(function, shared, executor, count)
    if dask_client(executor) is not None:
        return Cluster(SharedInput.of(function, shared), executor)
    return Elsewhere(SharedInput.of(function, shared), executor)
