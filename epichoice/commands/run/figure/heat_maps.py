"""Many types at once: a row for each, coloured by day."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from epichoice.commands.run.figure.curves import last_day
from epichoice.reports import style

_TITLES = {"infectious": "Prevalence", "exposure": "Exposure (1 is normal)", "dead": "Dead"}
_MOST_LABELS = 20


def heat_maps(
    summary: Mapping[str, Any], tables: Mapping[str, pd.DataFrame], types: list[str]
) -> Figure:
    """Prevalence, exposure and any deaths in these types."""
    table = tables.get("runs", tables["meanfield"])
    columns = [column for column in _TITLES if column in table]
    end = last_day(tables["meanfield"], tables.get("runs"))
    means = table[table["day"] <= end].groupby(["type", "day"])[columns].mean()
    figure, axes = style.panels(len(columns), len(columns), 3.4)
    rows = range(0, len(types), 1 + (len(types) - 1) // _MOST_LABELS)
    for ax, column in zip(axes, columns, strict=True):
        values = means[column].unstack().loc[types]
        drawn = ax.imshow(
            values,
            cmap="viridis_r" if column == "exposure" else "viridis",
            aspect="auto",
            origin="lower",
            extent=(0, end, -0.5, len(types) - 0.5),
            interpolation="nearest",
        )
        scale = figure.colorbar(drawn, ax=ax).ax
        scale.tick_params(labelsize=8)
        if column != "exposure":
            style.as_percent(scale.yaxis)
        ax.set_yticks(rows, [style.literal(types[row]) if ax is axes[0] else "" for row in rows])
        ax.grid(False)
        style.title(ax, _TITLES[column])
    style.time_axes(axes, summary["scenario"].get("start_date"))
    return figure
