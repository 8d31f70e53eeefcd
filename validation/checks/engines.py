"""Check 4: the Mesa model and the compiled engine are the same process."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.integrate import trapezoid

from abm.ensemble import memory
from abm.ensemble.runs import VALIDATION, Job, Run, run_ensemble
from abm.workers.progress import portion
from abm.workers.tasks import Workers
from epispec.arrays import Floats
from epispec.compiled import reading_columns as r
from epispec.scenario import change
from epispec.system import System, build_system, resolve_again
from epispec.system.first_cases import first_share, with_first_cases
from meanfield import Solution
from validation.cost import Cost, run_cost
from validation.plan import smallest_population
from validation.verdicts import INCONCLUSIVE, Check, more_time, not_applicable, verdict_of

ERROR, ENOUGH_POWER, _AIM = 0.05, 0.8, 0.95
"""The error in the transmission rate that a pass needs this power to see, and the power sought."""

_DIRECT = 2
"""Power is measured on so many features. The others also show an error in the risk that people
perceive, which a planted error has and a true one need not."""
_WINDOWS = 6
"""The days are cut into so many spans, and each column's mean is compared in each."""
_BLUR = 0.005
"""The noise that `_scores` adds, as a share of each figure."""
_FIRST_CASES, _INFECTIONS = 20, 1200
"""The fewest first cases, and the infections that each run should have."""
_AMPLE_SHARE = 0.03
"""The share infected on day 0 where even the largest population would have too few infections."""
_MESA_RUNS = (12, 16, 24, 32, 48, 64)
_FAST_RUNS, _PLANTED_RUNS, _RESAMPLES = 160, 80, 200
_LARGEST, _MOST_TIMES = 50_000, 6


def _infections_per_contact(system: System, run: Run) -> float:
    """A run's infections over its exposed pairs, which is about the transmission rate.

    People's choices offset an error in that rate, so the curves alone would hardly show it.
    """
    stages, columns, table = run.series.stages[:, 0], run.series.columns, system.stages
    exposure = np.nan_to_num(columns["exposure"][:, 0], nan=1.0)
    if table.two_sided:
        exposure = exposure**2
    pairs = (stages @ table.susceptibility) * (stages @ table.infectiousness) * exposure
    return float(columns["incidence"][:, 0].sum() / max(trapezoid(pairs), 1e-12))


def _days_per_infection(system: System, run: Run) -> float:
    """The days that a run's people spent infected, over the infections that have ended."""
    infected = run.series.stages[:, 0] @ system.stages.infected
    ended = run.series.infections[0] - infected[-1]
    return float(trapezoid(infected) / max(ended, 1e-12))


def features(system: System, runs: Sequence[Run]) -> Floats:
    """By run: `_DIRECT` measures of transmission, and then others, such as mean shares."""
    rows, own = [], system.stages.columns if system.stages.declared else ["infectious"]
    names = [*own, "exposure", "fatigue", *system.scenario.memory]
    for run in runs:
        columns = run.series.columns
        daily = [columns[name] for name in names if name in columns]
        values = np.nan_to_num(np.hstack(daily), nan=1.0)
        means = (span.mean(axis=0) for span in np.array_split(values, min(_WINDOWS, len(values))))
        overall, *by_type = run.series.attack_rate
        direct = overall, _infections_per_contact(system, run)
        rows.append(np.hstack([*direct, _days_per_infection(system, run), *by_type, *means]))
    return np.array(rows)


def _scores(one: Floats, other: Floats, rng: np.random.Generator) -> Floats:
    """Both samples' ranks, scaled so that their sum over `one` is a standardised difference.

    Ranks keep a few extinct runs from swamping the rest. A little noise is added first: in a figure
    that hardly varies, such as fatigue under a cap, ranks would expose the engines' two time grids.
    """
    pooled = np.vstack([one, other])
    blur = (_BLUR * np.abs(pooled) + 1e-15) * rng.standard_normal(pooled.shape)
    ranks = (pooled + blur).argsort(axis=0).argsort(axis=0)  # the blur leaves no ties
    scores = (ranks - ranks.mean(axis=0)) / ranks.std(axis=0, ddof=1)
    return scores / np.sqrt(len(one) * len(other) / len(pooled))


