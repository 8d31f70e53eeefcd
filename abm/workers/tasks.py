"""Many tasks over one shared input: on threads, on processes, or on anybody's executor."""

import logging
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError, Executor
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

import loky

from abm.workers.delivery import NotDelivered, Pulse, enclosing_pulse
from abm.workers.dispatch import Dispatcher, dask_client, open_dispatcher
from abm.workers.progress import track
from epispec.errors import InputError, SolverError

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Out = TypeVar("Out")

_CONNECT_SECONDS = 10
_AHEAD = 4
"""Tasks handed over for each worker, so that none waits for its next."""
_AHEAD_UNKNOWN = 1024
"""Tasks handed to an executor that may grow, or does not say how large it is."""
_DEATH = "A worker process died, perhaps for lack of memory"


@dataclass(frozen=True)
class Workers:
    """Where tasks run: on `executor` if there is one, otherwise on `count` local workers."""

    count: int | None = None
    executor: Executor | None = None

    def __post_init__(self) -> None:
        count, executor = self.count, self.executor
        if count is not None and (type(count) is not int or count < 1):
            raise InputError(f"workers = {count!r}: must be a whole number, at least 1")
        if count is not None and executor is not None:
            raise InputError("workers conflicts with executor and scheduler, which have their own")
        if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
            raise InputError(f"executor = {self.executor!r}: must be a concurrent.futures executor")

    @property
    def local(self) -> int:
        """The number of local workers. By default, every core that this process may use."""
        return self.count or int(loky.cpu_count())

    @property
    def size(self) -> int:
        """How many tasks can run at once, as far as can be told."""
        if client := dask_client(self.executor):
            return max(1, sum(client.nthreads().values()))
        return getattr(self.executor, "_max_workers", None) or self.local

    def at_most(self, count: int) -> "Workers":
        return self if self.executor else Workers(max(1, min(self.local, count)))


@contextmanager
def connect(
    workers: int | None = None, executor: Executor | None = None, scheduler: str | None = None
) -> Iterator[Workers]:
    """The `Workers` that a command's arguments ask for.

    `scheduler` is a dask.distributed address. A dask `Client` may stand for its executor.
    """
    if scheduler is None:
        of_client = getattr(executor, "get_executor", None)
        yield Workers(workers, of_client() if of_client else executor)
        return
    if executor is not None or workers is not None:
        raise InputError("scheduler conflicts with workers and executor: give one of them")
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise InputError(f"scheduler = {scheduler!r}: must be an address, such as tcp://HOST:8786")
    try:
        from distributed import Client
    except ImportError:
        raise InputError("scheduler needs dask: run pip install '.[cluster]'") from None
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"scheduler = {scheduler!r} cannot be reached: {error}") from None
    with closing(client):
        if not client.nthreads():
            logging.getLogger(__name__).warning("Waiting for workers to join %s", scheduler)
        yield Workers(executor=client.get_executor())


def each(
    function: Callable[[Shared, Item, Pulse], Out],
    shared: Shared,
    items: Sequence[Item],
    workers: Workers,
    *,
    label: str,
    holds_gil: bool = False,
    lost: Callable[[Item, str], Out] | None = None,
) -> Generator[tuple[int, Out], None, None]:
    """Yield ``(position, function(shared, item, pulse))`` for each item, as they finish.

    Local work runs on threads, which share memory, unless it `holds_gil`. The calling thread only
    waits, so that Ctrl-C is felt at once. An error, or closing the iterator, stops the rest.

    If a local process or a dask worker dies, its tasks run again. One that keeps killing its worker
    is an error, unless `lost` makes a result of the item and the reason.
    """
    if not len(items):
        return
    executor, count = workers.executor, min(workers.local, len(items))
    sized = executor is None or hasattr(executor, "_max_workers")
    done = [0.0] * len(items)
    with ExitStack() as stack:
        nested = enclosing_pulse() is not None
        move = (lambda amount: None) if nested else stack.enter_context(track(label, len(items)))

        def pulse(position: int, share: float) -> None:
            if share > done[position]:
                move(share - done[position])
                done[position] = share

        dispatcher = open_dispatcher(function, shared, executor, count, holds_gil)
        queue = _Queue(dispatcher, items, _AHEAD * workers.size if sized else _AHEAD_UNKNOWN, pulse)
        stack.callback(dispatcher.close, queue.pending)
        for position, result in queue.results(lost):
            pulse(position, 1.0)
            yield position, result


class _Queue:
    """Keeps a dispatcher supplied with tasks, and hands in again those that came to no end."""

    def __init__(
        self,
        dispatcher: Dispatcher,
        items: Sequence[Any],
        ahead: int,
        pulse: Callable[[int, float], None],
    ) -> None:
        self.dispatcher, self.items, self.ahead, self.pulse = dispatcher, items, ahead, pulse
        self.waiting = deque(range(len(items)))
        self.pending: dict[Any, int] = {}
        self.finished: SimpleQueue[Any] = SimpleQueue()
        self.suspects: set[int] = set()
        """Tasks that were pending when a worker died. Each runs alone, to find the cause."""

    def _supply(self) -> None:
        while self.waiting and len(self.pending) < (1 if self.suspects else self.ahead):
            position = self.waiting.popleft()
            future = self.dispatcher.submit(self.items[position], partial(self.pulse, position))
            self.pending[future] = position
            future.add_done_callback(self.finished.put)

    def _next_finished(self) -> Any:
        outer = enclosing_pulse()
        while True:
            if outer is not None:
                outer(0.0)  # if the task that started these is stopped, so are they
            with suppress(Empty):
                return self.finished.get(timeout=0.1)

    def results(self, lost: Callable[[Any, str], Any] | None) -> Iterator[tuple[int, Any]]:
        try:
            while self.waiting or self.pending:
                self._supply()
                future = self._next_finished()
                position = self.pending.pop(future)
                try:
                    result = future.result()
                except NotDelivered:
                    self.dispatcher.missed(future)
                    self.waiting.appendleft(position)
                    continue
                except self.dispatcher.deaths:
                    if self.dispatcher.survives and position not in self.suspects:
                        self.suspects.add(position)
                        self.waiting.appendleft(position)
                        continue
                    if lost is None or not self.dispatcher.survives:
                        raise
                    result = lost(self.items[position], _DEATH)
                self.suspects.discard(position)
                yield position, result
        except self.dispatcher.deaths as error:
            advice = "Use fewer workers or agents"
            if not self.dispatcher.survives:
                advice += ". A script must also start its pool under `if __name__ == '__main__':`"
            raise SolverError(f"{_DEATH}. {advice}") from error
        except CancelledError as error:
            raise SolverError(
                "The tasks were cancelled: the executor was shut down, or the scheduler was lost"
            ) from error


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
    with closing(each(function, shared, items, workers, label=label, holds_gil=holds_gil)) as tasks:
        found = dict(tasks)
    return [found[position] for position in range(len(items))]
