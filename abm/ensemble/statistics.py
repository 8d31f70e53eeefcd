"""What an ensemble says, with its sampling error."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from abm.ensemble.cut_off import runs_cut_off
from abm.ensemble.extinction import FEW, extinct
from abm.ensemble.intervals import Estimate, clipped, estimate
from abm.ensemble.peaks import is_plateau, mean_curve_waves, peak_of_mean
from abm.ensemble.runs import Job, Run
from abm.population.people import first_case_count
from epispec.arrays import Floats
from meanfield import Solution

_ENOUGH_RUNS = 200
"""So many runs are likely to include a few with a fate that befalls one run in a hundred."""
_CLEARLY_HIGHER = 1.5
"""A day is in a trough if prevalence is this many times as high both before and after it."""


def attack_rate(values: Floats, people: float) -> Estimate:
    """An attack rate among so many people in each run.

    If all of them are infected in every run, three more might not have been: the rule of three.
    """
    found = estimate(values)
    if found["se"] is not None:
        mean, least = float(values.mean()), 3 / (people * len(values))
        found["low"] = min(found["low"] or 0.0, mean - least)
        found["high"] = max(found["high"] or 0.0, mean + least)
    return clipped(found)


def _infections(runs: Sequence[Run], agents: int) -> Estimate:
    """The infections per person. If nobody is infected twice, that is the attack rate."""
    every, ever = np.array(
        [(run.series.infections[0], run.series.attack_rate[0]) for run in runs]
    ).T
    return attack_rate(ever, agents) if (every == ever).all() else clipped(estimate(every), np.inf)


def small_number_warnings(solution: Solution, agents: int) -> list[str]:
    """Warn where the ODE passes through so few people that real ones would lose the infection."""
    people = solution.infected * agents
    if solution.system.course.reseeded:
        return []
    before, after = np.maximum.accumulate(people), solution.peak_to_come * agents
    # A rise that never reaches one person is no wave, and may be only the solver's rounding error.
    rises = (after > _CLEARLY_HIGHER * people) & (after >= 1)
    troughs = np.flatnonzero((people < FEW) & (before > _CLEARLY_HIGHER * people) & rises)
    if not len(troughs):
        return []
    day = int(troughs[people[troughs].argmin()])
    return [
        f"The ODE falls to {people[day]:.2g} infected people out of {agents:,} on day {day} and "
        "then rises again. A population of this size will often have lost the infection, and "
        "have no later wave. Set disease.imports to let it come back from outside."
    ]


def interval_warnings(job: Job) -> list[str]:
    """Warn where a rare fate, which a small ensemble may never meet, has a large part in a mean."""
    system, runs = job.system, job.system.scenario.simulation.runs
    cases = first_case_count(system, job.agents)
    if cases >= FEW or system.course.reseeded or not 1 < runs < _ENOUGH_RUNS:
        return []
    noun = "case" if cases == 1 else "cases"
    return [
        f"With only {cases} initial {noun}, the infection can die out by chance. "
        "If few of the runs do, the intervals are too narrow. Start with more infected people, or "
        f"use at least {_ENOUGH_RUNS} runs."
    ]


def describe(job: Job, runs: Sequence[Run], solution: Solution) -> dict[str, Any]:
    """The `agents` part of a summary."""
    curves = np.array([run.series.columns["infectious"][:, 0] for run in runs])
    attack = np.array([run.series.attack_rate for run in runs])
    incidence = np.array([run.series.columns["incidence"][:, 0] for run in runs])
    peak, day = peak_of_mean(curves, job.seed)
    summary: dict[str, Any] = {
        "agents": job.agents,
        "runs": len(runs),
        "seed": job.seed,
        "engine": job.engine,
        "extinct_runs": int(extinct(job, runs, solution).sum()),
        "ended_runs": sum(run.clear_from is not None for run in runs),
        "cut_off": runs_cut_off(job.system.scenario, incidence, attack[:, 0]),
        "attack_rate": attack_rate(attack[:, 0], job.agents),
        "attack_rate_by_type": {
            name: attack_rate(attack[:, n + 1], job.agents * job.system.types.shares[n])
            for n, name in enumerate(job.system.classes.types)
        },
        "infections_per_person": _infections(runs, job.agents),
    }
    if job.system.contacts.names:
        summary["infections_by_layer"] = {
            name: clipped(estimate([run.series.by_layer[name][0] for run in runs]), np.inf)
            for name in job.system.contacts.names
        }
    summary |= {
        "peak_prevalence": clipped(peak),
        "peak_day": day,
        "plateau": is_plateau(curves, day),
        "run_peak_prevalence": clipped(estimate(curves.max(axis=1))),
        "waves": mean_curve_waves(curves, job.agents, np.array([run.potential for run in runs])),
    }
    if policies := job.system.scenario.policies:
        summary["policy_days"] = [
            clipped(estimate([run.series.days_under(n) for run in runs]), job.days)
            for n in range(len(policies))
        ]
    return summary
