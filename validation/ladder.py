"""Ensembles at each population size, lined up with the ODE that they are held against."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from abm.ensemble import memory
from abm.ensemble.extinction import extinct
from abm.ensemble.runs import VALIDATION, Job, Run, run_ensemble
from abm.population.people import initial_counts
from abm.workers.tasks import Workers
from epispec.arrays import Floats
from epispec.scenario import EVERYBODY
from epispec.system import System
from epispec.system.series import Series
from meanfield import Solution, solve_with

EXPOSURE = "exposure"
PREVALENCE = (EVERYBODY, "infectious")

# A day counts as normally distributed with this many people in the stage, and this spread.
_MANY, _SPREAD = 100, 7


@dataclass(frozen=True)
class Rung:
    """The runs at one population size. Arrays are by (run,) day and series."""

    size: int
    keys: tuple[tuple[str, str], ...]
    """Each series' group, and its stage or `EXPOSURE`."""
    agents: Floats
    ode: Floats
    people: Floats
    """The size of each series' group."""
    extinct: int
    job: Job
    runs: Sequence[Run]
    reference: Solution
    """The ODE, started from this size's rounded counts."""
    openings: "Rung | None" = None
    """Further runs of this size, which stop after the opening days."""

    @property
    def labels(self) -> list[str]:
        return [name if group == EVERYBODY else f"{name} ({group})" for group, name in self.keys]

    @property
    def is_exposure(self) -> np.ndarray:
        return np.array([name == EXPOSURE for _, name in self.keys])

    @property
    def in_step(self) -> np.ndarray:
        """By day: whether no run is still before a change of policy that another has made.

        Otherwise the mean lies round a corner, whose distance from the ODE is not of order 1/N.
        """
        days, policies = np.arange(len(self.ode)), self.job.system.scenario.triggered
        agree = np.ones(len(days), bool)
        for policy in policies:
            ends = ([s[1:] for s in run.series.spells if s.policy == policy] for run in self.runs)
            changes = np.array([np.ravel(each).searchsorted(days, "right") for each in ends])
            agree &= np.ptp(changes, axis=0) == 0
        return agree

    def gaussian(self, mean: Floats, sd: Floats) -> np.ndarray:
        """Where a stage holds enough people, and moves enough, for normal theory to apply."""
        return (mean * self.people >= _MANY) & (sd * self.people >= _SPREAD)


def from_rounded_counts(solution: Solution, agents: int, days: int) -> Solution:
    """The ODE from the state in which `agents` people start, under the same forecast."""
    system, classes = solution.system, solution.system.classes
    within_type = classes.share / classes.type_share[classes.type_of]
    initial = initial_counts(system, agents)[classes.type_of] / agents * within_type[:, None]
    return solve_with(
        replace(system, initial=initial, slides=solution.slides), solution.forecast, days
    )


def series_keys(one: System, other: System, exposure: bool) -> tuple[tuple[str, str], ...]:
    """The series that two scenarios share: prevalence, every stage and exposure, by group."""
    groups = [group for group in one.classes.groups if group in other.classes.groups]
    if len(one.classes.types) == 1:
        groups = groups[:1]
    table, infectious = one.stages, one.stages.called("infectious")
    if table.names == other.stages.names:
        names = [name for name in table.labels if (table.called(name) != infectious).any()]
    else:
        shared = [name for name in table.columns if name in other.stages.columns]
        names = [name for name in shared if table.declared or name in ("susceptible", "recovered")]
    names = ["infectious", *names]
    if exposure:
        names.append(EXPOSURE)
    return tuple((group, name) for group in groups for name in dict.fromkeys(names))


def pick(system: System, series: Series, keys: Sequence[tuple[str, str]], by_stage: bool) -> Floats:
    """The series in `keys`, by day. `by_stage` says that the names are stages, not columns."""
    found, counted = [], system.stages.called if by_stage else system.stages.column
    for group, name in keys:
        n = system.classes.groups.index(group)
        found.append(
            series.columns[name][:, n] if name == EXPOSURE else series.stages[:, n] @ counted(name)
        )
    return np.stack(found, axis=1)


def climb(
    job: Job,
    against: Solution,
    size: int,
    count: int,
    workers: Workers,
    begun: Rung | None = None,
) -> Rung:
    """Run one rung, or the rest of one that is `begun`. Each run draws its own graph and traits."""
    system, runs = job.system, list(begun.runs if begun else ())
    sized = replace(
        job,
        agents=size,
        memory=job.memory * size / job.agents,
        graphs=system.contacts.graphs,
        streams=(*job.streams, VALIDATION, size),
    )
    memory.check_population(size, sized.memory)
    rest = range(len(runs), count)
    runs += run_ensemble(sized, rest, workers, f"{len(rest)} runs of {size:,} agents")
    reference = from_rounded_counts(against, size, job.days)
    # Exposure jumps along a slide and at a trigger, so its distance does not shrink as others do.
    jumps = against.slides or system.scenario.triggered
    keys = series_keys(system, against.system, exposure=not jumps)
    by_stage = system.stages.names == against.system.stages.names
    sizes = initial_counts(system, size).sum(axis=1)
    people = dict(zip(system.classes.groups, (size, *sizes), strict=False))
    return Rung(
        size=size,
        keys=keys,
        agents=np.array([pick(system, run.series, keys, by_stage) for run in runs]),
        ode=pick(against.system, reference.series, keys, by_stage),
        people=np.array([people[group] for group, _ in keys], float),
        extinct=int(extinct(sized, runs, reference).sum()),
        job=sized,
        runs=runs,
        reference=reference,
    )
