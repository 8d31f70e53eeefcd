"""The figure of a validation: one panel or two for each check that ran."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, NullFormatter

from epichoice.reports import style

_AGENTS, _SECOND = style.COLOURS[:2]
_ENGINES = {"fast": "Compiled", "mesa": "Mesa"}
_THEORY: dict[str, Any] = {"color": style.INK, "linestyle": style.DASH, "linewidth": 1.1}


def _curves(ax: Axes, table: pd.DataFrame) -> None:
    ax.plot(table["day"], table["agents"], color=_AGENTS, linewidth=2, label="Agents' mean")
    ax.plot(table["day"], table["ode"], label="ODE", **_THEORY)
    style.as_percent(ax.yaxis)
    style.title(ax, "Share who are infectious")
    ax.set(xlabel="Day", ylim=(0, None))


def _bias(ax: Axes, table: pd.DataFrame) -> None:
    peak = table["ode"].max()
    band = table["band"] / peak
    ax.fill_between(table["day"], -band, band, color="#dddddd", linewidth=0, label="Allowed")
    ax.plot(table["day"], (table["agents"] - table["ode"]) / peak, color=_AGENTS, linewidth=1.1)
    style.as_percent(ax.yaxis)
    style.title(ax, "Agents' mean less the ODE")
    ax.set(xlabel="Day", ylabel="Share of the peak")


def _by_size(ax: Axes, sizes: pd.Series, values: pd.Series, slope: float, label: str) -> None:
    """Log axes, with the line that theory expects through the middle of the points."""
    middle, level = np.exp(np.log(sizes).mean()), np.exp(np.log(values).mean())
    ax.plot(sizes, level * (sizes / middle) ** slope, label=label, zorder=3, **_THEORY)
    ax.set(xscale="log", yscale="log", xlabel="Agents")
    ax.set_xticks([sizes.min(), sizes.max()])
    ax.xaxis.set(major_formatter=EngFormatter(sep=""), minor_formatter=NullFormatter())
    ax.tick_params(which="minor", bottom=False, labelsize=8)


def _rate(ax: Axes, table: pd.DataFrame) -> None:
    for number, (name, rows) in enumerate(table.groupby("series", sort=False)):
        if number == 0:
            first = style.literal(str(name))
            ax.plot(rows["agents"], rows["rms"], "o-", color=_AGENTS, zorder=2.5, label=first)
            _by_size(ax, rows["agents"], rows["rms"], -0.5, "Slope -1/2")
        else:
            label = "Other series" if number == 1 else None
            ax.plot(rows["agents"], rows["rms"], ".-", color="#b5b5b5", linewidth=0.8, label=label)
    style.title(ax, "One run's gap from the ODE")
    ax.set_ylabel("Root mean square")


def _noise(ax: Axes, table: pd.DataFrame) -> None:
    ax.plot(table["day"], table["observed_sd"], color=_AGENTS, linewidth=1.1, label="Agents")
    ax.plot(table["day"], table["predicted_sd"], label="Theory", **_THEORY)
    style.as_percent(ax.yaxis)
    style.title(ax, "Spread between runs")
    ax.set_ylabel(f"Standard deviation of\n{style.literal(table['series'].iloc[0])}")
    ax.set(xlabel="Day", ylim=(0, None))


def _engines(ax: Axes, table: pd.DataFrame) -> None:
    for (engine, rows), colour in zip(table.groupby("engine"), (_AGENTS, _SECOND), strict=True):
        ax.ecdf(rows["attack_rate"], color=colour, label=_ENGINES[str(engine)])
    style.as_percent(ax.xaxis)
    ax.locator_params(axis="x", nbins=4)
    style.title(ax, "The two engines' runs")
    ax.set(xlabel="Share ever infected", ylabel="Share of runs up to that")


def _gain_by_degree(ax: Axes, table: pd.DataFrame) -> None:
    places = np.arange(len(table))
    ax.bar(places, table["detectable_gain"], color="#dddddd", label="Too small to be sure to see")
    ax.errorbar(
        places, table["gain"], table["gain_error"], fmt="o", color=_AGENTS, label="Measured"
    )
    ax.axhline(0, **_THEORY)
    ax.set_xticks(places, [str(name).replace(" to ", "–") for name in table["degree"]])
    ax.set(xlabel="Degree", ylabel="Share of expected loss")
    style.as_percent(ax.yaxis)
    style.title(ax, "Gain from acting otherwise")


def _replanning(ax: Axes, table: pd.DataFrame) -> None:
    if "degree" in table and table["degree"].notna().any():
        _gain_by_degree(ax, table)
        return
    ax.plot(table["agents"], table["gain"], "o-", color=_AGENTS)
    _by_size(ax, table["agents"], table["gain"], -1, "Slope -1")
    style.title(ax, "Gain from knowing the run")
    ax.set_ylabel("Share of expected loss")


_PANELS: dict[str, tuple[str, Callable[[Axes, pd.DataFrame], None]]] = {
    "prevalence": ("bias", _curves),
    "bias": ("bias", _bias),
    "rate": ("rate", _rate),
    "noise": ("noise", _noise),
    "engines": ("engines", _engines),
    "replanning": ("replanning", _replanning),
}
"""By name: the check whose table it shows, and how."""


def evidence_figure(tables: Mapping[str, pd.DataFrame]) -> Figure:
    """`tables` holds one scenario's data, by the name of the check."""
    drawn = {name: panel for name, panel in _PANELS.items() if panel[0] in tables}
    figure, axes = style.panels(list(drawn) or 1, 2 if len(drawn) == 4 else 3, 2.7)
    for ax, (check, draw) in zip(axes, drawn.values(), strict=False):
        draw(ax, tables[check])
    style.panel_legends(axes)
    if not drawn:
        axes[0].set_axis_off()
        axes[0].text(0.5, 0.5, "No check could be run.", ha="center")
    return figure
