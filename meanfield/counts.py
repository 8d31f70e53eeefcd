"""The ODE's daily infections and deaths, solved quickly, for fitting to data."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from epispec.arrays import Floats
from epispec.errors import Stuck
from epispec.system import System
from epispec.system.record import Record
from epispec.system.series import Series, summarise
from meanfield.equilibria.quick_path import allows_quick_path, quick_path
from meanfield.equilibria.stepping import blank_plan
from meanfield.limits.networks import limit_of
from meanfield.solution import solve

_TOLERANCE = 1e-9


def counts_in(series: Series) -> dict[str, Floats]:
    """New `cases` and, if the disease has any, `deaths`: per person, in the day up to each day."""
    found = {"cases": series.columns["incidence"][:, 0]}
    if "dead" in series.columns:
        dead = series.columns["dead"][:, 0]
        found["deaths"] = np.diff(dead, prepend=dead[0]).clip(min=0)
    return found


def daily_counts(system: System) -> Mapping[str, Floats]:
    """`counts_in` the system's ODE. The compiled integrator is used where it applies."""
    if allows_quick_path(system) and not system.acts_on_forecast:
        with suppress(Stuck):  # the ordinary solver can also slide along a jump
            return counts_in(summarise(system, _quick_record(system)))
    return counts_in(solve(system).series)


def _quick_record(system: System) -> Record:
    """The record of whole days. Its losses are not summed over each day, so they mean nothing."""
    days = np.arange(system.days + 1.0)
    periods = [
        np.array([start, *days[(start < days) & (days < end)], end])
        for start, end, _ in system.schedule.spans(system.days)
        if end > start
    ]
    plans = [blank_plan(times) for times in periods]
    stages, readings, _ = quick_path(limit_of(system)(system, None), periods, _TOLERANCE, plans)
    whole = np.concatenate(periods).searchsorted(days)
    return Record(stages[whole], readings[whole])
