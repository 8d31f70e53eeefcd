"""Line plots and heat maps of a sweep's table of points, over one or two keys."""

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullFormatter

from epichoice.analysis.sweep.points import AGENTS, MEASURES, ODE
from epichoice.analysis.sweep.tables import shown
from epichoice.reports import look, style
from epichoice.reports.phrases import key_in_words
from epichoice.results.tables import IN_LAYER
from epispec.system.losses import MAIN_LOSSES

Varied = Mapping[str, Any]
"""An entry of a summary's `vary`: `key`, `values` and `scale`."""

_TITLES = {
    "peak_prevalence": "Peak prevalence",
    "attack_rate.": "Attack rate, ",
    "policy_days.": "Days under policy ",
    IN_LAYER: "Infections in the layer ",
}
_NO_SHARES = ("peak_day", "policy_days.", "infections_per_person", *MAIN_LOSSES)
MOST_LINES = 6
_APART = 30
"""Values that differ by more than this factor cannot share a linear scale."""


def title_of(measure: str) -> str:
    for start in _TITLES:
        if measure.startswith(start):
            return style.literal(_TITLES[start] + measure.removeprefix(start))
    return style.heading(measure)


def is_share(measure: str) -> bool:
    return not measure.startswith(_NO_SHARES)


def is_numeric(varied: Varied) -> bool:
    return not isinstance(varied["values"][0], str)


def source_name(points: pd.DataFrame, source: str) -> str:
    if source == AGENTS:
        return "Agents"
    return "ODE" if points["is_limit"].all() else "ODE (a comparison where it is no limit)"


def _positions(varied: Varied) -> tuple[list[Any], np.ndarray]:
    """The values in the order in which they are drawn, and where."""
    if is_numeric(varied):
        return sorted(varied["values"]), np.sort(np.array(varied["values"], float))
    return varied["values"], np.arange(len(varied["values"]), dtype=float)


def _is_log(varied: Varied) -> bool:
    """A log range, or a list that is spaced more evenly in logarithms."""
    places = _positions(varied)[1]
    if varied["scale"] != "list" or not is_numeric(varied) or len(places) < 3 or places[0] <= 0:
        return bool(varied["scale"] == "log")
    uneven = [np.diff(p).std() / np.diff(p).mean() for p in (np.log(places), places)]
    return bool(places[-1] > 10 * places[0] and uneven[0] < uneven[1])


def label_key(ax: Axes, which: str, varied: Varied, as_list: bool = False) -> None:
    axis = getattr(ax, f"{which}axis")
    axis.set_label_text(style.literal(key_in_words(varied["key"])), fontsize=9.5)
    values, places = _positions(varied)
    if as_list or not is_numeric(varied):
        texts = [style.literal(shown(value)) for value in values]
        slanted = which == "x" and sum(map(len, texts)) > 28
        turn = {"rotation": 30, "ha": "right"} if slanted else {}
        axis.set_ticks(range(len(values)), texts, **turn)
    elif _is_log(varied):
        ax.set(**{f"{which}scale": "log"})
        style.log_ticks(axis, places[0], places[-1])


def _draw(ax: Axes, rows: pd.DataFrame, across: Varied, measure: str, colour: Any) -> None:
    values, places = _positions(across)
    for source, found in rows.groupby("source", sort=False):
        ordered = found.set_index(across["key"]).reindex(values)
        mean, low, high = (ordered[measure + end].to_numpy() for end in ("", "_low", "_high"))
        if source == AGENTS:
            ax.vlines(places, low, high, color=colour, linewidth=1.1)
            ax.plot(places, mean, "o", color=colour, markersize=4, markerfacecolor="white")
        elif is_numeric(across):
            marked = len(places) < 10 or np.isnan(mean).any()
            ax.plot(places, mean, ".-" if marked else "-", color=colour, linewidth=1.6)
        else:
            ax.plot(places, mean, "_", color=colour, markersize=18, markeredgewidth=1.8)
            ax.set_xlim(-0.5, len(places) - 0.5)


