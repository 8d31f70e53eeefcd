"""Where infections happened: in which layer over time, and for whom."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from epichoice.commands.run.figure.curves import last_day
from epichoice.reports import style
from epispec.scenario import EVERYBODY

_MOST_LABELS = 20


def by_layer(
    summary: Mapping[str, Any], tables: Mapping[str, pd.DataFrame], layers: list[str]
) -> Figure:
    """New infections in each layer by day, and their totals in each group."""
    columns, colours = [f"incidence_{name}" for name in layers], style.categorical(len(layers))
    figure, (daily, totals) = style.panels(2, height=3.2)
    end = last_day(tables["meanfield"], tables.get("runs"))
    for name in [name for name in ("runs", "meanfield") if name in tables]:
        rows = tables[name][tables[name]["type"] == EVERYBODY]
        means = rows.groupby("day")[columns].mean().loc[1:end]
        shown, look = (means[:: 1 + end // 50], "o") if name == "runs" else (means, "-")
        for column, colour in zip(columns, colours, strict=True):
            daily.plot(shown[column], look, color=colour, markersize=3, linewidth=1.3)
    style.title(daily, "New infections per day")
    style.as_percent(daily.yaxis)
    style.time_axes([daily], summary["scenario"].get("start_date"))
    table = tables.get("runs", tables["meanfield"])
    by_day = table.groupby(["type", "day"], sort=False)[columns].mean()
    _stack(totals, by_day.groupby("type", sort=False).sum(), colours)
    style.title(totals, f"Infections per person ({'agents' if 'runs' in tables else 'ODE'})")
    marks = [Line2D([], [], color=colour, linewidth=3) for colour in colours]
    style.legend(figure, list(zip(marks, layers, strict=True)))
    return figure


def _stack(ax: Axes, totals: pd.DataFrame, colours: list[Any]) -> None:
    """A bar for each group, made of its layers."""
    places, left = np.arange(len(totals)), np.zeros(len(totals))
    for column, colour in zip(totals, colours, strict=True):
        ax.barh(places, totals[column], 0.75, left, color=colour)
        left = left + totals[column].to_numpy()
    every = 1 + (len(totals) - 1) // _MOST_LABELS
    ax.set_yticks(places[::every], [style.literal(name) for name in totals.index[::every]])
    margin = 2 if len(totals) == 1 else 0  # or a single bar would fill the panel
    ax.set_ylim(-0.6 - margin, len(totals) - 0.4 + margin)
    ax.grid(False, axis="y")
