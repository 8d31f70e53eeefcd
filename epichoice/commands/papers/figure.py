"""The papers' figures, drawn from a result's description of them and its table of points."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, MaxNLocator, NullFormatter

from epichoice.reports import style
from validation.papers.claim import REMARK

_LINES: dict[str, dict[str, Any]] = {
    "solid": {"linewidth": 1.6},
    "dashed": {"linewidth": 1.3, "linestyle": style.DASH},
    "dotted": {"linewidth": 1.5, "linestyle": ":"},
    "dots": {"linestyle": "none", "marker": "o", "markersize": 3.5, "markerfacecolor": "white"},
}


def _draw(ax: Axes, panel: Mapping[str, Any], points: pd.DataFrame) -> None:
    for n, curve in enumerate(panel["curves"]):
        own = points[points["curve"] == n]
        colour = style.COLOURS[n if curve["colour"] is None else curve["colour"]]
        label = style.literal(curve["label"])
        ax.plot(own["x"], own["y"], color=colour, label=label, **_LINES[curve["line"]])
    for name, axis in (("x", ax.xaxis), ("y", ax.yaxis)):
        if name in panel["log"]:
            ax.set(**{f"{name}scale": "log"})
            axis.set_major_locator(LogLocator(subs=(1, 2, 5) if name == "x" else (1,)))
            axis.set_major_formatter(FormatStrFormatter("%g"))
            axis.set_minor_formatter(NullFormatter())
        if name in panel["shares"]:
            style.as_percent(axis)
    if panel["y_range"]:
        ax.set_ylim(*panel["y_range"])
    ax.set_xlabel(style.literal(panel["x_label"]), fontsize=9.5)


def paper_figure(described: Mapping[str, Any], curves: pd.DataFrame) -> Figure:
    """One entry of a summary's `figures`."""
    own = curves[curves["paper"].eq(described["paper"]) & curves["figure"].eq(described["number"])]
    count = len(described["panels"])
    figure, axes = style.panels(count, columns=3, height=2.6)
    for n, (ax, panel) in enumerate(zip(axes, described["panels"], strict=True)):
        _draw(ax, panel, own[own["panel"] == n])
        letter = f"({'abc'[n]}) " if count > 1 else ""
        style.title(ax, letter + panel["title"].replace("$", r"\$"))
    style.panel_legends([ax for ax in axes if len(ax.get_legend_handles_labels()[1]) > 1])
    return figure


def outcomes_figure(summary: Mapping[str, Any]) -> Figure:
    """How many rows of each paper have each outcome."""
    figure, (ax,) = style.panels(1, height=0.9 + 0.35 * len(summary["papers"]))
    shown = Counter(
        (row["paper"], row["outcome"] if row["outcome"] == row["recorded"] else "unexpected")
        for row in summary["claims"]
    )
    names = [style.literal(paper["credit"]) for paper in summary["papers"].values()]
    left = np.zeros(1)
    entries: list[tuple[Any, str]] = []
    for outcome, colour in (("reproduced", 2), ("differs", 4), (REMARK, 0), ("unexpected", 1)):
        counts = np.array([shown[paper, outcome] for paper in summary["papers"]])
        entries.append((ax.barh(names, counts, left=left, color=style.COLOURS[colour]), outcome))
        left = left + counts
    ax.invert_yaxis()
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set_xlabel("Rows")
    style.legend(figure, entries)
    return figure
