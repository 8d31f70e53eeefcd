"""Runs on networks that change, beside the same runs on the fixed one, and loading a record."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import epichoice
import meanfield
from abm.ensemble.preparation import prepare
from abm.ensemble.runs import Job, simulate
from benchmarks.work import DEGREE, Measured, timed
from epispec.system import build_system

_TURNS = 5
_ROWS_AT_ONCE = 250_000


def _job(name: str, keys: dict[str, Any]) -> Job:
    system = build_system(
        epichoice.load(name, {"matching.mean_degree": DEGREE} | keys, agents=10**6)
    )
    return replace(prepare(meanfield.solve(system)), prices=False)


def beside_fixed(name: str, *changes: tuple[str, Any]) -> Measured:
    """One run of a bundled scenario with these keys, in turn with one without them."""
    fixed, changing = _job(name, {}), _job(name, dict(changes))
    simulate(fixed, 0)
    turns = [
        [timed(lambda job=job: simulate(job, 1)) for job in (fixed, changing)]
        for _ in range(_TURNS)
    ]
    without, own = np.array([[seconds for seconds, _ in turn] for turn in turns]).T
    return Measured(np.median(own), turns[0][1][1].series.attack_rate[0], np.median(own / without))


def _write_record(path: Path, rows: int) -> None:
    """Contacts at random among 100,000 people over four weeks, in steps of 20 seconds."""
    rng, parts = np.random.default_rng(1), rows // _ROWS_AT_ONCE
    steps = 28 * 4320 // parts
    for part in range(parts):
        times = 20 * (part * steps + np.sort(rng.integers(steps, size=_ROWS_AT_ONCE)))
        source, target = rng.integers(10**5, size=(2, _ROWS_AT_ONCE))
        table = pd.DataFrame({"time": times, "source": source, "target": target})
        table.to_csv(path, mode="a", header=part == 0, index=False)


def load_record(rows: int) -> Measured:
    """From the file to a scenario that is ready to run."""
    with tempfile.TemporaryDirectory() as folder:
        _write_record(path := Path(folder) / "contacts.csv", rows)
        replay = {"unit": "seconds", "length": 20}
        keys = {"matching": {"kind": "network", "file": str(path), "replay": replay}}
        return Measured(timed(lambda: build_system(epichoice.load("sir", keys)))[0])
