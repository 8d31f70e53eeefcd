"""The figure of the optimum beside the equilibrium."""

from collections.abc import Mapping
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from epichoice.reports import look, style
from epichoice.results.result import Result

_LINES: dict[str, Any] = {
    "equilibrium": {"linestyle": style.DASH, "linewidth": 1.3},
    "optimum": {"linewidth": 1.9},
}
_BAND = "#b9b9b9"
_MOST_NAMED = 7
"""With more types, their colours form a ramp and the legend names only some."""


def draw_share(
    ax: Axes, result: Result, stage: str, lines: Mapping[str, Any]
) -> list[tuple[Any, str]]:
    """One stage's share of everybody, in each case of `lines`. Return further legend entries."""
    own = result.curves[result.curves["stage"] == stage]
    entries: list[tuple[Any, str]] = []
    if "agents" in result.summary:
        band = ax.fill_between(own["day"], own["p05"], own["p95"], color=_BAND, linewidth=0)
        entries.append((band, "Agents under the policy"))
    for case, line in lines.items():
        ax.plot(own["day"], own[case], **{"color": style.INK} | line)
    if ceiling := result.summary["ceilings"].get(stage):
        entries.append((ax.axhline(ceiling["ceiling"], color="#c0392b", linewidth=0.9), "Ceiling"))
    ax.set_ylim(0, None)
    style.as_percent(ax.yaxis)
    return entries


def _colours(types: list[str]) -> dict[str, Any]:
    if len(types) <= _MOST_NAMED:
        colours = style.categorical(len(types)) if len(types) > 1 else [style.INK]
    else:
        colours = list(mpl.colormaps["viridis"](np.linspace(0, 0.92, len(types))))
    return dict(zip(types, colours, strict=True))


def _by_type(ax: Axes, result: Result, column: str, colours: dict[str, Any]) -> None:
    for case, line in _LINES.items():
        thin = {"linewidth": line["linewidth"] / 2} if len(colours) > _MOST_NAMED else {}
        table = result.tables[case]
        for name, colour in colours.items():
            own = table[table["type"] == name]
            ax.plot(own["day"], own[column], color=colour, **line | thin)
    ax.set_ylim(0, 1.04 * max(1, ax.dataLim.ymax))


def _factors(ax: Axes, result: Result, colours: dict[str, Any]) -> None:
    plan = result.plan.drop_duplicates(["start", "type"])
    for name, colour in colours.items():
        own = plan[plan["type"] == name]
        ax.stairs(own["cost_factor"], [0, *own["end"]], baseline=None, color=colour, linewidth=1.2)
    ax.set_yscale("log")
    style.log_ticks(ax.yaxis, 1, plan["cost_factor"].max(), ",.7g")


def _gains(ax: Axes, result: Result, colours: dict[str, Any]) -> None:
    """Each type's gain, or for one type the two losses and what they are made of."""
    table = result.welfare
    if len(table) > 1:
        ax.bar(
            range(len(colours)),
            table.set_index("type")["gain"][list(colours)],
            color=list(colours.values()),
        )
        turned: Any = {"rotation": 90} if len(colours) > _MOST_NAMED else {}
        ax.set_xticks(range(len(colours)), map(style.literal, colours), **turned)
        ax.axhline(0, color=style.INK, linewidth=0.8)
        return
    names, left = [case.capitalize() for case in _LINES], np.zeros(2)
    for part, colour in zip(("infection", "distancing"), style.COLOURS[1::-1], strict=True):
        losses = [table[f"{case}_{part}_loss"].iloc[0] for case in _LINES]
        ax.barh(names, losses, left=left, color=colour, height=0.55, label=f"From {part}")
        left += losses
    ax.set_ylim(1.5, -0.5)
    style.panel_legends([ax])


def optimum_figure(result: Result, wanted: Any) -> Figure:
    """Prevalence and any bounded stage, exposure, the susceptible, cost factors and the gains."""
    stages, types = list(result.curves["stage"].unique()), list(result.plan["type"].unique())
    several, known = len(types) > 1, types
    types = known if wanted is None else list(look.as_names("types", wanted))
    look.check_names("types", types, known)
    colours = {name: _colours(known)[name] for name in types}
    first = list(result.optimum.columns).index("type") + 1
    columns = ["exposure", result.optimum.columns[first]]
    charged = result.summary["policy"]["highest_cost_factor"] > 1
    names = [*stages[1:], *(f"{c}_by_type" if c in stages else c for c in columns)]
    titles = ["Prevalence", *map(style.heading, names)]
    if charged:
        names.append("cost_factor")
        titles.append("Cost factor in the policy")
    titles.append("Gain per person from the plan" if several else "Loss per person")
    figure, axes = style.panels(["prevalence", *names, "gain"])
    entries = {k.capitalize(): Line2D([], [], color=style.INK, **v) for k, v in _LINES.items()}
    for ax, stage in zip(axes, stages, strict=False):
        entries |= {label: handle for handle, label in draw_share(ax, result, stage, _LINES)}
    for ax, column in zip(axes[len(stages) :], columns, strict=False):
        _by_type(ax, result, column, colours)
    style.as_percent(axes[len(stages) + 1].yaxis)
    if charged:
        _factors(axes[-2], result, colours)
    _gains(axes[-1], result, colours)
    style.lettered_titles(axes, titles)
    for ax in axes[:-1]:
        ax.set_xlim(0, result.summary["scenario"]["days"])
    style.time_axes(axes[:-1], result.summary["scenario"].get("start_date"))
    legend = [(handle, label) for label, handle in entries.items()]
    if several:
        some = np.unique(np.linspace(0, len(types) - 1, _MOST_NAMED).round().astype(int))
        legend += [(Line2D([], [], color=colours[types[n]], linewidth=2), types[n]) for n in some]
    style.legend(figure, legend)
    return figure
