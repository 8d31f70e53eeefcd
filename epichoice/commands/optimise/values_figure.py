"""The figure of the epidemic at the best values, and of the loss along each free key."""

from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epichoice.commands.optimise.figure import draw_share
from epichoice.reports import style
from epichoice.reports.phrases import key_in_words
from epichoice.results.result import Result

_LINES: dict[str, Any] = {
    "without_rule": {"color": style.INK, "linestyle": style.DASH, "linewidth": 1.2},
    "as_written": {"color": style.COLOURS[1], "linewidth": 1.3},
    "optimum": {"color": style.COLOURS[0], "linewidth": 1.9},
    "planner": {"color": style.COLOURS[2], "linewidth": 1.3},
}


def _profile(ax: Axes, result: Result, key: str) -> None:
    own, colour = result.profiles[result.profiles["key"] == key], _LINES["optimum"]["color"]
    ax.plot(own["value"], own["total_loss"], color=colour, linestyle=":", linewidth=1.1)
    ax.plot(own["value"], own["total_loss"].where(own["keeps_ceilings"]), color=colour)
    best = result.summary["values"][key], result.summary["optimum"]["total_loss"]
    ax.plot(*best, "o", color=colour, clip_on=False)
    if (bounds := result.summary["free"][key])["log"]:
        ax.set_xscale("log")
        style.log_ticks(ax.xaxis, bounds["low"], bounds["high"])
    ax.set_xlabel(style.literal(key_in_words(key)))
    ax.ticklabel_format(axis="y", useOffset=False)


def values_figure(result: Result, cases: Mapping[str, str]) -> Figure:
    """Prevalence and any bounded stage, and a panel for each key. `cases` names the curves."""
    stages, keys = list(result.curves["stage"].unique()), list(result.summary["values"])
    figure, axes = style.panels(["prevalence", *stages[1:], *keys])
    lines = {case: line | {"label": cases[case]} for case, line in _LINES.items()}
    entries: dict[str, Any] = {}
    for ax, stage in zip(axes, stages, strict=False):
        further = draw_share(ax, result, stage, {c: lines[c] for c in lines if c in result.curves})
        entries |= dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True))
        entries |= {label: handle for handle, label in further}
        ax.set_xlim(0, result.summary["scenario"]["days"])
    for ax, key in zip(axes[len(stages) :], keys, strict=True):
        _profile(ax, result, key)
    titles = ["Prevalence", *map(style.heading, stages[1:]), *["Total loss"] * len(keys)]
    style.lettered_titles(axes, titles)
    style.time_axes(axes[: len(stages)], result.summary["scenario"].get("start_date"))
    style.legend(figure, [(handle, label) for label, handle in entries.items()])
    return figure
