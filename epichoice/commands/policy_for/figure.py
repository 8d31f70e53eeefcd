"""The figure of a wanted path and the schedule that gives it."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from epichoice.reports import style
from epichoice.results.result import Result
from epispec.scenario import EVERYBODY

_UNMET = "#f6dcc8"


def policy_figure(result: Result) -> Figure:
    """The target and the outcome, the factor, prevalence and the error."""
    path, steps, policy = result.path, result.schedule, result.summary["policy"]
    days, blue = path["day"], style.COLOURS[0]
    figure, axes = style.panels((policy["quantity"], "cost_factor", "prevalence", "error"))
    outcome, factor, prevalence, error = axes
    achieved = outcome.plot(days, path["achieved"], color=blue, linewidth=2)[0]
    wanted = outcome.step(days, path["wanted"], "--", where="post", color=style.INK, linewidth=1)[0]
    outcome.set_ylim(0, None)
    dates = np.unique([0, *steps["start"], *steps["end"], len(days)])
    levels = steps.set_index("start")["cost_factor"].reindex(dates).fillna(1)
    factor.step(dates, levels, where="post", color=blue, linewidth=1.5)
    factor.axhline(1, color="#888888", linewidth=0.7, zorder=1)
    if levels.max() > 30 * levels.min():
        factor.set_yscale("log")
        factor.yaxis.set_major_formatter("{x:g}")
    everybody = result.meanfield[result.meanfield["type"] == EVERYBODY]
    prevalence.plot(days, everybody["infectious"], color=blue, linewidth=1.7)
    prevalence.set_ylim(0, None)
    shown = path["error"].where(path["status"].isin(["met", "steps"]))
    error.plot(days, shown, color=blue, linewidth=1)
    limit = error.axhline(policy["tolerance"], color=style.INK, linewidth=1, linestyle=":")
    error.set_ylim(0, 1.15 * np.nanmax([policy["tolerance"], *shown]))
    titles = [style.heading(policy["quantity"]), "Cost factor", "Prevalence"]
    titles.append("Error, where it can be met")
    style.lettered_titles(axes, titles)
    for ax in axes:
        ax.set_xlim(0, days.iloc[-1])
        for span in policy["unmet"]:
            ax.axvspan(span["first_day"], span["last_day"] + 1, color=_UNMET, linewidth=0, zorder=0)
    for ax in (prevalence, error):
        style.as_percent(ax.yaxis)
    style.time_axes(axes, result.summary["scenario"].get("start_date"), lowest_only=True)
    entries: list[Any] = [(wanted, "Wanted"), (achieved, "With the schedule"), (limit, "Tolerance")]
    if policy["unmet"]:
        entries.append((Patch(color=_UNMET), "Target not met"))
    style.legend(figure, entries)
    return figure
