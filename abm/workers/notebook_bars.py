"""Progress bars in a notebook. They need no widgets, which many notebooks lack."""

import html
import importlib
import sys
import threading
import time
from dataclasses import dataclass, field
from itertools import count
from typing import Any, Self

_PAUSE = 0.5
"""The seconds between updates, and before the first. Shorter work shows nothing."""


def in_notebook() -> bool:
    ipython: Any = sys.modules.get("IPython")
    return hasattr(ipython.get_ipython(), "kernel") if hasattr(ipython, "get_ipython") else False


@dataclass
class _Bar:
    label: str
    total: float | None
    done: float = 0.0
    began: float = field(default_factory=time.monotonic)

    def as_html(self) -> str:
        """A bar without a value moves to and fro, as it should while nothing has been done."""
        value = f' value="{self.done / self.total:.3f}"' if self.total and self.done else ""
        text = f"{html.escape(self.label)}, {time.monotonic() - self.began:.0f} s"
        return f"<div><progress{value}></progress> {text}</div>"


class NotebookBars:
    """It has the methods of rich's `Progress` that `track` calls."""

    def __init__(self) -> None:
        self._bars: dict[int, _Bar] = {}
        self._numbers, self._closed = count(), threading.Event()
        self._display: Any = None
        self._painter = threading.Thread(target=self._paint, daemon=True)

    def __enter__(self) -> Self:
        self._painter.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._closed.set()
        self._painter.join()
        if self._display is not None:
            self._display.update({"text/html": "", "text/plain": ""}, raw=True)

    def add_task(self, label: str, total: float | None) -> int:
        number = next(self._numbers)
        self._bars[number] = _Bar(label, total)
        return number

    def advance(self, task: int, amount: float) -> None:
        self._bars[task].done += amount

    def remove_task(self, task: int) -> None:
        del self._bars[task]

    def _paint(self) -> None:
        while not self._closed.wait(_PAUSE):
            bars = list(self._bars.values())
            shown = {
                "text/html": "".join(bar.as_html() for bar in bars),
                "text/plain": "\n".join(bar.label for bar in bars),
            }
            if self._display is None:
                display = importlib.import_module("IPython.display").display
                self._display = display(shown, raw=True, display_id=True)
            else:
                self._display.update(shown, raw=True)
