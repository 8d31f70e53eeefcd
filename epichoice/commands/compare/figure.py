"""The figure of a comparison: prevalence, and the paired differences."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from epichoice.analysis.comparison.measures import label, scale
from epichoice.reports import look, style
from epichoice.results.result import Result
from epispec.scenario import EVERYBODY

_MOST_POINTS = 1500
_ODE: dict[str, Any] = {"color": style.INK, "linewidth": 0.9, "linestyle": style.DASH}
_MARK: dict[str, Any] = {"color": style.INK, "marker": "x", "linestyle": "none", "zorder": 3}
_THIRD = ("deaths", "extinction", "distancing_loss")
"""The third measure that is drawn is the first of these that the comparison has."""


def _ode_as_mean(curves: pd.DataFrame, first: str) -> pd.DataFrame:
    ode = curves["meanfield"]
    base = curves["day"].map(curves[curves["scenario"] == first].set_index("day")["meanfield"])
    return curves.assign(mean=ode, difference=ode - base, meanfield=np.nan)


def _curves(levels: Axes, gaps: Axes, table: pd.DataFrame, colours: dict[str, Any]) -> None:
    table = table[table["day"] % (1 + table["day"].max() // _MOST_POINTS) == 0]
    parts = [table[table["scenario"] == name] for name in colours]
    for part, colour in zip(parts, colours.values(), strict=True):
        days, ode = part["day"], part["meanfield"].to_numpy()
        drawn = [(levels, "mean", "p05", "p95", ode)]
        if part is not parts[0]:
            ode = ode - parts[0]["meanfield"].to_numpy()
            drawn.append((gaps, "difference", "difference_low", "difference_high", ode))
        for ax, mean, low, high, exact in drawn:
            ax.fill_between(days, part[low], part[high], color=colour, alpha=0.22, linewidth=0)
            ax.plot(days, part[mean], color=colour, linewidth=1.6)
            ax.plot(days, exact, **_ODE)
    gaps.axhline(0, color="#888888", linewidth=0.7, zorder=1)
    levels.set_ylim(0, None)
    for ax in (levels, gaps):
        style.as_percent(ax.yaxis)
        ax.set_xlim(0, table["day"].max())


def _differences(ax: Axes, rows: pd.DataFrame, colours: dict[str, Any]) -> None:
    """One interval for each scenario but the first, from the top down."""
    k = scale(rows["measure"].iloc[0])
    ax.axvline(0, color="#888888", linewidth=0.7)
    for place, row in enumerate(rows.to_dict("records")):
        colour = colours[row["scenario"]]
        ends = k * row["difference_low"], k * row["difference_high"]
        ax.plot(ends, (place, place), color=colour, linewidth=2)
        ax.plot(k * row["difference"], place, "o", color=colour)
        ax.plot(k * row["meanfield_difference"], place, **_MARK)
        if not np.isfinite(row["difference"]):
            where = ax.get_yaxis_transform()
            ax.text(0.04, place, "not comparable", color=colour, transform=where, va="center")
    ax.set_ylim(len(rows) - 0.4, -0.6)
    ax.set_yticks([])
    ax.spines["left"].set_visible(False)
    ax.locator_params(axis="x", nbins=6)


def comparison_figure(result: Result) -> Figure:
    """Prevalence and its difference by day, above the differences in four measures."""
    names, table = list(result.summary["scenarios"]), result.comparison
    colours = dict(zip(names, style.categorical(len(names)), strict=True))
    strip = 0.3 + 0.2 * len(names)
    table = table[(table["type"] == EVERYBODY) & (table["scenario"] != names[0])]
    curves, with_agents = result.curves, bool(result.summary["agents"])
    if not with_agents:  # the ODE is drawn in the agents' place
        table = table.assign(difference=table["meanfield_difference"], meanfield_difference=np.nan)
        curves = _ode_as_mean(curves, names[0])
    third = next(name for name in _THIRD if (table["measure"] == name).any())
    shown = ("peak_prevalence", "attack_rate", third, "total_loss")
    figure, axes = style.panels(
        ("prevalence", "difference", *shown), height=(2.9 + 2 * (strip + 0.5)) / 3
    )
    grid = None if look.current().axes or look.current().panels else axes[0].get_gridspec()
    if grid is not None and grid.ncols < 3:
        curve_rows, strip_rows = 2 // grid.ncols, len(shown) // grid.ncols
        grid.set_height_ratios([2.5] * curve_rows + [strip] * strip_rows)
    _curves(axes[0], axes[1], curves, colours)
    style.time_axes(axes[:2], result.summary["scenarios"][names[0]].get("start_date"))
    titles = ["Prevalence", "Prevalence, difference"]
    for ax, measure in zip(axes[2:], shown, strict=True):
        _differences(ax, table[table["measure"] == measure], colours)
        name = label(measure)
        difference = "difference in points" if "%" in name else "difference"
        titles.append(f"{name.removesuffix(' (%)')}, {difference}")
    style.lettered_titles(axes, titles)
    entries: list[Any] = [(Line2D([], [], color=c, linewidth=3), n) for n, c in colours.items()]
    if with_agents:
        entries.append((Line2D([], [], marker="x", **_ODE), "ODE"))
    style.legend(figure, entries)
    return figure
