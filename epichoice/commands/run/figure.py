"""The main figure of an epidemic: the ODE over the band of the agents' runs."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from epichoice.reports import style
from epispec.arrays import Floats
from epispec.scenario import EVERYBODY
from epispec.scenario.dates import day_number
from epispec.scenario.disease import LEVERS

_MOST_TYPES, _MOST_BANDS = 5, 3
_MOST_POINTS = 1500
_PERIOD, _RISK, _THRESHOLD = "#dcdcd2", "#5e3c99", "#d55e00"
_TITLES = {
    "exposure": "Exposure of the susceptible (1 is normal)",
    "reproduction_number": "Reproduction number",
    "fatigue": "Fatigue",
    "infection_cost": "Infection cost acted on (co-state)",
    "threshold_cost": "Distancing cost, and the threshold for a rise (dotted)",
    "incidence": "New infections per day",
}


def shown_groups(summary: Mapping[str, Any]) -> list[str]:
    """Everybody, and the types. Of many types, only a few of those that policies aim at."""
    types = list(summary["meanfield"]["attack_rate_by_type"])
    if len(types) > _MOST_TYPES:
        scenario = summary["scenario"]
        measures = [*scenario["policies"], *scenario["disease"].get("vaccination", ())]
        aimed = {name for measure in measures for name in measure.get("types", ())}
        return [EVERYBODY, *[name for name in types if name in aimed][:_MOST_TYPES]]
    return [EVERYBODY, *(types if len(types) > 1 else ())]


def other_types(summary: Mapping[str, Any]) -> list[str]:
    """The types that have no curves of their own, since there are too many."""
    types, shown = summary["meanfield"]["attack_rate_by_type"], shown_groups(summary)
    return [name for name in types if name not in shown and len(types) > 1]


def group_colours(summary: Mapping[str, Any]) -> dict[str, str]:
    """The colour of each group that is shown."""
    groups = shown_groups(summary)
    colours = style.COLOURS[:1] if len(groups) == 1 else ("#666666", *style.COLOURS)
    return dict(zip(groups, colours, strict=False))


def _day(scenario: Mapping[str, Any], written: float | str) -> float:
    return day_number(written, scenario.get("start_date"))


def _curves(table: pd.DataFrame, group: str, column: str) -> Floats:
    """A column by run and day."""
    rows = table[table["type"] == group]
    return rows[column].to_numpy(float).reshape(-1, rows["day"].iloc[-1] + 1)


def _periods(scenario: Mapping[str, Any], spells: pd.DataFrame | None) -> list[tuple[float, float]]:
    """The spans in which any policy acts. Where there are triggers, they are the ODE's `spells`."""
    if spells is None:
        acting = (p for p in scenario["policies"] if any(p.get(key, 1) != 1 for key in LEVERS))
        spans = [(_day(scenario, p["start"]), _day(scenario, p.get("end", np.inf))) for p in acting]
    else:
        spans = list(zip(spells["start"], spells["end"], strict=True))
    merged: list[tuple[float, float]] = []
    for start, end in sorted(spans):
        if merged and start <= merged[-1][1]:
            start, end = merged[-1][0], max(merged.pop()[1], end)
        merged.append((start, end))
    days = scenario["days"]
    return [(start, min(end, days)) for start, end in merged if start < days and end > 0]


def last_day(ode: pd.DataFrame, runs: pd.DataFrame | None = None) -> int:
    """The last day worth drawing: a long calm after the epidemic is left off."""
    days = int(ode["day"].iloc[-1])
    curves = [_curves(t, EVERYBODY, "infectious").mean(0) for t in (ode, runs) if t is not None]
    alive = max(np.flatnonzero(curve >= 1e-3 * curve.max())[-1] for curve in curves)
    return int(min(days, max(1.2 * alive, 10))) if alive < 0.6 * days else days


def _draw(
    ax: Axes, column: str, group: str, colour: str, line: Mapping[str, Any], tables: Any, days: Any
) -> None:
    if "runs" in tables:
        curves = _curves(tables["runs"], group, column)[:, days]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # days on which no run has a value
            low, high = np.nanquantile(curves, [0.05, 0.95], axis=0)
            mean = np.nanmean(curves, axis=0)
        if group == EVERYBODY or tables["meanfield"]["type"].nunique() <= 1 + _MOST_BANDS:
            ax.fill_between(days, low, high, color=colour, alpha=0.25, linewidth=0)
        ax.plot(days, mean, color=colour, linewidth=1.6, alpha=0.85)
    ax.plot(days, _curves(tables["meanfield"], group, column)[0, days], **line)


def stage_columns(ode: pd.DataFrame) -> list[str]:
    """The columns of shares. The first is the stage in which people start."""
    names = list(ode.columns)
    return names[names.index("type") + 1 : names.index("incidence")]


