"""A network's limit by degree: who is infected, and how much the susceptible go out."""

from dataclasses import replace

import numpy as np
import pandas as pd

from epispec.arrays import Floats, ratio
from epispec.compiled import reading_columns as r
from epispec.stages import SUSCEPTIBLE
from epispec.system import System
from epispec.system.degrees import STRATUM_NAMES
from epispec.system.forecast import Grid
from epispec.system.record import Record
from meanfield.equilibria.outside import outside_of
from meanfield.equilibria.quick_path import quick_path
from meanfield.equilibria.stepping import blank_plan
from meanfield.limits.networks import limit_of
from meanfield.limits.on_network import OnNetwork
from meanfield.limits.well_mixed import Snapshots
from meanfield.solution import Solution

_TOLERANCE = 1e-8
_FEWEST = 1e-7
"""A stratum with a smaller share of the people is left out."""


def by_degree(solution: Solution) -> pd.DataFrame | None:
    """By stratum: its share of people, its attack rate and its exposure, as the agents report them.

    It is None unless the ODE is the limit of a network.
    """
    system = replace(solution.system, slides=solution.slides)
    kind = limit_of(system)
    if not issubclass(kind, OnNetwork):
        return None
    system = replace(system, schedule=solution.record.schedule or system.schedule)
    limit, grid = kind(system, solution.forecast, by_stratum=True), _days_and_middles(system)
    path = quick_path(limit, grid.periods, _TOLERANCE, [blank_plan(each) for each in grid.periods])
    susceptible, exposure = limit.strata(path)
    people = susceptible[0] * ratio(system.classes.share, system.initial[:, SUSCEPTIBLE])[:, None]
    ill = people * (system.initial @ system.stages.infected / system.classes.share)[:, None]
    spared = susceptible[-1] + _left_unharmed(system, grid, path, susceptible)
    people, cases = people.sum(axis=0), (ill + susceptible[0] - spared).sum(axis=0)

    days = grid.times.searchsorted(np.arange(system.days + 1), "right") - 1
    weights = path.readings[days][..., r.FLOW].sum(axis=1) + 1e-300
    daily = ratio(exposure[days].sum(axis=1), susceptible[days].sum(axis=1))
    columns = {
        "share": people,
        "attack_rate": ratio(cases, people).clip(0, 1),
        "exposure": ratio(weights @ np.nan_to_num(daily), weights @ np.isfinite(daily)),
    }
    kept = np.flatnonzero(people >= _FEWEST)
    names = [STRATUM_NAMES[stratum] for stratum in kept]
    return pd.DataFrame({name: values[kept] for name, values in columns.items()}, index=names)


def _days_and_middles(system: System) -> Grid:
    """Cells that end on each day and each policy date."""
    periods = []
    for start, end, _ in system.schedule.spans(system.days):
        ends = np.unique([start, *np.arange(np.ceil(start), end), end])
        if end > start:
            periods.append(np.interp(np.arange(2 * len(ends) - 1) / 2, np.arange(len(ends)), ends))
    return Grid(tuple(periods))


def _left_unharmed(system: System, grid: Grid, path: Snapshots, susceptible: Floats) -> Floats:
    """By class and stratum: those who have stopped being susceptible without an infection."""
    total = np.zeros(susceptible.shape[1:])
    if system.stages.routes.left_only_by_infection:
        return total
    rates = outside_of(system, grid, Record(path.stages, path.readings).state(system), ()).leaving
    for times, flow in zip(grid.periods, grid.parts(rates[..., None] * susceptible), strict=True):
        simpson = (flow[:-1:2] + 4 * flow[1::2] + flow[2::2]) / 6
        total += np.tensordot(np.diff(times[::2]), simpson, 1)
    return total
