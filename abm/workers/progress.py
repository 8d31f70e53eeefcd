"""Progress bars for long work. They appear on a terminal or in a notebook, and vanish when done."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from abm.workers.notebook_bars import NotebookBars, in_notebook

_showing: list[Any] = []
Move = Callable[[float], None]
_open: list[tuple[Move, bool]] = []
"""The bars and portions that are open: how to move each, and whether it follows what is in it."""


def _is_shown() -> bool:
    is_watched = in_notebook() or (sys.stderr is not None and sys.stderr.isatty())
    return is_watched and threading.current_thread() is threading.main_thread()


@contextmanager
def _opened(move: Move, follows: bool) -> Iterator[None]:
    _open.append((move, follows))
    try:
        yield
    finally:
        _open.pop()


@contextmanager
def portion(amount: float) -> Iterator[None]:
    """Let the work inside stand for `amount` of the bar or portion around it, and move that."""
    if not (_is_shown() and _open):
        yield
        return
    outer, done = _open[-1][0], 0.0

    def move(share: float) -> None:
        nonlocal done
        share = min(share, 1 - done)
        done += share
        outer(share * amount)

    with _opened(move, follows=True):
        yield
    move(1.0)


def _terminal_bars() -> Any:
    from rich.console import Console
    from rich.progress import Progress, TextColumn, TimeElapsedColumn

    label = TextColumn("{task.description}", markup=False)
    columns = (label, *Progress.get_default_columns()[1:3], TimeElapsedColumn())
    return Progress(*columns, console=Console(stderr=True), transient=True)


@contextmanager
def track(label: str, total: float | None = None) -> Iterator[Move]:
    """Show a bar, and yield a function that moves it on by an amount. Bars may nest."""
    if not _is_shown():
        yield lambda amount: None
        return
    with ExitStack() as stack:
        if not _showing:
            display = NotebookBars() if in_notebook() else _terminal_bars()
            _showing.append(stack.enter_context(display))
            stack.callback(_showing.clear)
        bars = _showing[0]
        task = bars.add_task(label, total=total)
        stack.callback(bars.remove_task, task)
        outer, follows = _open[-1] if _open else (None, False)

        def move(amount: float) -> None:
            bars.advance(task, amount)
            if outer and follows and total:
                outer(amount / total)

        stack.enter_context(_opened(move, follows=False))
        yield move