def _largest_difference(scores: Floats, count: int) -> float:
    return float(np.abs(scores[:count].sum(axis=0)).max(initial=0))


def _critical(scores: Floats, count: int, alpha: float, rng: np.random.Generator) -> float:
    """The largest difference that chance exceeds with odds `alpha`, found by shuffling the runs."""
    labels = np.tile(np.arange(len(scores)) < count, (1000, 1))
    shuffled = [
        np.abs(rng.permuted(labels, axis=1) @ scores).max(axis=1, initial=0)
        for _ in range(int(np.ceil(0.015 / alpha)))
    ]
    return float(np.quantile(np.concatenate(shuffled), 1 - alpha, method="higher")) + 1e-9


def permutation_test(
    one: Floats, other: Floats, alpha: float, rng: np.random.Generator
) -> tuple[float, float]:
    """The largest standardised difference in means, and what chance exceeds with odds `alpha`."""
    scores = _scores(one, other, rng)
    return _largest_difference(scores, len(one)), _critical(scores, len(one), alpha, rng)


def _power(
    planted: Floats, sound: Floats, count: int, critical: float, rng: np.random.Generator
) -> float:
    """How often `count` runs drawn from those with a `planted` error are told from `sound` ones."""
    samples = (rng.choice(planted, count) for _ in range(_RESAMPLES))
    largest = [_largest_difference(_scores(each, sound, rng), count) for each in samples]
    return float(np.mean(np.array(largest) > critical))


def _at_size(job: Job, solution: Solution, wanted: float, infections: float) -> Job:
    """The job with about so many agents, and enough first cases that few runs die out.

    There are more if the largest size has too few `infections` a person.
    """
    system, size = job.system, int(min(wanted, _LARGEST)) // 100 * 100
    if system.contacts.graph is not None:
        size = system.contacts.graph.nodes
    else:
        given = first_share(system)
        share = _FIRST_CASES / size
        if infections * _LARGEST < _INFECTIONS:
            share = max(share, _AMPLE_SHARE)
        if 0 < given < share:
            raised = change(system.scenario, with_first_cases(system, share))
            system = replace(build_system(raised, rule=system.choice.given), slides=system.slides)
        size = max(size, smallest_population(replace(solution, system=system)))
    needed = memory.run_memory(system, size, "mesa", False, 1)
    return replace(
        job,
        system=system,
        agents=size,
        graphs=system.contacts.graphs,
        memory=needed,
        keeps_record=False,
    )


def _with_error(system: System) -> System:
    key = "transmission_rate" if system.scenario.disease.r0 is None else "r0"
    keys = {f"disease.{key}": getattr(system.scenario.disease, key) * (1 + ERROR)}
    return resolve_again(system, scenario=change(system.scenario, keys))


def _sample(job: Job, engine: str, number: int, runs: int, workers: Workers) -> Floats:
    own = replace(job, engine=engine, streams=(*job.streams, VALIDATION, 0, number))
    with portion(0.7 if engine == "mesa" else 0.15):
        return features(job.system, run_ensemble(own, runs, workers, f"The {engine} engine"))


class _Sizing(NamedTuple):
    """The runs that the check can afford."""

    job: Job
    mesa_runs: list[int]
    """The numbers to choose from."""
    times: int
    """How many runs stand for one, where each has too few infections."""


