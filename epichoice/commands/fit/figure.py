"""The log-log plot of a fit, beside its days in time."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates as mdates
from matplotlib.figure import Figure

from epichoice.reports import style


def fit_figure(
    summary: Mapping[str, Any], days: pd.DataFrame, lines: Mapping[str, Mapping[str, Any]]
) -> Figure:
    """Draw the two sides of a split if there is one, and else the one line."""
    figure, (scatter, course) = style.panels(("slope", "cases"), height=3.7)
    used = days[days["used"]]
    x, y = used["recent_cases"], used["new_cases"] / used.get("susceptible", 1.0)
    dots: dict[str, Any] = {"marker": "o", "linestyle": "", "alpha": 0.75, "markeredgewidth": 0}
    dots["markersize"] = 4.5 if len(used) < 100 else 2.5
    entries: list[Any] = []
    whole, *sides = lines.items()
    drawn = sides or [whole]
    for (label, line), colour in zip(drawn, style.COLOURS, strict=False):
        own = used["date"].between(line["start"], line["end"])
        ends = np.array([x[own].min(), x[own].max()])
        heights = np.exp(line["intercept"] + line["elasticity"] * np.log(ends))
        points = scatter.plot(x[own], y[own], color=colour, **dots)
        stroke = scatter.plot(ends, heights, color=colour, linewidth=1.6)
        entries.append(((*points, *stroke), f"{label}: slope {line['elasticity']:.2f}"))
        course.plot(pd.to_datetime(used["date"][own]), used["new_cases"][own], color=colour, **dots)
    centre = np.exp([np.log(x).mean(), np.log(y).mean()])
    ends = np.array([x.min(), x.max()])
    unit = scatter.plot(ends, ends * centre[1] / centre[0], "--", color=style.INK, linewidth=1)
    entries.append((unit[0], "Slope 1"))

    time, recent = pd.to_datetime(days["date"]), f"Cases of the previous {summary['window']} days"
    stock = days["recent_cases"].where(days["recent_cases"] > 0)
    entries.append((course.plot(time, stock, color=style.COLOURS[-1], linewidth=1.3)[0], recent))
    if not days["used"].all():
        dropped = time[~days["used"]]
        edge = course.get_xaxis_transform()
        marks = course.plot(dropped, [0.02] * len(dropped), "|", color=style.INK, transform=edge)
        entries.append((marks[0], "Dropped day"))
    if "split" in summary:
        course.axvline(pd.Timestamp(summary["split"]["date"]), color=style.INK, linestyle=":")

    corrected = " / susceptible share" if summary["population"] else ""
    scatter.set(xscale="log", yscale="log", xlabel=recent, ylabel=f"New cases a day{corrected}")
    course.set(yscale="log", ylabel="Cases")
    for axis in (scatter.xaxis, scatter.yaxis, course.yaxis):
        style.log_ticks(axis, *axis.get_view_interval(), number=",.10g", most=4)
    locator = mdates.AutoDateLocator(minticks=3, maxticks=7)
    course.xaxis.set_major_locator(locator)
    offsets = ["", "%Y", *["%b %Y"] * 4]
    course.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator, offset_formats=offsets))
    style.title(scatter, style.literal(summary["region"]))
    style.title(course, "New and recent cases")
    style.legend(figure, entries)
    return figure
