"""The tables and sentences that the two results of `optimise` share."""

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from epichoice.reports.page import Table, figure, percent
from epichoice.reports.phrases import with_interval

_MEASURES: dict[str, tuple[str, Callable[[float], str]]] = {
    "total_loss": ("Total loss", figure),
    "attack_rate": ("Attack rate", percent),
    "peak_prevalence": ("Peak prevalence", percent),
}


def cases_table(summary: Mapping[str, Any], cases: Mapping[str, str], of_agents: str) -> Table:
    """The main measures. `cases` has each column's heading, by its key in the summary."""
    header, agents = ["", *cases.values()], summary.get("agents")
    rows = [
        [label, *(written(summary[case][key]) for case in cases)]
        for key, (label, written) in _MEASURES.items()
    ]
    if agents:
        header.append(f"{of_agents}, agents (95% interval)")
        for row, (key, (_, written)) in zip(rows, _MEASURES.items(), strict=True):
            row.append(with_interval(agents[key], written))
    title = (
        f"Losses are per person over {summary['scenario']['days']:,} days, discounted at "
        f"{summary['discount_rate']:.4g} per day ({summary['discount_rate_source']})."
    )
    return Table(header, rows, title)


def who_gains(welfare: pd.DataFrame, before: str, title: str) -> Table:
    """Each type's losses in the case `before`, and at the optimum."""

    def change(row: Any, measure: str, written: Callable[[float], str] = figure) -> str:
        return " → ".join(written(row[f"{case}_{measure}"]) for case in (before, "optimum"))

    rows = [
        [row["type"], change(row, "attack_rate", percent)]
        + [change(row, f"{part}_loss") for part in ("infection", "distancing", "total")]
        + [figure(row["gain"], sign="+")]
        for _, row in welfare.iterrows()
    ]
    header = ["Type", "Attack rate", "Loss from infection", "Loss from distancing"]
    return Table([*header, "Total loss", "Gain"], rows, title)
