"""Check 4: the Mesa model and the compiled engine are the same process."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from abm.ensemble import memory
from abm.ensemble.runs import VALIDATION, Job, Run, run_ensemble
from abm.workers.tasks import Workers
from epispec.arrays import Floats
from epispec.scenario import change
from epispec.system import System, build_system
from epispec.system.first_cases import first_share, with_first_cases
from meanfield import Solution
from validation.checks.verdicts import FAIL, PASS, Check, not_applicable
from validation.plan import run_cost, smallest_population

_WINDOWS = 6
_BLUR = 0.005
_FIRST_CASES = 10
_FEWEST_RUNS, _MOST_RUNS, _FAST_RUNS = 12, 100, 200
_LARGEST = 50_000


def features(system: System, runs: Sequence[Run]) -> Floats:
    """By run: attack rates, and over a few spans of days the shares, exposure and memories."""
    rows, own = [], system.stages.columns if system.stages.declared else ["infectious"]
    names = [*own, "exposure", "fatigue", *system.scenario.memory]
    for run in runs:
        columns = run.series.columns
        daily = [columns[name] for name in names if name in columns]
        values = np.nan_to_num(np.hstack(daily), nan=1.0)
        means = (span.mean(axis=0) for span in np.array_split(values, min(_WINDOWS, len(values))))
        rows.append(np.concatenate([run.series.attack_rate, *means]))
    return np.array(rows)


def permutation_test(
    one: Floats, other: Floats, alpha: float, rng: np.random.Generator
) -> tuple[float, float]:
    """The largest standardised difference in means, and what chance exceeds with odds `alpha`.

    Shuffling the runs between the two samples makes it exact whatever their distribution. Ranks
    keep a few extinct runs from swamping the rest. A little noise is added first: in a figure that
    hardly varies, such as fatigue under a cap, ranks would expose the engines' two time grids.
    """
    from scipy.stats import rankdata

    pooled = np.vstack([one, other])
    blur = (_BLUR * np.abs(pooled) + 1e-15) * rng.standard_normal(pooled.shape)
    pooled = rankdata(pooled + blur, axis=0)
    scores = (pooled - pooled.mean(axis=0)) / pooled.std(axis=0, ddof=1)
    scores /= np.sqrt(len(one) * len(other) / len(pooled))
    labels = np.arange(len(pooled)) < len(one)
    shuffled = [
        np.abs(rng.permuted(np.tile(labels, (1000, 1)), axis=1) @ scores).max(axis=1, initial=0)
        for _ in range(int(np.ceil(0.015 / alpha)))
    ]
    critical = np.quantile(np.concatenate(shuffled), 1 - alpha, method="higher")
    return float(np.abs(labels @ scores).max(initial=0)), float(critical) + 1e-9


def _small_job(job: Job, solution: Solution, budget: float) -> tuple[Job, int]:
    """The job at a size that Mesa can run, and how many runs the budget affords."""
    system, (fixed, each) = job.system, run_cost(solution, "mesa", job.days)
    if system.graph is not None:
        size = system.graph.nodes
    else:
        # Enough people to sustain the peak, if the budget can pay for them.
        wanted = max(2000, 20 / max(solution.infected.max(), 1e-9))
        size = int(min(wanted, _LARGEST, max(budget / 20 / each, 300))) // 100 * 100
        if 0 < first_share(system) * size < _FIRST_CASES:
            raised = change(system.scenario, with_first_cases(system, _FIRST_CASES / size))
            system = build_system(raised, rule=system.given_rule).but(slides=system.slides)
        size = max(size, smallest_population(replace(solution, system=system)))
    needed = memory.run_memory(system, size, "mesa", False, 1)
    small = replace(job, system=system, agents=size, graphs=system.graphs, memory=needed)
    return small, int(np.clip(budget / (fixed + each * size), _FEWEST_RUNS, _MOST_RUNS))


def check_engines(
    job: Job,
    solution: Solution,
    budget: float,
    alpha: float,
    workers: Workers,
    rng: np.random.Generator,
) -> Check:
    if job.person is not None:
        return not_applicable("engines", "Only the Mesa engine can run a Person subclass.")
    if job.system.graph is not None and job.system.graph.nodes > _LARGEST:
        return not_applicable("engines", "The given network is too large for the Mesa engine.")
    small, count = _small_job(job, solution, budget)
    found = {}
    for number, (engine, runs) in enumerate((("mesa", count), ("fast", _FAST_RUNS))):
        streams = (*job.streams, VALIDATION, 0, number)
        own = replace(small, engine=engine, streams=streams, keeps_record=False)
        found[engine] = features(
            own.system, run_ensemble(own, runs, workers, f"The {engine} engine")
        )
    largest, critical = permutation_test(found["mesa"], found["fast"], alpha, rng)
    raised = first_share(small.system) != first_share(job.system)
    attack = {engine: values[:, 0] for engine, values in found.items()}
    rows = [(engine, value) for engine, values in attack.items() for value in values]
    return Check(
        "engines",
        FAIL if largest > critical else PASS,
        f"{count} Mesa and {_FAST_RUNS} compiled runs of {small.agents:,} agents"
        f"{f', with the first cases raised to {_FIRST_CASES},' * raised} differ by at most "
        f"{largest:.1f} standard errors, where {critical:.1f} are allowed.",
        {"largest_difference": critical, "false_alarm_rate": alpha},
        {
            "largest_difference": largest,
            "agents": small.agents,
            "initial_infected": first_share(small.system) or None,
            "runs": {engine: len(values) for engine, values in attack.items()},
            "attack_rate": {engine: values.mean() for engine, values in attack.items()},
        },
        pd.DataFrame(rows, columns=["engine", "attack_rate"]),
    )
