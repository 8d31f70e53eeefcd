"""A sweep's tables, from the records of its points."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import pandas as pd

from abm.ensemble.intervals import estimate
from epichoice.analysis.sweep.grid import Axis
from epichoice.analysis.sweep.points import DAILY_PEAK, MEASURES, ODE, Record
from epichoice.results.tables import IN_LAYER

FURTHER = ("attack_rate.", "infections_per_person", "deaths", "policy_days.", IN_LAYER)
_NUMBERS = dict.fromkeys(MEASURES, "float64")
_SWEEP = {"run": "Int64", **_NUMBERS, "run_peak_prevalence": "float64", "extinct": "boolean"}
_POINTS = {
    **{f"{name}{end}": "float64" for name in MEASURES for end in ("", "_low", "_high")},
    **dict.fromkeys(("waves", "agents", "runs", "extinct_runs"), "Int64"),
    "is_limit": "boolean",
    "plateau": "boolean",
    DAILY_PEAK: "float64",
    "cut_off": "boolean",
}


def coordinates(axes: Sequence[Axis]) -> list[dict[str, Any]]:
    """Each point's values by key."""
    keys = [axis.key for axis in axes]
    return [dict(zip(keys, at, strict=True)) for at in product(*(axis.labels() for axis in axes))]


def place(at: Mapping[str, Any]) -> str:
    """A point, in words."""
    return ", ".join(f"{key} = {shown(value)}" for key, value in at.items())


def shown(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _table(
    rows: list[dict[str, Any]], axes: Sequence[Axis], kinds: Mapping[str, str]
) -> pd.DataFrame:
    columns = ["point", *(axis.key for axis in axes), "source", *kinds, "error"]
    table = pd.DataFrame(rows, columns=columns).astype(kinds)
    errors = pd.Series([row.get("error") or "" for row in rows])
    return table.assign(error=errors.mask(errors == ""))


def sweep_tables(
    axes: Sequence[Axis], sources: Sequence[str], records: Sequence[Record], runs: Sequence[int]
) -> dict[str, pd.DataFrame]:
    """`sweep`, with a row for each point's ODE and each of its `runs`, and `points`."""
    each_run: list[dict[str, Any]] = []
    each_point: list[dict[str, Any]] = []
    for index, (at, record) in enumerate(zip(coordinates(axes), records, strict=True)):
        failed = {"error": record["error"]}
        for source in sources:
            start = {"point": index, **at, "source": source}
            each_point.append(start | (record.get(source) or failed))
            if source == ODE:
                each_run.append(each_point[-1])
            else:
                found = record.get("runs") or [failed] * runs[index]
                each_run += [start | {"run": n} | run for n, run in enumerate(found)]
    keys = (key for row in each_run for key in row)
    further = {key: "float64" for key in keys if key.startswith(FURTHER)}
    return {
        "sweep": _table(each_run, axes, _SWEEP | further),
        "points": _table(each_point, axes, _POINTS),
    }


def with_means(points: pd.DataFrame, runs: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    """The table of `points`, with the mean and 95% interval of some columns of their `runs`."""
    rows = runs.groupby(["point", "source"])
    for name in columns:
        found = rows[name].apply(lambda values: pd.Series(estimate(values), dtype=float)).unstack()
        labels = [name, f"{name}_low", f"{name}_high"]
        found = found[["mean", "low", "high"]].set_axis(labels, axis=1)
        points = points.join(found, on=["point", "source"])
    return points
