"""Progress bars for long work. They appear on a terminal only, and vanish when done."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_showing: list[Any] = []


@contextmanager
def track(label: str, total: float | None = None) -> Iterator[Callable[[float], None]]:
    """Show a bar, and yield a function that moves it on by an amount. Bars may nest."""
    on_terminal = sys.stderr is not None and sys.stderr.isatty()
    if not on_terminal or threading.current_thread() is not threading.main_thread():
        yield lambda amount: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress, TimeElapsedColumn

    with ExitStack() as stack:
        if not _showing:
            columns = (*Progress.get_default_columns()[:3], TimeElapsedColumn())
            display = Progress(*columns, console=Console(stderr=True), transient=True)
            _showing.append(stack.enter_context(display))
            stack.callback(_showing.clear)
        bars = _showing[0]
        task = bars.add_task(escape(label), total=total)
        stack.callback(bars.remove_task, task)
        yield lambda amount: bars.advance(task, amount)
