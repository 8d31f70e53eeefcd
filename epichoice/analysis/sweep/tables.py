"""A sweep's tables, from the records of its points."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from abm.ensemble.intervals import estimate
from epichoice.analysis.sweep.grid import Axis, combinations
from epichoice.analysis.sweep.points import DAILY_PEAK, MEASURES, ODE, Record
from epichoice.analysis.sweep.sensitivity import fewest_points, sensitivity
from epichoice.results.tables import IN_LAYER
from epispec.system.losses import MAIN_LOSSES

FURTHER = (
    "attack_rate.",
    "infections_per_person",
    "deaths",
    "policy_days.",
    IN_LAYER,
    *MAIN_LOSSES,
)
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
    return combinations(axes, [axis.labels() for axis in axes])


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
    by_run, points = _table(each_run, axes, _SWEEP | further), _table(each_point, axes, _POINTS)
    points = with_means(
        points, by_run, [name for name in ("deaths", *MAIN_LOSSES) if name in further]
    )
    found = {"sweep": by_run, "points": points}
    if axes[0].sampled:
        found["sensitivity"] = _sensitivities(axes, points)
    return found


def _sensitivities(axes: Sequence[Axis], points: pd.DataFrame) -> pd.DataFrame:
    """By source and by measure that varies: a row for each key, the most important first."""
    keys, rows = [axis.key for axis in axes], []
    measures = [name for name in (*MEASURES, "deaths", *MAIN_LOSSES) if name in points]
    for (source, own), measure in product(points.groupby("source", sort=False), measures):
        known = own[np.isfinite(own[measure])]
        if len(known) < fewest_points(len(axes)):
            continue
        places = np.column_stack([known[a.key].map(a.sampled.place) for a in axes if a.sampled])
        if (found := sensitivity(places, known[measure].to_numpy())) is not None:
            shares = np.array([*found.main, *found.total]).T
            rows += [
                (source, measure, keys[n], *shares[n], found.unexplained)
                for n in np.argsort(-found.total.value, kind="stable")
            ]
    ends = [f"{kind}{end}" for kind in ("main", "total") for end in ("", "_low", "_high")]
    return pd.DataFrame(rows, columns=["source", "measure", "key", *ends, "unexplained"])


def frontier(points: pd.DataFrame, measure: str, against: str) -> pd.DataFrame:
    """The points that no other of their source beats in both measures, where lower is better."""
    known = points[np.isfinite(points[measure] + points[against])].sort_values([against, measure])
    lowest_so_far = known.groupby("source")[measure].cummin().groupby(known["source"]).shift()
    return known[~(known[measure] >= lowest_so_far)]


def with_means(points: pd.DataFrame, runs: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    """The table of `points`, with the mean and 95% interval of some columns of their `runs`."""
    places = runs.groupby(["point", "source"]).indices
    own_rows = [places[key] for key in zip(points["point"], points["source"], strict=True)]
    for name in columns:
        values = runs[name].to_numpy()
        found = pd.DataFrame(
            [estimate(values[rows]) for rows in own_rows], points.index, dtype=float
        )
        ends = {name: "mean", f"{name}_low": "low", f"{name}_high": "high"}
        points = points.assign(**{column: found[end] for column, end in ends.items()})
    return points