def line_figure(
    points: pd.DataFrame, measures: Sequence[str], across: Varied, by: Varied | None
) -> Figure:
    """Each measure against the key `across`, with a line for each of a few values of `by`."""
    lines = [("", points)]
    colours = [style.own_colour()]
    if by is not None:
        look.refuse_own_look("a second key, which has a line for each value. Hold it with at")
        values = by["values"]
        picks = np.linspace(0, len(values) - 1, min(len(values), MOST_LINES)).round().astype(int)
        name = key_in_words(by["key"])
        lines = [
            (f"{name}: {shown(values[n])}", points[points[by["key"]] == values[n]]) for n in picks
        ]
        colours = style.categorical(len(lines))
    tops = pd.Series([rows["peak_prevalence"].max() for _, rows in lines])
    apart = tops.max() > _APART * tops.min() > 0
    panels = [(measure, list(range(len(lines)))) for measure in measures]
    if apart and len(lines) == 2 and measures == MEASURES and not look.current().axes:
        panels[:1] = [("peak_prevalence", [0]), ("peak_prevalence", [1])]
    figure, axes = style.panels(len(panels), columns=2 if len(panels) == 4 else 3, height=2.8)
    for ax, (measure, members) in zip(axes, panels, strict=True):
        for n in members:
            _draw(ax, lines[n][1], across, measure, colours[n])
        alone = f", {style.literal(lines[members[0]][0])}" if len(members) < len(lines) else ""
        style.title(ax, title_of(measure) + alone)
        label_key(ax, "x", across)
        if measure == "peak_prevalence" and apart and not alone:
            ax.set_yscale("log")
        else:
            ax.set_ylim(0, 1.05 * ax.dataLim.y1 if ax.dataLim.y1 > 0 else 1)
        if is_share(measure):
            style.as_percent(ax.yaxis)
    ink, sources = colours[0] if by is None else style.INK, set(points["source"])
    entries: list[Any] = [
        (Line2D([], [], color=colour, linewidth=3), text)
        for (text, _), colour in zip(lines, colours, strict=True)
        if text
    ]
    if ODE in sources and (AGENTS in sources or not entries or not points["is_limit"].all()):
        entries.append((Line2D([], [], color=ink), source_name(points, ODE)))
    if AGENTS in sources:
        dot = Line2D([], [], color=ink, marker="o", markerfacecolor="white", linestyle="")
        single = points["peak_prevalence_low"].isna().all()
        entries.append((dot, "Agents, one run" if single else "Agents, with 95% interval"))
    style.legend(figure, entries)
    return figure


def _edges(varied: Varied) -> tuple[np.ndarray, bool]:
    """The borders of an axis's cells, and whether they are evenly spaced as a list."""
    places = _positions(varied)[1]
    if not is_numeric(varied) or len(places) <= (MOST_LINES if varied["scale"] == "list" else 1):
        return np.arange(len(places) + 1) - 0.5, True
    scaled = np.log(places) if _is_log(varied) else places
    padded = np.r_[2 * scaled[0] - scaled[1], scaled, 2 * scaled[-1] - scaled[-2]]
    middles = (padded[1:] + padded[:-1]) / 2
    return np.exp(middles) if _is_log(varied) else middles, False


def heat_figure(
    points: pd.DataFrame, measures: Sequence[str], across: Varied, up: Varied
) -> Figure:
    """Each measure over two keys, with a row for each source on the same colours."""
    look.refuse_own_look("a heat map")
    sources: Sequence[str] = list(points["source"].unique())
    columns = len(measures) if len(measures) > 1 else len(sources)
    figure, axes = style.panels(len(measures) * len(sources), min(columns, 3), 2.9)
    (x, x_list), (y, y_list) = _edges(across), _edges(up)
    colours = mpl.colormaps["viridis"].with_extremes(bad="#d9d9d9")
    for column, measure in enumerate(measures):
        low, high = np.nan_to_num([points[measure].min(), points[measure].max()])
        wide = measure == "peak_prevalence" and high > _APART * low > 0
        norm = (LogNorm if wide else Normalize)(low, high)
        for ax, source in zip(axes[column :: len(measures)], sources, strict=True):
            rows = points[points["source"] == source]
            cells = rows.pivot(index=up["key"], columns=across["key"], values=measure)
            cells = cells.reindex(index=_positions(up)[0], columns=_positions(across)[0])
            mesh = ax.pcolormesh(x, y, cells.to_numpy(), cmap=colours, norm=norm, rasterized=True)
            ax.grid(False)
            style.title(ax, f"{title_of(measure)}, {'ODE' if source == ODE else 'agents'}")
            label_key(ax, "x", across, x_list)
            label_key(ax, "y", up, y_list)
            bar = ax.figure.colorbar(mesh, ax=ax, aspect=25).ax
            bar.tick_params(labelsize=8.5)
            if wide:
                bar.yaxis.set_minor_formatter(NullFormatter())
            else:
                bar.yaxis.set_major_locator(MaxNLocator(4))
            if is_share(measure):
                style.as_percent(bar.yaxis)
    return figure