def _titles(ode: pd.DataFrame) -> dict[str, str]:
    """The columns to draw, with their titles."""
    first = stage_columns(ode)[0]
    titles = {"infectious": "Prevalence", first: style.heading(first)} | _TITLES
    shown = [name for name in titles if name in ode and ode[name].notna().any()]
    if "threshold_cost" in shown and not ode["threshold_cost"].between(0, np.inf, "neither").any():
        shown.remove("threshold_cost")
    return {name: titles[name] for name in shown[: len(shown) // 2 * 2]}  # incidence fills the grid


def epidemic_figure(summary: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> Figure:
    """Prevalence, susceptibles, exposure, the reproduction number and the family's own series."""
    ode, groups, agents = tables["meanfield"], shown_groups(summary), summary.get("agents")
    end = last_day(ode, tables.get("runs"))
    days = np.arange(0, end + 1, 1 + end // _MOST_POINTS)
    columns, spells = _titles(ode), tables.get("meanfield_spells")
    periods = _periods(summary["scenario"], spells)
    figure, axes = style.panels(len(columns))
    colour_of, dash = group_colours(summary), style.DASH if agents else "solid"
    colours = list(colour_of.values())
    for letter, ax, column in zip("abcdefgh", axes, columns, strict=False):
        for group, colour in colour_of.items():
            line: dict[str, Any] = {"color": style.INK if agents else colour, "linestyle": dash}
            line["linewidth"] = 1.0 if agents else 1.7
            drawn = "distancing_cost" if column == "threshold_cost" else column
            _draw(ax, drawn, group, colour, line, tables, days[int(column == "incidence") :])
        if column == "threshold_cost":
            _threshold(ax, ode, colour_of, days)
        if column == "reproduction_number":
            ax.axhline(1, color="#888888", linewidth=0.7, zorder=1)
            # A type that hardly has a case can have a vast number for a day. Let it run off.
            whole = _curves(ode, EVERYBODY, column)[0, 1:]
            highest = np.nanmax([*whole, ode[column][ode["type"].isin(groups)].quantile(0.95), 1])
            ax.set_ylim(0, min(ax.get_ylim()[1], 1.6 * highest))
        if column in ("incidence", *stage_columns(ode)):
            style.as_percent(ax.yaxis)
        if column in ("infectious", "exposure", "incidence", "fatigue"):
            ax.set_ylim(0, max(ax.get_ylim()[1], 1.04 * (column == "exposure")))
        for start, stop in periods:
            ax.axvspan(start, stop, color=_PERIOD, alpha=0.55, linewidth=0, zorder=0)
        style.title(ax, f"({letter}) {columns[column]}")
        ax.set_xlim(0, end)
    style.time_axes(axes, summary["scenario"].get("start_date"), labelled=2)
    label = summary["meanfield"]["label"]
    line["color"] = style.INK if agents or len(groups) > 1 else colours[0]
    entries: list[tuple[Any, str]] = [(Line2D([], [], **line), label)]
    if agents:
        band = (Patch(color=colours[0], alpha=0.25, linewidth=0), Line2D([], [], color=colours[0]))
        what = "Agents: mean, middle 90% of runs" if agents["runs"] > 1 else "Agents"
        entries.append((band, what))
    if len(groups) > 1:
        entries += [(Line2D([], [], color=c, linewidth=3), g) for g, c in colour_of.items()]
    if periods:
        entries.append((Patch(color=_PERIOD), "Policy in force" + " (ODE)" * (spells is not None)))
    style.legend(figure, entries + _markers(summary, ode, axes, days))
    return figure


def _threshold(ax: Axes, ode: pd.DataFrame, colours: Mapping[str, str], days: Any) -> None:
    """The ODE's threshold cost, on the scale of the cost itself: it runs off to infinity."""
    low, high = ax.get_ylim()
    for group, colour in colours.items():
        threshold = _curves(ode, group, "threshold_cost")[0, days]
        finite = np.where(np.isfinite(threshold), threshold, np.nan)
        hue = colour if len(colours) > 1 else _THRESHOLD
        ax.plot(days, finite, color=hue, linestyle=":", linewidth=1.6)
    ax.set_ylim(max(0, low - 0.12 * high), 1.08 * high)


def _markers(
    summary: Mapping[str, Any], ode: pd.DataFrame, axes: list[Axes], days: Any
) -> list[Any]:
    """Mark high infection risk and the vaccine date, where the family has them."""
    entries: list[Any] = []
    if summary["meanfield"].get("high_infection_risk_days"):
        risky = _curves(ode, EVERYBODY, "high_infection_risk")[0, days] > 0
        for ax in (axes[0], axes[2]):
            edge = ax.get_xaxis_transform()
            ax.fill_between(days, 0, 0.035, where=risky, color=_RISK, linewidth=0, transform=edge)
        entries.append((Patch(color=_RISK), "High infection risk (ODE)"))
    vaccine = _day(summary["scenario"], summary["scenario"]["disease"].get("vaccine_day", np.inf))
    if vaccine < days[-1]:
        lines = [ax.axvline(vaccine, color=style.COLOURS[2], linewidth=1) for ax in axes]
        entries.append((lines[0], "Vaccine"))
    return entries


def caption(summary: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> str:
    """What the main figure shows, and what it leaves off."""
    agents, ode = summary.get("agents"), summary["meanfield"]
    text = f"{ode['label']}, by day."
    if agents:
        text = (
            f"Dashed: {ode['label']}. Coloured: the mean of {agents['runs']:,} runs of "
            f"{agents['agents']:,} agents ({agents['engine']} engine, seed {agents['seed']}), in a "
            "band from the 5th to the 95th percentile of runs. Extinct runs are included."
        )
    types, drawn = len(ode["attack_rate_by_type"]), len(shown_groups(summary)) - 1
    if agents and drawn and types > _MOST_BANDS:
        text += " Only the whole population has a band."
    if other_types(summary):
        aimed = f"{drawn} that policies aim at are drawn here, and the rest" if drawn else "all"
        text += f" Of the {types} types, {aimed} are in the heat map below."
    end, days = last_day(tables["meanfield"], tables.get("runs")), summary["scenario"]["days"]
    if end < days:
        text += f" The epidemic is over by day {end:,}; the tables run to day {days:,}."
    return text
