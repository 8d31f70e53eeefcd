"""The further parts of an epidemic's report: stages, signals, equilibria, and who is hit."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.special import stdtrit

from epichoice.commands.run.figure.curves import group_colours, last_day, other_types, stage_columns
from epichoice.commands.run.figure.heat_maps import heat_maps
from epichoice.commands.run.figure.layers import by_layer
from epichoice.reports import style
from epichoice.reports.page import Block, Plot, Table, Text, percent
from epispec.scenario import EVERYBODY

Tables = Mapping[str, pd.DataFrame]

_STRATA = (
    "The share ever infected, and exposure, among agents who are grouped by their number of "
    "neighbours or into tenths by a trait. The bars are 95% intervals."
)
_BY_TYPE = "The share of each type who were ever infected, and their exposure."
_EXPOSURE = (
    "Exposure is the mean among the susceptible, averaged over days in proportion to the whole "
    "population's infections."
)

_WHO_IS_LEFT = (
    "It also reflects who is left. Hubs are infected early, and those of them who remain are not "
    "typical, so exposure can differ by degree even where everybody chooses by the same rule."
)
_MOST_SIGNALS = 24


def blocks(summary: Mapping[str, Any], tables: Tables) -> list[Block]:
    """Whichever parts apply to this result."""
    found: list[Block] = []
    scenario, shares = summary["scenario"], stage_columns(tables["meanfield"])
    usual = () if "stages" in scenario else ("susceptible", "infectious", "recovered")
    caption = "The lines show the ODE."
    if "runs" in tables:
        caption += " The dots show the agents' mean."
    if rest := other_types(summary):
        source = "the agents' mean" if "runs" in tables else "the ODE"
        text = f"Each type's epidemic by day. A row is one type, and its colours are {source}."
        found.append(Plot(heat_maps(summary, tables, rest), text, "Types over time"))
    if layers := summary["meanfield"].get("infections_by_layer"):
        text = (
            f"New infections in each layer by day, and in total for each type. {caption} The "
            "initial cases and imported infections belong to no layer."
        )
        found.append(
            Plot(by_layer(summary, tables, list(layers)), text, "Where infections happened")
        )
    if stages := [name for name in shares if name not in usual]:
        figure = _series(summary, tables, stages, are_shares=True)
        text = f"The share of people in each stage, by day. {caption}"
        found.append(Plot(figure, text, "Further stages" if usual else "Stages"))
    if own := [*scenario.get("signals", ()), *scenario.get("memory", ())]:
        caption = (
            f"The scenario's own signals and memories, by day. {caption} One that differs between "
            "people is shown as its mean among the susceptible."
        )
        if len(own) > _MOST_SIGNALS:
            caption += f" Only the first {_MOST_SIGNALS} are drawn. The tables hold them all."
        figure = _series(summary, tables, own[:_MOST_SIGNALS], are_shares=False)
        found.append(Plot(figure, caption, "Signals and memories"))
    if "equilibria" in tables:
        found += _equilibria(summary, tables["equilibria"])
    if len(summary["meanfield"]["attack_rate_by_type"]) > 1:
        found.append(Plot(_by_type(summary, tables), f"{_BY_TYPE} {_EXPOSURE}", "By type"))
    if "strata" in tables and tables["strata"]["by"].duplicated().any():
        caption = f"{_STRATA} {_EXPOSURE}"
        if "network" in summary:
            caption += f" {_WHO_IS_LEFT}"
        label = summary["meanfield"]["label"]
        figure = _by_stratum(tables["strata"], summary["agents"]["runs"], label)
        found.append(Plot(figure, caption, "By degree and trait"))
    if "nodes" in tables:
        caption = (
            "Each dot is a person, and each line an edge. A dot's size follows the person's "
            "degree, and a line's darkness the edge's weight."
        )
        found.append(Plot(_network(tables["nodes"], tables["edges"]), caption, "The network"))
    return found


def _mean(table: pd.DataFrame, group: str = EVERYBODY) -> pd.DataFrame:
    """One group's columns by day, averaged over any runs."""
    return table[table["type"] == group].groupby("day").mean(numeric_only=True)


