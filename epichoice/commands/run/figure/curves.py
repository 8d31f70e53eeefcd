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

from epichoice.reports import look, style
from epispec.arrays import Floats
from epispec.scenario import EVERYBODY
from epispec.sections.dates import day_number
from epispec.sections.disease import LEVERS

_MOST_TYPES, _MOST_BANDS = 5, 3
_MOST_POINTS = 1500
_PERIOD, _RISK, _THRESHOLD, _EVERYBODY = "#dcdcd2", "#5e3c99", "#d55e00", "#666666"
_TITLES = {
    "exposure": "Exposure of the susceptible (1 is normal)",
    "mean_degree": "Mean number of neighbours",
    "reproduction_number": "Reproduction number",
    "fatigue": "Fatigue",
    "infection_cost": "Infection cost that people act on",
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


def group_colours(summary: Mapping[str, Any], types: Any = None) -> dict[str, Any]:
    """The colour of each group that is shown. A type keeps its colour when others are left out."""
    groups = shown_groups(summary)
    if look.current().has_own_look:
        groups = [EVERYBODY] if types is None else list(look.as_names("types", types))
        look.check_names("types", groups, [EVERYBODY, *summary["meanfield"]["attack_rate_by_type"]])
        if len(groups) > 1:
            look.refuse_own_look("several types, which each have a colour")
    colours = [style.own_colour()] if len(groups) == 1 else (_EVERYBODY, *style.COLOURS)
    usual = dict(zip(groups, colours, strict=False))
    if types is None:
        return usual
    wanted = look.as_names("types", types)
    look.check_names("types", wanted, [EVERYBODY, *summary["meanfield"]["attack_rate_by_type"]])
    if set(wanted) <= usual.keys():
        return {name: usual[name] for name in wanted}
    others = iter(style.categorical(len(wanted)))
    return {name: _EVERYBODY if name == EVERYBODY else next(others) for name in wanted}


def _day(scenario: Mapping[str, Any], written: float | str) -> float:
    return day_number(written, scenario.get("start_date"))


def _span(scenario: Mapping[str, Any], policy: Mapping[str, Any]) -> tuple[float, float]:
    """When a policy that has no trigger is in force."""
    start = _day(scenario, policy["start"])
    if "end" in policy:
        return start, _day(scenario, policy["end"])
    return start, start + policy.get("for_days", np.inf)


def _curves(table: pd.DataFrame, group: str, column: str) -> Floats:
    """A column by run and day."""
    rows = table[table["type"] == group]
    return rows[column].to_numpy(float).reshape(-1, rows["day"].iloc[-1] + 1)


def _periods(scenario: Mapping[str, Any], spells: pd.DataFrame | None) -> list[tuple[float, float]]:
    """The spans in which any policy acts. Where there are triggers, they are the ODE's `spells`."""
    if spells is None:
        acting = (p for p in scenario["policies"] if any(p.get(key, 1) != 1 for key in LEVERS))
        spans = [_span(scenario, policy) for policy in acting]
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


def _draw(ax: Axes, column: str, colours: Mapping[str, Any], tables: Any, days: Any) -> None:
    """One column, for each group that has a colour."""
    for group, colour in colours.items():
        if "runs" in tables:
            curves = _curves(tables["runs"], group, column)[:, days]
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", RuntimeWarning)  # days on which no run has a value
                low, high = np.nanquantile(curves, [0.05, 0.95], axis=0)
                mean = np.nanmean(curves, axis=0)
            if group == EVERYBODY or len(colours) <= 1 + _MOST_BANDS:
                ax.fill_between(days, low, high, color=colour, alpha=0.25, linewidth=0)
            ax.plot(days, mean, color=colour, linewidth=1.6, alpha=0.85)
        ax.plot(
            days, _curves(tables["meanfield"], group, column)[0, days], **_ode_line(tables, colour)
        )


def _ode_line(tables: Any, colour: Any) -> dict[str, Any]:
    if "runs" in tables:
        return {"color": style.INK, "linestyle": style.DASH, "linewidth": 1.0}
    return {"color": colour, "linewidth": 1.7}


def stage_columns(ode: pd.DataFrame) -> list[str]:
    """The columns of shares. The first is the stage in which people start."""
    names = list(ode.columns)
    return names[names.index("type") + 1 : names.index("incidence")]


def _degree_moves(tables: Mapping[str, pd.DataFrame]) -> bool:
    table = tables.get("runs", tables["meanfield"])
    return bool((np.ptp(_curves(table, EVERYBODY, "mean_degree"), axis=1) > 1e-9).any())


def _panels(tables: Mapping[str, pd.DataFrame]) -> dict[str, str]:
    """The column of each panel that is asked for, or of the usual ones, by the panel's name."""
    ode = tables["meanfield"]
    names = list(ode.columns)[list(ode.columns).index("type") + 1 :]
    offered = {"prevalence": "infectious"} | {name: name for name in names}
    if wanted := look.current().panels:
        look.check_names("panels", wanted, list(offered))
        return {name: offered[name] for name in wanted}
    usual = ["prevalence", stage_columns(ode)[0], *_TITLES]
    has_values = {name: ode[column].notna().any() for name, column in offered.items()}
    if "mean_degree" in offered:
        has_values["mean_degree"] = _degree_moves(tables)
    shown = [name for name in usual if has_values.get(name)]
    if "threshold_cost" in shown and not ode["threshold_cost"].between(0, np.inf, "neither").any():
        shown.remove("threshold_cost")
    count = len(look.current().axes) or len(shown) // 2 * 2  # an even number fills two columns
    return {name: offered[name] for name in shown[:count]}


def _scale(ax: Axes, column: str, ode: pd.DataFrame, groups: list[str]) -> None:
    if column == "reproduction_number":
        ax.axhline(1, color="#888888", linewidth=0.7, zorder=1)
        # A type that hardly has a case can have a vast number for a day. Let it run off.
        whole = _curves(ode, EVERYBODY, column)[0, 1:]
        highest = np.nanmax([*whole, ode[column][ode["type"].isin(groups)].quantile(0.95), 1])
        ax.set_ylim(0, min(ax.get_ylim()[1], 1.6 * highest))
    if column.startswith("incidence") or column in stage_columns(ode):
        style.as_percent(ax.yaxis)
    if column in ("infectious", "exposure", "incidence", "fatigue"):
        lowest_top = 1.04 if column == "exposure" else 0.0  # normal exposure, 1, is always in view
        ax.set_ylim(0, max(ax.get_ylim()[1], lowest_top))


def _entries(summary: Mapping[str, Any], tables: Any, colours: Mapping[str, Any]) -> list[Any]:
    """What the lines and colours stand for."""
    first, agents = next(iter(colours.values())), summary.get("agents")
    line = _ode_line(tables, style.INK if len(colours) > 1 else first)
    entries: list[tuple[Any, str]] = [(Line2D([], [], **line), summary["meanfield"]["label"])]
    if agents:
        grey = _EVERYBODY if len(colours) > 1 else first
        band = (Patch(color=grey, alpha=0.25, linewidth=0), Line2D([], [], color=grey))
        entries.append(
            (band, "Agents: mean, middle 90% of runs" if agents["runs"] > 1 else "Agents")
        )
    if list(colours) != [EVERYBODY]:
        entries += [(Line2D([], [], color=c, linewidth=3), g) for g, c in colours.items()]
    return entries


def epidemic_figure(
    summary: Mapping[str, Any], tables: Mapping[str, pd.DataFrame], types: Any
) -> Figure:
    """Prevalence, susceptibles, exposure, the reproduction number and the family's own series."""
    ode, colours = tables["meanfield"], group_colours(summary, types)
    end = last_day(ode, tables.get("runs"))
    days = np.arange(0, end + 1, 1 + end // _MOST_POINTS)
    columns, spells = _panels(tables), tables.get("meanfield_spells")
    periods = _periods(summary["scenario"], spells)
    figure, axes = style.panels(list(columns))
    for ax, column in zip(axes, columns.values(), strict=True):
        drawn = "distancing_cost" if column == "threshold_cost" else column
        own_days = days[1:] if column.startswith("incidence") else days  # day 0 has no incidence
        _draw(ax, drawn, colours, tables, own_days)
        if column == "threshold_cost":
            _threshold(ax, ode, colours, days)
        _scale(ax, column, ode, list(colours))
        for start, stop in periods:
            ax.axvspan(start, stop, color=_PERIOD, alpha=0.55, linewidth=0, zorder=0)
        ax.set_xlim(0, max([end, *(np.max(line.get_xdata(), initial=0) for line in ax.lines)]))
    titles = _TITLES | {"infectious": "Prevalence"}
    style.lettered_titles(axes, [titles.get(c) or style.heading(c) for c in columns.values()])
    style.time_axes(axes, summary["scenario"].get("start_date"), lowest_only=True)
    entries = _entries(summary, tables, colours)
    if periods:
        label = "Policy in force" if spells is None else "Policy in force (ODE)"
        entries.append((Patch(color=_PERIOD), label))
    by_column = dict(zip(columns.values(), axes, strict=True))
    style.legend(figure, entries + _markers(summary, ode, by_column, days))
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
    summary: Mapping[str, Any], ode: pd.DataFrame, axes: Mapping[str, Axes], days: Any
) -> list[Any]:
    """Mark high infection risk and the vaccine date, where the family has them."""
    entries: list[Any] = []
    marked = [axes[column] for column in ("infectious", "exposure") if column in axes]
    if marked and summary["meanfield"].get("high_infection_risk_days"):
        risky = _curves(ode, EVERYBODY, "high_infection_risk")[0, days] > 0
        for ax in marked:
            edge = ax.get_xaxis_transform()
            ax.fill_between(days, 0, 0.035, where=risky, color=_RISK, linewidth=0, transform=edge)
        entries.append((Patch(color=_RISK), "High infection risk (ODE)"))
    vaccine = _day(summary["scenario"], summary["scenario"]["disease"].get("vaccine_day", np.inf))
    if vaccine < days[-1]:
        lines = [ax.axvline(vaccine, color=style.COLOURS[2], linewidth=1) for ax in axes.values()]
        entries.append((lines[0], "Vaccine"))
    return entries


def caption(summary: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> str:
    """What the main figure shows, and what it leaves off."""
    agents, ode = summary.get("agents"), summary["meanfield"]
    name = (
        ode["label"]
        if ode["label"].startswith("ODE")
        else ode["label"][0].lower() + ode["label"][1:]
    )
    text = f"The lines show the {name}."
    if agents:
        text = (
            f"The dashed lines show the {name}. The coloured lines show the mean of "
            f"{agents['runs']:,} runs of {agents['agents']:,} agents, and the bands hold the "
            "middle 90% of those runs. Runs in which the infection died out are included."
        )
    text = f"The course of the epidemic, by day. {text}"
    if _periods(summary["scenario"], tables.get("meanfield_spells")):
        text += " Shading marks the days on which a policy is in force."
    types, drawn = len(ode["attack_rate_by_type"]), len(shown_groups(summary)) - 1
    if agents and drawn > _MOST_BANDS:
        text += " Only the whole population has a band."
    if "threshold_cost" in _panels(tables):
        text += (
            " The dotted line is the ODE's threshold for the cost of distancing. Prevalence rises "
            "while the cost is above it, because people then distance too little, and falls while "
            "the cost is below it. The line leaves the panel when no cost could make it rise."
        )
    if other_types(summary):
        aimed = f"{drawn} that policies aim at are drawn here, and the rest" if drawn else "all"
        text += f" Of the {types} types, {aimed} are in the heat map below."
    end, days = last_day(tables["meanfield"], tables.get("runs")), summary["scenario"]["days"]
    if end < days:
        text += f" The epidemic is over by day {end:,}, and the tables run to day {days:,}."
    return text
