"""A sweep's tables and warnings, from the records of its points."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import pandas as pd

from epichoice.commands.sweep.grid import Axis
from epichoice.commands.sweep.points import AGENTS, DAILY_PEAK, MEASURES, ODE, Record
from epichoice.results.tables import IN_LAYER

_MOST_WARNINGS = 6
FURTHER = ("attack_rate.", "infections_per_person", "deaths", "policy_days.", IN_LAYER)
_NUMBERS = dict.fromkeys(MEASURES, "float64")
_SWEEP = {"run": "Int64", **_NUMBERS, "run_peak_prevalence": "float64", "extinct": "boolean"}
_POINTS = {
    **{f"{name}{end}": "float64" for name in MEASURES for end in ("", "_low", "_high")},
    **dict.fromkeys(("waves", "agents", "runs", "extinct_runs"), "Int64"),
    "is_limit": "boolean",
    "plateau": "boolean",
    DAILY_PEAK: "float64",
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


def sweep_warnings(axes: Sequence[Axis], records: Sequence[Record]) -> list[str]:
    """What a user should know. A warning that many points share is given once."""
    places, total = coordinates(axes), len(records)
    found = []
    if failed := [n for n, record in enumerate(records) if record["error"]]:
        found.append(
            f"{len(failed):,} of {total:,} points failed, and the column `error` says why. The "
            f"first is at {place(places[failed[0]])}: {records[failed[0]]['error']}"
        )
    counts = Counter(text for record in records for text in record.get("warnings", ()))
    for text, count in counts.most_common(_MOST_WARNINGS):
        found.append(text if count == total else f"At {count:,} of {total:,} points: {text}")
    if len(counts) > _MOST_WARNINGS:
        found.append(
            f"{len(counts) - _MOST_WARNINGS:,} rarer warnings are left out. `epichoice solve` "
            "shows those of a point."
        )
    ensembles = [record[AGENTS] for record in records if record.get(AGENTS)]
    if extinct := [each["extinct_runs"] for each in ensembles if each["extinct_runs"]]:
        found.append(
            f"The infection died out by chance in {sum(extinct):,} runs, at {len(extinct):,} of "
            f"{total:,} points. They are counted in every mean, which the ODE does not allow for."
        )
    if any(each["runs"] == 1 for each in ensembles):
        found.append(
            "With one run, the agents' peak is the highest point of a noisy curve, which "
            "overstates it. Use several runs before you compare it with the ODE's peak."
        )
    return found