def _series(
    summary: Mapping[str, Any], tables: Tables, columns: list[str], are_shares: bool
) -> Figure:
    """A panel for each column, with the ODE and the agents in each group that is shown."""
    figure, axes = style.panels(len(columns), 3 if len(columns) != 4 else 2, 2.2)
    end, colours = last_day(tables["meanfield"], tables.get("runs")), group_colours(summary)
    by_day = tables["meanfield"].groupby("day")[columns]
    if np.allclose(by_day.min(), by_day.max(), 1e-9, 0):  # every group has the same curves
        colours = {EVERYBODY: style.COLOURS[0]}
    for group, colour in reversed(colours.items()):
        ode = _mean(tables["meanfield"], group).loc[:end]
        agents = _mean(tables["runs"], group).loc[: end : 1 + end // 40] if "runs" in tables else {}
        for ax, column in zip(axes, columns, strict=True):
            ax.plot(agents.get(column, []), "o", color=colour, markersize=3.5)
            ax.plot(ode[column], color=colour if len(colours) > 1 else style.INK, linewidth=1.1)
    for ax, column in zip(axes, columns, strict=True):
        style.title(ax, style.heading(column))
        if are_shares:
            style.as_percent(ax.yaxis)
    style.time_axes(axes, summary["scenario"].get("start_date"))
    if len(colours) > 1:
        style.legend(
            figure, [(Line2D([], [], color=c, linewidth=3), g) for g, c in colours.items()]
        )
    return figure


def _equilibria(summary: Mapping[str, Any], table: pd.DataFrame) -> list[Block]:
    found = summary["meanfield"]["equilibria"]
    expected = summary["scenario"]["behaviour"]["equilibrium"]
    shown = {
        "infectious": "Silent carriers",
        stage_columns(table)[0]: "Susceptible",
        "exposure": "Exposure (1 is normal)",
        "infection_cost": "Harm of infection",
    }
    figure, axes = style.panels(len(shown))
    entries: list[Any] = []
    for number, rows in table.groupby("equilibrium"):
        colour = style.COLOURS[int(str(number)) % len(style.COLOURS)]
        for ax, (column, title) in zip(axes, shown.items(), strict=True):
            (line,) = ax.plot(rows["day"], rows[column], color=colour, linewidth=1.7)
            style.title(ax, title)
        label = f"Equilibrium {number}"
        entries.append((line, f"{label} (expected)" if number == expected else label))
    for ax in axes[:2]:
        style.as_percent(ax.yaxis)
    style.time_axes(axes, summary["scenario"].get("start_date"), lowest_only=True)
    style.legend(figure, entries)
    listed = []
    for n, each in enumerate(found):
        shares = percent(each["attack_rate"]), percent(each["peak_prevalence"])
        listed.append([str(n), *shares, f"{each['economic_loss']:.5g}"])
    return [
        Text(
            f"The search found {len(found)}, which does not prove that there are no more. In each, "
            "people do their best at every instant, but somebody who changed their whole plan "
            "might do better. The key behaviour.equilibrium picks the one that people expect.",
            title="Equilibria",
        ),
        Table(["Equilibrium", "Attack rate", "Peak prevalence", "Economic loss"], listed),
        Plot(figure, "The epidemic in each equilibrium, by day. Each line is one ODE."),
    ]


def _exposure_by_type(table: pd.DataFrame, names: list[str]) -> Any:
    daily = table.pivot_table("exposure", "day", "type", dropna=False)[names]
    weights = _mean(table)["incidence"] + 1e-300
    return daily.mul(weights, axis=0).sum() / daily.notna().mul(weights, axis=0).sum()


def _by_type(summary: Mapping[str, Any], tables: Tables) -> Figure:
    rates = summary["meanfield"]["attack_rate_by_type"]
    names, places = list(rates), np.arange(len(rates))
    figure, (attack, exposure) = style.panels(2, height=2.7)
    marks: Any = {"color": style.INK, "marker": "_", "linestyle": "", "zorder": 3}
    marks["markersize"] = min(22, 220 / len(names))
    (mark,) = attack.plot(places, list(rates.values()), **marks)
    exposure.plot(places, _exposure_by_type(tables["meanfield"], names), **marks)
    entries: list[Any] = [(mark, summary["meanfield"]["label"])]
    if "runs" in tables:
        found = pd.DataFrame(summary["agents"]["attack_rate_by_type"]).T.astype(float)
        dots: Any = {"color": style.COLOURS[0], "fmt": "o"}
        dots["markersize"] = 5 if len(names) < 30 else 2.5
        reach = (found["high"] - found["mean"]).fillna(0)
        bars = attack.errorbar(places, found["mean"], reach, **dots)
        exposure.errorbar(places, _exposure_by_type(tables["runs"], names), **dots)
        entries.append((bars, "Agents"))
    every = 1 + len(names) // 19
    labels = [style.literal(name) for name in names[::every]]
    slant: Any = {"rotation": 45, "ha": "right"} if len(" ".join(labels)) >= 48 else {}
    for ax, title in ((attack, "Attack rate"), (exposure, "Exposure")):
        ax.set_xticks(places[::every], labels, **slant)
        ax.set(xlim=(-0.6, len(names) - 0.4), ylim=(0, 1.08 * ax.get_ylim()[1]))
        style.title(ax, title)
    style.as_percent(attack.yaxis)
    style.legend(figure, entries)
    return figure


def _by_stratum(strata: pd.DataFrame, runs: int, label: str) -> Figure:
    reach = stdtrit(max(runs - 1, 1), 0.975)
    divisions = [(by, rows) for by, rows in strata.groupby("by", sort=False) if len(rows) > 1]
    figure, axes = style.panels(2 * len(divisions))
    for (by, rows), attack, exposure in zip(divisions, axes[::2], axes[1::2], strict=True):
        values, name = rows["mean_value"], str(by).replace("_", " ")
        look: Any = {"color": style.COLOURS[0], "fmt": "o-", "markersize": 4, "linewidth": 1}
        errors = reach * rows["attack_rate_se"].fillna(0)
        bars = attack.errorbar(values, rows["attack_rate"], errors, **look)
        exposure.errorbar(values, rows["exposure"], **look)
        if by == "degree" and "meanfield_attack_rate" in rows:
            dashed: Any = {
                "color": style.INK,
                "linestyle": style.DASH,
                "linewidth": 1.1,
                "zorder": 3,
            }
            (line,) = attack.plot(values, rows["meanfield_attack_rate"], **dashed)
            exposure.plot(values, rows["meanfield_exposure"], **dashed)
            style.legend(figure, [(bars, "Agents"), (line, label)])
        style.as_percent(attack.yaxis)
        for ax, title in ((attack, "Attack rate"), (exposure, "Exposure")):
            style.title(ax, f"{title} by {name}")
            top = min(1.08 * ax.get_ylim()[1], 1.04 if ax is attack else np.inf)
            ax.set(xlabel=name.capitalize(), ylim=(0, top))
            if values.min() > 0 and values.max() > 40 * values.min():
                ax.set_xscale("log")
    return figure


def _network(nodes: pd.DataFrame, edges: pd.DataFrame) -> Figure:
    import networkx as nx

    pull = np.sqrt(edges["weight"] / edges["weight"].mean())
    graph = nx.from_pandas_edgelist(edges.assign(pull=pull), edge_attr="pull")
    places = nx.spring_layout(graph, weight="pull", seed=1, iterations=80)
    if places:  # draw in the few loosely tied people, who would squeeze the rest into a corner
        spots = np.array(list(places.values()))
        spots -= np.median(spots, axis=0)
        radii = np.linalg.norm(spots, axis=1, keepdims=True) + 1e-12
        pulled = np.tanh(radii / np.quantile(radii, 0.9)) * spots / radii
        places = dict(zip(places, pulled, strict=True))
    isolated = [node for node in nodes["node"] if node not in places]
    places |= {n: (-1 + 2 * k / max(len(isolated), 15), -1.12) for k, n in enumerate(isolated)}
    x, y = np.transpose([places[node] for node in nodes["node"]])
    lines = [(places[a], places[b]) for a, b in zip(edges["source"], edges["target"], strict=True)]
    shades = np.zeros((len(edges), 4))
    darkest = min(0.8, 25 / np.sqrt(len(edges) + 1))
    shades[:, 3] = (edges["weight"].rank(pct=True) ** 3 * darkest).clip(0.02, 1)
    sizes = 12 + 50 * nodes["degree"] / max(nodes["degree"].max(), 1)
    figure, axes = style.panels(2 if "type" in nodes else 1, height=4.3)
    for ax in axes:
        ax.add_collection(LineCollection(lines, colors=shades, linewidths=0.5, rasterized=True))
        ax.set_axis_off()
    look: Any = {"s": sizes, "edgecolors": "white", "linewidths": 0.4, "zorder": 3}
    drawn = axes[0].scatter(x, y, c=nodes["attack_rate"], cmap="viridis", vmin=0, **look)
    style.as_percent(figure.colorbar(drawn, ax=axes[0], shrink=0.7).ax.yaxis)
    style.title(axes[0], "Share of runs in which each person was infected")
    if "type" in nodes:
        codes, names = pd.factorize(nodes["type"], sort=True)
        palette = style.categorical(len(names))
        axes[1].scatter(x, y, c=[palette[code] for code in codes], **look)
        style.title(axes[1], "Type")
        marks = [Line2D([], [], color=colour, marker="o", linestyle="") for colour in palette]
        style.legend(figure, list(zip(marks, names, strict=True))[:20])
    return figure
