"""Figures with a dot for each point of a sweep, and the bars of the keys' shares."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from epichoice.analysis.sweep.points import ODE
from epichoice.analysis.sweep.tables import frontier
from epichoice.commands.sweep.figure import Varied, is_share, label_key, source_name, title_of
from epichoice.reports import look, style
from epichoice.reports.phrases import key_in_words

Entries = dict[str, tuple[Line2D, str]]
"""Those of a legend, each under a key so that it is there only once."""

_MANY_DOTS = 2000
"""More are drawn as one picture, so that the file stays small."""
_BARS = {"total": ("Total share", style.COLOURS[5]), "main": ("Main share", style.COLOURS[0])}


def _dots(ax: Axes, points: pd.DataFrame, x: str, y: str, colour: Any) -> Entries:
    """The ODE's are full, and the agents' are rings. Return the legend's entries by source."""
    size, entries = float(np.clip(45 / np.sqrt(len(points) + 1), 1.5, 5)), {}
    for source, own in points.dropna(subset=[x, y]).groupby("source", sort=False):
        marks: Any = {"marker": "o", "linestyle": "", "color": colour, "markeredgewidth": 0.6}
        marks["markerfacecolor"] = colour if source == ODE else "none"
        ax.plot(
            own[x], own[y], markersize=size, alpha=0.55, rasterized=len(own) > _MANY_DOTS, **marks
        )
        entries[str(source)] = (
            Line2D([], [], markersize=4, **marks),
            source_name(points, str(source)),
        )
    style.title(ax, title_of(y))
    if is_share(y):
        style.as_percent(ax.yaxis)
    return entries


def _legend(figure: Figure, entries: Entries) -> None:
    if entries:
        style.legend(figure, list(entries.values()))


def scatter_figure(
    points: pd.DataFrame, measures: Sequence[str], across: Sequence[Varied]
) -> Figure:
    """Each measure against each of some keys."""
    pairs, colour = list(product(measures, across)), style.own_colour()
    entries: Entries = {}
    figure, axes = style.panels(len(pairs), min(len(across), 4) if len(across) > 1 else 3, 2.3)
    for ax, (measure, varied) in zip(axes, pairs, strict=True):
        entries |= _dots(ax, points, varied["key"], measure, colour)
        label_key(ax, "x", varied)
    _legend(figure, entries)
    return figure


def frontier_figure(points: pd.DataFrame, measures: Sequence[str], against: str) -> Figure:
    """Each measure against another, with a line through the points that no other beats."""
    colour = style.own_colour()
    entries: Entries = {}
    line = colour if look.current().has_own_look else style.COLOURS[1]
    figure, axes = style.panels(len(measures), 3, 3.4)
    for ax, measure in zip(axes, measures, strict=True):
        entries |= _dots(ax, points, against, measure, colour)
        for source, own in frontier(points, measure, against).groupby("source"):
            kind = "-" if source == ODE else style.DASH
            (drawn,) = ax.plot(own[against], own[measure], color=line, linestyle=kind, marker=".")
            entries[f"frontier {source}"] = (
                drawn,
                "Frontier" if source == ODE else "Frontier, agents",
            )
        ax.set_xlabel(title_of(against), fontsize=9.5)
        if is_share(against):
            style.as_percent(ax.xaxis)
    _legend(figure, entries)
    return figure


def sensitivity_figure(shares: Mapping[str, pd.DataFrame]) -> Figure:
    """A panel for each measure, from its rows of the table `sensitivity`."""
    look.refuse_own_look("the kind 'sensitivity'")
    keys = max(map(len, shares.values()))
    figure, axes = style.panels(len(shares), 2, 0.8 + 0.38 * keys)
    for ax, (measure, rows) in zip(axes, shares.items(), strict=True):
        for shift, (kind, (_, colour)) in zip((-0.19, 0.19), _BARS.items(), strict=True):
            places = np.arange(len(rows)) + shift
            ax.barh(places, rows[kind], height=0.38, color=colour)
            ax.hlines(
                places, rows[f"{kind}_low"], rows[f"{kind}_high"], color=style.INK, linewidth=1
            )
        ax.set_yticks(range(len(rows)), [style.literal(key_in_words(k)) for k in rows["key"]])
        ax.set(xlim=(0, 1), ylim=(len(rows) - 0.5, -0.5))
        ax.grid(False, axis="y")
        style.as_percent(ax.xaxis)
        style.title(ax, title_of(measure))
    style.legend(figure, [(Patch(color=colour), text) for text, colour in _BARS.values()])
    return figure
