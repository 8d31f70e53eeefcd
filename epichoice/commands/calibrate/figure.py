"""The figure of a fit: over the data, on a log scale, its residuals, and the held-out days."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from epichoice.reports import style
from epichoice.results.result import Result

_BLUE, _ORANGE, _GREEN = style.COLOURS[:3]
_WITH: dict[str, Any] = {"color": _BLUE, "linewidth": 1.8}
_WITHOUT: dict[str, Any] = {"color": _ORANGE, "linewidth": 1.4, "linestyle": style.DASH}
_PANELS = ("", "_log", "_residuals", "_held_out")
"""The endings of the names of a series' panels."""
Entries = dict[str, Any]


def _per_usual_period(counts: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """Counts for a longer period, as a gap in a total gives, are scaled to the usual length."""
    days = counts["last_day"] - counts["first_day"] + 1
    usual, scaled = int(days.mode()[0]), counts.copy()
    amounts = ["count", "fitted", "low", "high", "without_behaviour"]
    amounts += ["early_fit", "early_fit_without_behaviour"]
    scaled[amounts] = counts[amounts].mul(usual / days, axis=0)
    return scaled, {1: "a day", 7: "a week"}.get(usual, f"in {usual} days")


def _data(ax: Axes, own: pd.DataFrame, with_behaviour: str, without: str) -> Entries:
    days, size = own["last_day"], 2.5 if len(own) > 40 else 4
    return {
        "Reported": ax.plot(days, own["count"], "o", color=style.INK, markersize=size)[0],
        "With behaviour": ax.plot(days, own[with_behaviour], **_WITH)[0],
        "Without behaviour": ax.plot(days, own[without], **_WITHOUT)[0],
    }


def _fit(ax: Axes, own: pd.DataFrame, ahead: pd.DataFrame | None, log: bool) -> Entries:
    ax.fill_between(own["last_day"], own["low"], own["high"], color=_BLUE, alpha=0.16, linewidth=0)
    entries, top = _data(ax, own, "fitted", "without_behaviour"), own[["count", "high"]].max().max()
    if ahead is not None:
        for low, high in (("p05", "p95"), ("p25", "p75")):
            look: Any = {"color": _GREEN, "alpha": 0.22, "linewidth": 0}
            ax.fill_between(ahead["last_day"], ahead[low], ahead[high], **look)
        entries["Projection"] = ax.plot(ahead["last_day"], ahead["median"], color=_GREEN)[0]
        top = max(top, ahead["p95"].max())
    if log:
        bottom = max(own["count"][own["count"] > 0].min() / 2, 0.5)
        ax.set(yscale="log", ylim=(bottom, 2 * top))
        style.log_ticks(ax.yaxis, bottom, 2 * top, ",.10g")
    else:
        _from_zero(ax, top)
    return entries


def _from_zero(ax: Axes, top: float) -> None:
    ax.set_ylim(0, 1.08 * max(top, 1))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda count, _: f"{count:,.10g}"))


def _residuals(ax: Axes, own: pd.DataFrame) -> None:
    ax.axhline(0, color=style.INK, linewidth=0.7)
    for level in (-2, 2):
        ax.axhline(level, color=style.INK, linewidth=0.7, linestyle=":")
    ax.plot(
        own["last_day"], own["residual"], "o", color=_BLUE, markersize=2.5 if len(own) > 40 else 4
    )


def _forecast(ax: Axes, own: pd.DataFrame, first: int, last: int) -> None:
    """The held-out days, and twice as many before them."""
    shown = own[own["last_day"] >= first - 2 * (last - first + 1)]
    _data(ax, shown, "early_fit", "early_fit_without_behaviour")
    ax.axvspan(first - 0.5, last + 0.5, color="#eeeeee", linewidth=0, zorder=0)
    forecasts = shown[["early_fit", "early_fit_without_behaviour"]].max().max()
    _from_zero(ax, min(max(shown["count"].max(), forecasts), 3 * shown["count"].max()))


def calibration_figure(result: Result) -> Figure:
    """Four panels for each series, or three if no days were held out."""
    held, by_series = result.counts[result.counts["held_out"]], result.counts.groupby("series")
    each, projection = 4 if len(held) else 3, result.tables.get("projection")
    names = [name + end for name in map(str, by_series.groups) for end in _PANELS[:each]]
    figure, axes = style.panels(names, columns=2 if len(held) else 3)
    titles, entries = [], {}
    for n, (name, counts) in enumerate(by_series):
        (own, period), panels = _per_usual_period(counts), axes[n * each :]
        ahead = None if projection is None else projection[projection["series"] == name]
        entries = _fit(panels[0], own, ahead, log=False)
        _fit(panels[1], own, ahead, log=True)
        _residuals(panels[2], own)
        titles += [f"Reported {name} {period}", "The same on a log scale", "Residuals"]
        if len(held):
            _forecast(panels[3], own, held["first_day"].min(), held["last_day"].max())
            titles.append("Forecasts of the held-out days")
    style.lettered_titles(axes, titles)
    for ax in axes:
        ax.margins(x=0.015)
    style.time_axes(axes, result.summary["scenario"]["start_date"])
    style.legend(figure, [(handle, label) for label, handle in entries.items()])
    return figure
