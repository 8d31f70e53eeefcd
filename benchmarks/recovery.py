"""How often `calibrate`'s 95% intervals hold the keys that made the counts.

python -m benchmarks.recovery [SAMPLES]
"""

import sys
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import epichoice
from abm.workers.delivery import Pulse
from abm.workers.tasks import Workers, gather

POPULATION, REPORTING, DELAY, DISPERSION = 5_000_000, 0.3, 6, 20
TRUTH = {
    "disease.transmission_rate": 0.4,
    "behaviour.infection_cost": 300,
    "disease.initial_infected": 2e-5,
}
BOUNDS = dict(zip(TRUTH, [(0.1, 1), (1, 1e4, "log"), (1e-7, 1e-2, "log")], strict=True))
KEYS = {"start_date": "2020-03-01", "days": 150, "disease.recovery_rate": 1 / 7, **TRUTH}
DESIGNS = {
    "daily": "Daily counts from the ODE",
    "weekly": "The same, added up into weeks",
    "agents": "Daily counts from one run of agents",
}


def simulated(design: str, seed: int) -> pd.DataFrame:
    """Reported cases. The delays are drawn, and not taken from `calibrate`'s own formula."""
    scenario, rng = epichoice.load({}, KEYS), np.random.default_rng(seed)
    if design == "agents":
        table = epichoice.run(scenario, agents=POPULATION, runs=1, seed=seed, workers=1).runs
    else:
        table = epichoice.solve(scenario).meanfield
    waits = rng.random(10**6) + rng.gamma(4, DELAY / 4, 10**6)
    later = np.convolve(table["incidence"], np.bincount(waits.astype(int)) / len(waits))
    means = REPORTING * POPULATION * later[: len(table)]
    cases = rng.negative_binomial(DISPERSION, DISPERSION / (DISPERSION + means))
    return pd.DataFrame({"date": table["date"], "new_cases": cases})


def fitted(design: str, counts: pd.DataFrame, **options: Any) -> dict[str, Any]:
    known: Any = {"population": POPULATION, "reporting": REPORTING, "delay": DELAY, **options}
    result = epichoice.calibrate(
        epichoice.load({}, KEYS), counts, free=BOUNDS, weekly=design == "weekly", **known
    )
    return dict(result.summary["estimates"])


def sample(design: str, seed: int, pulse: Pulse) -> dict[str, Any]:
    return fitted(design, simulated(design, seed), hold_out=0)


def main(samples: int) -> None:
    print(
        "| Counts | Key | True | Median estimate | Coverage (95% interval) |\n|---|---|--:|--:|--:|"
    )
    for design, label in DESIGNS.items():
        seeds = range(1, samples + 1)
        found = gather(sample, design, seeds, Workers(), label=label, holds_gil=True)
        for key, true in TRUTH.items():
            own = pd.DataFrame([each[key] for each in found])
            held = int(((own["low"] <= true) & (true <= own["high"])).sum())
            low, high = stats.binomtest(held, samples).proportion_ci()
            coverage = f"{held / samples:.0%} ({low:.0%} to {high:.0%})"
            figures = f"{true:g} | {own['value'].median():.4g} | {coverage}"
            print(f"| {label} | `{key.partition('.')[2]}` | {figures} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100)
