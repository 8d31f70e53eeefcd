"""The look that all figures share. Nothing here touches matplotlib's global state."""

import base64
import io
import math
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import matplotlib.dates as mdates
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

INK = "#1c1c1c"
DASH = (0, (4, 2))
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7f7f7f")
"""Okabe and Ito's palette, which the colour-blind can tell apart."""


class ReportFigure(Figure):
    """A figure that shows itself in a notebook, with or without pyplot."""

    def _repr_html_(self) -> str:
        return f'<img style="max-width: 100%" src="{data_url(self)}">'


def categorical(count: int) -> list[Any]:
    """Colours for `count` categories. They repeat after twenty."""
    many = [mpl.colormaps["tab20"]((2 * n + n // 10) % 20) for n in range(count)]
    return list(COLOURS[:count]) if count <= len(COLOURS) else many


def literal(text: str) -> str:
    """A user's text, such that matplotlib does not take it for mathematics."""
    return (text if len(text) <= 48 else text[:47] + "…").replace("$", r"\$")


def heading(column: str) -> str:
    """A column's name as the title of a panel."""
    words = column.replace("_", " ")
    return literal(words[:1].upper() + words[1:])


def panels(count: int, columns: int = 2, height: float = 2.5) -> tuple[Figure, list[Axes]]:
    """A figure as wide as a page, with `count` tidy panels."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    size = (9.6 if columns > 1 else 7.2, height * rows + 0.5)
    figure = ReportFigure(figsize=size, layout="constrained")
    axes = [figure.add_subplot(rows, columns, n + 1) for n in range(count)]
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(color="#e8e8e8", linewidth=0.6)
        ax.set_axisbelow(True)
        ax.tick_params(labelsize=9)
    return figure, axes


def title(ax: Axes, text: str) -> None:
    ax.set_title(text, loc="left", fontsize=10.5)


def as_percent(axis: Any) -> None:
    """Label an axis of shares in per cent."""
    axis.set_major_formatter(FuncFormatter(lambda share, _: f"{round(100 * share, 12):.6g}%"))


def time_axes(axes: Sequence[Axes], start_date: str | None, labelled: int = 0) -> None:
    """Mark axes of days, once their limits are set: with dates, if day 0 has one.

    The last `labelled` of them say that they are days. By default all do.
    """
    if start_date is None:
        for ax in axes[-labelled:]:
            ax.set_xlabel("Day")
        return
    origin = mdates.date2num(np.datetime64(start_date))
    for ax in axes:
        low, high = ax.get_xlim()
        locator = mdates.AutoDateLocator(minticks=2, maxticks=6 if high - low > 100 else 5)
        ticks = locator.tick_values(*mdates.num2date([origin + low, origin + max(high, low + 3)]))
        dates = mdates.num2date([tick for tick in ticks if low <= tick - origin <= high])
        monthly = all(date.day == 1 for date in dates)
        labels = [f"{d:%b}" if monthly else f"{d.day} {d:%b}" for d in dates]
        for n, date in enumerate(dates):
            labels[n] += f"\n{date.year}" * (n == 0 or date.year != dates[n - 1].year)
        ax.set_xticks(mdates.date2num(dates) - origin, labels)


def log_ticks(axis: Any, low: float, high: float, number: str = "g", most: int = 5) -> None:
    """Label a logarithmic axis with ordinary numbers, however short its range."""
    decades = LogLocator(subs=(1,) if high > 200 * low else (1, 2, 5))
    axis.set_major_locator(decades if high > 5 * low else MaxNLocator(most))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:{number}}"))
    axis.set_minor_formatter(NullFormatter())


def legend(figure: Figure, entries: Sequence[tuple[Artist | tuple[Artist, ...], str]]) -> None:
    """One legend above all panels."""
    handles, labels = zip(*entries, strict=True)
    width = 13 * figure.get_figwidth()  # in letters
    columns = len(labels)
    while columns > 1:
        parts = np.array_split([len(literal(label)) + 7 for label in labels], columns)
        if sum(map(max, parts)) <= width:
            break
        columns -= 1
    columns = math.ceil(len(labels) / math.ceil(len(labels) / columns))
    look: Any = {"loc": "outside upper center", "frameon": False, "fontsize": 9.5}
    made = figure.legend(handles, ["x"] * len(labels), ncols=columns, **look)
    for text, label in zip(made.get_texts(), labels, strict=True):
        text.set_text(literal(label))  # set afterwards, since a leading underscore would hide it


def data_url(figure: Figure) -> str:
    """The figure as an SVG image that a page can hold. Its text is drawn by the browser."""
    buffer = io.BytesIO()
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "epichoice"}
    with mpl.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(buffer, format="svg", dpi=150, metadata=dict.fromkeys(("Date", "Creator")))
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()