def _size_up(job: Job, solution: Solution, mesa: Cost, budget: float) -> _Sizing:
    infections = max(solution.record.readings[job.days, :, r.INFECTIONS].sum(), 1e-9)
    affordable = (budget / _MESA_RUNS[1] - mesa.fixed) / mesa.each
    wanted = max(min(_INFECTIONS / infections, affordable), 1000)
    small = _at_size(job, solution, wanted, infections)
    wanting = _INFECTIONS / (infections * small.agents)  # as on a small given network
    room = budget / mesa.of(small.agents, _MESA_RUNS[-1])
    times = int(np.clip(min(wanting, room), 1, _MOST_TIMES))
    counts = [times * n for n in _MESA_RUNS if mesa.of(small.agents, times * n) <= budget]
    return _Sizing(small, counts or [_MESA_RUNS[0]], times)


def _enough_runs(
    counts: list[int], sound: Floats, planted: Floats, alpha: float, rng: np.random.Generator
) -> tuple[int, float]:
    """The first of the `counts` that has the power sought, or else the last, and its power."""
    for count in counts:
        critical = permutation_test(rng.choice(sound, count), sound, alpha, rng)[1]
        power = _power(planted[:, :_DIRECT], sound[:, :_DIRECT], count, critical, rng)
        if power >= _AIM:
            break
    return count, power


def check_engines(
    job: Job,
    solution: Solution,
    budget: float,
    alpha: float,
    workers: Workers,
    rng: np.random.Generator,
) -> tuple[Check, float]:
    """The check, and its cost. An error planted in compiled runs shows how many Mesa needs."""
    if job.person is not None:
        return not_applicable("engines", "Only the Mesa engine can run a Person subclass."), 0.0
    if job.system.contacts.graph is not None and job.system.contacts.graph.nodes > _LARGEST:
        return not_applicable("engines", "The given network is too large for the Mesa engine."), 0.0
    mesa, fast = (run_cost(solution, engine, job.days) for engine in ("mesa", "fast"))
    small, counts, times = _size_up(job, solution, mesa, budget)
    sound = _sample(small, "fast", 1, times * _FAST_RUNS, workers)
    faulty = replace(small, system=_with_error(small.system))
    planted = _sample(faulty, "fast", 2, times * _PLANTED_RUNS, workers)
    count, power = _enough_runs(counts, sound, planted, alpha, rng)
    found = {"mesa": _sample(small, "mesa", 0, count, workers), "fast": sound}
    differences = permutation_test(found["mesa"], sound, alpha, rng)
    cost = mesa.of(small.agents, count) + fast.of(small.agents, len(sound) + len(planted))
    raised = first_share(small.system) != first_share(job.system)
    return _verdict(small, raised, found, differences, power, alpha), cost


def _verdict(
    job: Job,
    raised: bool,
    found: dict[str, Floats],
    differences: tuple[float, float],
    power: float,
    alpha: float,
) -> Check:
    (largest, critical), runs = differences, {engine: len(each) for engine, each in found.items()}
    verdict = verdict_of(fails=largest > critical, has_power=power >= ENOUGH_POWER)
    compared = f"{runs['mesa']} Mesa and {runs['fast']} compiled runs of {job.agents:,} agents"
    if raised:
        compared += ", started with more infected people,"
    chance = "99% or more" if power > 0.99 else f"{power:.0%}"
    finding = (
        f"{compared} differ by at most {largest:.1f} standard errors, where {critical:.1f} are "
        f"allowed. An error of {ERROR:.0%} in Mesa's transmission rate would have been seen with a "
        f"chance of {chance}."
    )
    if verdict == INCONCLUSIVE:
        finding += f" A pass needs {ENOUGH_POWER:.0%}. {more_time()}"
    attack = {engine: values[:, 0] for engine, values in found.items()}
    rows = [(engine, value) for engine, values in attack.items() for value in values]
    return Check(
        "engines",
        verdict,
        finding,
        {"largest_difference": critical, "power": ENOUGH_POWER, "false_alarm_rate": alpha},
        {
            "largest_difference": largest,
            "transmission_error": ERROR,
            "power": power,
            "agents": job.agents,
            "initial_infected": first_share(job.system) or None,
            "runs": runs,
            "attack_rate": {engine: values.mean() for engine, values in attack.items()},
        },
        pd.DataFrame(rows, columns=["engine", "attack_rate"]),
    )
