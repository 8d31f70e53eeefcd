"""How often each 95% interval that epichoice prints for an ensemble covers the truth.

python -m benchmarks.coverage [RUNS]

A large pool of runs is cut into small ensembles, and each is summarised as the commands do it. The
truth is the whole pool's value, and for the peak's day the ODE's. Where all runs agree, `compare`
prints no interval, and none is counted.
"""

import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

import epichoice
import meanfield
from abm.ensemble import statistics
from abm.ensemble.preparation import prepare
from abm.ensemble.runs import Job, Run, run_ensemble
from epichoice.analysis import welfare
from epichoice.analysis.comparison import measures
from epichoice.results.tables import ensemble_tables
from epispec.system import build_system
from epispec.system.losses import LOSSES
from meanfield import Solution
from validation.checks.rate import fit_slopes

SIZES = (4, 20)
_PLAIN = {"behaviour.infection_cost": 12, "days": 80}
CASES = {
    "Plateau": ("baseline", {"simulation.agents": 10**6}),
    "Sharp peak": ("sir", {"disease.r0": 15, "disease.initial_infected": 0.01, "days": 30}),
    "Types": ("young-old", {"simulation.agents": 300_000, "days": 150}),
    "Network": ("network-global", {"matching.generator": "erdos-renyi", "days": 60}),
    "Three initial cases": ("baseline", _PLAIN | {"disease.initial_infected": 3 / 20_000}),
}
POLICY = {"policies": [{"start": 10, "end": 40, "cost_factor": 0.5, "transmission_factor": 0.9}]}
NAMES = {
    "attack_rate": "attack rate",
    "peak_prevalence": "peak prevalence",
    "waves_per_run": "waves per run",
    "extinction": "chance of extinction",
    **dict.fromkeys(LOSSES, "losses"),
}

Interval = tuple[str, object, float, float, float]
"""What it is called, which one it is, its estimate, and its ends."""


@dataclass(frozen=True)
class Pool:
    job: Job
    solution: Solution
    runs: Sequence[Run]


def _pool(name: str, keys: dict[str, object], runs: int) -> Pool:
    scenario = epichoice.load(name, {"simulation.agents": 20_000} | keys)
    solution = meanfield.solve(build_system(scenario))
    job = prepare(solution)
    return Pool(job, solution, run_ensemble(job, runs))


def _of_run(pool: Pool) -> Iterator[Interval]:
    found = statistics.describe(pool.job, pool.runs, pool.solution)
    for key in ("attack_rate", "peak_prevalence", "peak_day", "run_peak_prevalence"):
        each = found[key]
        value = pool.solution.peak_day if key == "peak_day" else each["mean"]
        yield f"`run`: `{key}`", key, value, each["low"], each["high"]
    for name, each in found["attack_rate_by_type"].items():
        yield "`run`: `attack_rate_by_type`", name, each["mean"], each["low"], each["high"]
    if pool.job.graphs:
        reach = stdtrit(len(pool.runs) - 1, 0.975)
        for row in ensemble_tables(pool.job, pool.runs)["strata"].itertuples():
            rate, half = row.attack_rate, reach * row.attack_rate_se
            yield "`run`: attack rate by degree", row.stratum, rate, rate - half, rate + half


def _of_compare(pools: Sequence[Pool]) -> Iterator[Interval]:
    measured = {
        str(n): measures.measure(p.job, p.solution, p.runs, welfare.DEFAULT_RATE, LOSSES, False)
        for n, p in enumerate(pools)
    }
    for row in measures.comparison_table(measured).query("scenario == '1'").itertuples():
        if name := NAMES.get(row.measure):
            key = row.type, row.measure
            yield f"`compare`: {name}", key, row.mean, row.low, row.high
            gap = row.difference, row.difference_low, row.difference_high
            yield f"`compare`: difference in {name}", key, *gap
    for row in measures.curves_table(measured).query("scenario == '1' and day > 10").itertuples():
        gap = row.difference, row.difference_low, row.difference_high
        yield "`compare`: daily difference in prevalence", row.day, *gap


def _coverage(pools: Sequence[Pool], size: int) -> dict[str, float]:
    def intervals(part: slice) -> Iterator[Interval]:
        cut = [replace(pool, runs=pool.runs[part]) for pool in pools]
        yield from _of_run(cut[0])
        yield from _of_compare(cut)

    truth = {(name, key): value for name, key, value, *_ in intervals(slice(None))}
    covered = defaultdict(list)
    for start in range(0, min(len(pools[0].runs), 200 * size), size):
        for name, key, _, low, high in intervals(slice(start, start + size)):
            if low < high or "`run`" in name:
                covered[name].append(low - 1e-12 <= truth[name, key] <= high + 1e-12)
    return {name: float(np.mean(found)) for name, found in covered.items() if len(found) >= 30}


def _slope_coverage(runs: int, size: int = 24) -> float:
    """`validate`'s interval for the rate of convergence, with the fewest runs that it uses."""
    sizes, squares = (2500, 5000, 10_000, 20_000), []
    for agents in sizes:
        keys = _PLAIN | {"disease.initial_infected": 0.02, "simulation.agents": agents}
        pool = _pool("baseline", keys | {"simulation.seed": agents}, runs)
        curves = np.array([run.series.columns["infectious"] for run in pool.runs])
        squares.append(((curves - pool.solution.series.columns["infectious"]) ** 2).mean(axis=1))
    rng = np.random.default_rng(1)
    starts = range(0, runs - size + 1, size)
    fits = [fit_slopes(sizes, [part[n : n + size] for part in squares], rng) for n in starts]
    return float(np.mean([fit.low[0] <= -1 <= fit.high[0] for fit in fits]))


def main(runs: int) -> None:
    cells: dict[str, dict[str, str]] = defaultdict(dict)
    for case, (name, keys) in CASES.items():
        pools = [_pool(name, keys, runs), _pool(name, keys | POLICY, runs)]
        found = [_coverage(pools, size) for size in SIZES]
        for interval in filter(found[1].__contains__, found[0]):
            cells[interval][case] = " / ".join(f"{100 * each[interval]:.0f}" for each in found)
    print(f"Per cent covered, with {' / '.join(map(str, SIZES))} runs.\n")
    print(f"| Interval | {' | '.join(CASES)} |\n|---|{'--:|' * len(CASES)}")
    for interval, row in sorted(cells.items(), key=lambda item: "`run`" not in item[0]):
        print(f"| {interval} | {' | '.join(row.get(case, '') for case in CASES)} |")
    print(f"\nThe slope in `validate`: {_slope_coverage(3 * runs):.0%}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 2000)
