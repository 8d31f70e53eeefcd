"""The look that all figures share. Nothing here touches matplotlib's global state."""

import base64
import io
import math
import textwrap
import warnings
from collections.abc import Sequence
from typing import Any, cast
from weakref import WeakKeyDictionary

import matplotlib as mpl
import matplotlib.dates as mdates
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import is_color_like
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from matplotlib.transforms import ScaledTranslation

from epichoice.reports import look
from epispec.errors import InputError

INK = "#1c1c1c"
DASH = (0, (4, 2))
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7f7f7f")
"""Okabe and Ito's palette, which the colour-blind can tell apart."""
PRINT_SIZE = 7
"""The points of the smallest text in print."""
_TWO_COLUMNS, _PAGE_HEIGHT = 4.6, 7.4
"""In inches: the least width for panels side by side, and the most height, before any legend."""
_MOST_STACKED = 6
_results_on: WeakKeyDictionary[Axes, list[tuple[Any, str | None]]] = WeakKeyDictionary()


class ReportFigure(Figure):
    """A figure that shows itself in a notebook, with or without pyplot."""

    def _repr_html_(self) -> str:
        return f'<img style="max-width: 100%" src="{data_url(self)}">'


def categorical(count: int) -> list[Any]:
    """Colours for `count` categories. They repeat after twenty."""
    many = [mpl.colormaps["tab20"]((2 * n + n // 10) % 20) for n in range(count)]
    return list(COLOURS[:count]) if count <= len(COLOURS) else many


def _earlier_results() -> list[tuple[Any, str | None]]:
    """The colour and label of each result that is already drawn on the user's axes."""
    axes = look.current().axes
    return _results_on.setdefault(axes[0], []) if axes else []


def own_colour() -> Any:
    """That of a figure's one series: as asked for, or else the next on axes that are shared."""
    layout = look.current()
    if layout.colour is None:
        return categorical(len(_earlier_results()) + 1)[-1]
    if not is_color_like(layout.colour):
        raise InputError(
            f"colour = {layout.colour!r}: must be a colour, such as 'red' or '#0072b2'."
        )
    return layout.colour


def literal(text: str) -> str:
    """A user's text, such that matplotlib does not take it for mathematics."""
    return (text if len(text) <= 48 else text[:47] + "…").replace("$", r"\$")


def heading(column: str) -> str:
    """A column's name as the title of a panel."""
    words = column.replace("_", " ")
    return literal(words[:1].upper() + words[1:])


def _new_figure(count: int, columns: int, height: float) -> tuple[Figure, list[Axes]]:
    """As wide as a screen's page, unless the layout asks for a size or is for print."""
    layout = look.current()
    if layout.print_width and layout.print_width < _TWO_COLUMNS:
        columns = min(columns, 2 if count > _MOST_STACKED else 1)
    elif layout.print_width:
        columns = min(columns, 3)
    elif layout.size:
        columns = max(1, round(math.sqrt(count * layout.size[0] / layout.size[1] / 1.4)))
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    size = layout.size or (9.6 if columns > 1 else 7.2, height * rows + 0.5)
    if width := layout.print_width:
        tall = min(0.26 * height * width / columns, 0.8 * height) * (
            0.8 if columns < 2 < rows else 1
        )
        size = (width, min(max(tall, 1.15) * rows + 0.55, _PAGE_HEIGHT))
    figure = ReportFigure(figsize=size, layout="constrained")
    return figure, [figure.add_subplot(rows, columns, n + 1) for n in range(count)]


def panels(
    names: int | Sequence[str], columns: int = 2, height: float = 2.5
) -> tuple[Figure, list[Axes]]:
    """A figure, and tidy axes for each of its panels. Any not asked for are out of sight."""
    layout = look.current()
    offered = [chr(ord("a") + n) for n in range(names)] if isinstance(names, int) else list(names)
    look.check_names("panels", wanted := layout.panels or offered, offered)
    if not layout.axes:
        figure, shown = _new_figure(len(wanted), columns, height)
    elif len(layout.axes) == len(wanted):
        figure, shown = layout.axes[0].figure, list(layout.axes)
    else:
        raise InputError(
            f"ax has {len(layout.axes)} axes for {len(wanted)} panels. Choose as many panels from: "
            f"{', '.join(offered)}."
        )
    for ax in shown:
        if _earlier_results():
            ax.autoscale()  # so that the limits which the last result set cut nothing off
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(color="#e8e8e8", linewidth=0.6)
        ax.set_axisbelow(True)
        ax.tick_params(labelsize=9)
    given = dict(zip(wanted, shown, strict=True))
    return figure, [given.get(name) or _Unseen().add_subplot() for name in offered]


class _Unseen(Figure):
    """Holds a panel that was not asked for."""


def _shown(axes: Sequence[Axes]) -> list[Axes]:
    """In the order in which they stand in the figure."""
    seen = [ax.figure for ax in axes if not isinstance(ax.figure, _Unseen)]
    own = look.current().axes or (seen[0].axes if seen else ())
    return [ax for ax in own if ax in axes]


def title(ax: Axes, text: str) -> None:
    """It is wrapped if the user's choice of size or axes leaves its panel too narrow."""
    if look.current().size or look.current().axes:
        inches = ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi
        text = textwrap.fill(text, max(int(14 * inches), 12), break_long_words=False)
    ax.set_title(text, loc="left", fontsize=10.5)


def lettered_titles(axes: Sequence[Axes], texts: Sequence[str]) -> None:
    """Title each panel. They get letters too, if there are several in a figure of our own."""
    shown, text_of = _shown(axes), dict(zip(axes, texts, strict=True))
    lettered = len(shown) > 1 and not look.current().axes
    for n, ax in enumerate(shown):
        letter = f"({chr(ord('a') + n)}) " if lettered else ""
        title(ax, letter + text_of[ax])


def as_percent(axis: Any) -> None:
    """Label an axis of shares in per cent."""
    axis.set_major_formatter(FuncFormatter(lambda share, _: f"{round(100 * share, 12):.6g}%"))


_CALENDAR = np.array(["0001-01-02", "9999-12-30"], "datetime64[D]")
"""Ticks are placed between these dates, since matplotlib knows no years but 1 to 9999."""


def time_axes(axes: Sequence[Axes], start_date: str | None, lowest_only: bool = False) -> None:
    """Mark axes of days, once their limits are set: with dates, if day 0 has one.

    With `lowest_only`, just those at the foot of each column say that they are days.
    """
    if start_date is None:
        shown = _shown(axes)
        if shown and lowest_only and not look.current().axes and (grid := shown[0].get_gridspec()):
            shown = shown[-grid.ncols :]
        for ax in shown:
            ax.set_xlabel("Day")
        return
    origin = mdates.date2num(np.datetime64(start_date))
    earliest, latest = mdates.date2num(_CALENDAR) - origin
    for ax in axes:
        low, high = ax.get_xlim()
        low, high = np.clip(low, earliest, latest - 3), np.clip(high, earliest, latest)
        locator = mdates.AutoDateLocator(minticks=2, maxticks=6 if high - low > 100 else 5)
        ticks = locator.tick_values(*mdates.num2date([origin + low, origin + max(high, low + 3)]))
        dates = mdates.num2date([tick for tick in ticks if low <= tick - origin <= high])
        monthly = all(date.day == 1 for date in dates)
        labels = [f"{d:%b}" if monthly else f"{d.day} {d:%b}" for d in dates]
        for n, date in enumerate(dates):
            if n == 0 or date.year != dates[n - 1].year:
                labels[n] += f"\n{date.year}"
        ax.set_xticks(mdates.date2num(dates) - origin, labels)


def log_ticks(axis: Any, low: float, high: float, number: str = "g", most: int = 5) -> None:
    """Label a logarithmic axis with ordinary numbers, however short its range."""
    decades = LogLocator(subs=(1,) if high > 200 * low else (1, 2, 5))
    axis.set_major_locator(decades if high > 5 * low else MaxNLocator(most))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:{number}}"))
    axis.set_minor_formatter(NullFormatter())


def _with_labelled_results(entries: Sequence[tuple[Any, str]]) -> Sequence[tuple[Any, str]]:
    """The entries of a legend. On shared axes, the results' labels take the place of the others."""
    results = _earlier_results()
    results.append((own_colour(), look.current().label))
    labelled = [(Line2D([], [], color=colour), label) for colour, label in results if label]
    return labelled if labelled and look.current().axes else [*labelled, *entries]


def legend(figure: Figure, entries: Sequence[tuple[Artist | tuple[Artist, ...], str]]) -> None:
    """One legend above all panels, in as many columns as fit. On a user's axes it goes inside."""
    layout = look.current()
    handles, labels = zip(*_with_labelled_results(entries), strict=True)
    options: Any = {"frameon": False, "fontsize": PRINT_SIZE if layout.print_width else 9.5}
    if layout.axes:
        options |= {"frameon": True, "edgecolor": "none", "fontsize": 8, "labelspacing": 0.3}
        _labelled(layout.axes[0].legend(handles, ["x"] * len(labels), **options), labels)
        return
    options |= {"loc": "outside upper center", "columnspacing": 1.4}
    for rows in range(1, len(labels) + 1):
        made = figure.legend(
            handles, ["x"] * len(labels), ncols=math.ceil(len(labels) / rows), **options
        )
        width, height = _labelled(made, labels)
        if width <= figure.get_figwidth() - 0.15 or rows == len(labels):
            break
        made.remove()
    if (shrink := (figure.get_figwidth() - 0.15) / width) < 1:
        made.remove()
        options["fontsize"] *= shrink
        _labelled(figure.legend(handles, ["x"] * len(labels), **options), labels)
    if not layout.size:
        figure.set_figheight(figure.get_figheight() + max(height - 0.4, 0))


def panel_legends(axes: Sequence[Axes]) -> None:
    """A legend for each panel that has labels. It stands beneath, where it can cover nothing."""
    layout = look.current()
    heights: dict[float, float] = {}
    size = PRINT_SIZE if layout.print_width else 8.5
    for ax in _shown(axes):
        handles, labels = ax.get_legend_handles_labels()
        if not labels:
            continue
        drop = (4.4 if ax.get_xlabel() else 2.6) * size / 72  # inches, for the ticks and the label
        beneath = ax.transAxes + ScaledTranslation(0, -drop, ax.figure.dpi_scale_trans)
        options: Any = {"frameon": False, "fontsize": size, "borderaxespad": 0, "borderpad": 0}
        options |= {"bbox_to_anchor": (0.5, 0), "bbox_transform": beneath, "columnspacing": 1.2}
        room = 0.95 * ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi
        for columns in range(len(labels), 0, -1):
            made = ax.legend(handles, labels, loc="upper center", ncols=columns, **options)
            width, height = _inches(made)
            if width <= room:
                break
        row = ax.get_position().y0
        heights[row] = max(heights.get(row, 0), height)
    if heights and not (layout.size or layout.axes):
        figure = cast(Figure, _shown(axes)[0].figure)
        taller = figure.get_figheight() + sum(heights.values())
        figure.set_figheight(min(taller, _PAGE_HEIGHT) if layout.print_width else taller)


def _labelled(made: Legend, labels: Sequence[str]) -> tuple[float, float]:
    """Set a legend's labels, which a leading underscore would otherwise hide. Return its inches."""
    for text, label in zip(made.get_texts(), labels, strict=True):
        text.set_text(literal(label))
    return _inches(made)


def _inches(made: Legend) -> tuple[float, float]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        box = made.get_window_extent()
    dots = made.figure.dpi
    return box.width / dots, box.height / dots


def data_url(figure: Figure) -> str:
    """The figure as an SVG image that a page can hold. Its text is drawn by the browser."""
    buffer = io.BytesIO()
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "epichoice"}
    with mpl.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(buffer, format="svg", dpi=150, metadata=dict.fromkeys(("Date", "Creator")))
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()
