"""How often `calibrate`'s 95% intervals hold the keys that made the data.

python -m benchmarks.recovery [SAMPLES [DESIGN]...]
"""

import sys
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import epichoice
from abm.workers.delivery import Pulse
from abm.workers.tasks import Workers, gather
from epispec.arrays import Floats

POPULATION, REPORTING, DELAY, DISPERSION = 5_000_000, 0.3, 6, 20
MOBILITY_SD, LONGEST_PERIOD = 0.05, 14
RATE, COST = "disease.transmission_rate", "behaviour.infection_cost"
SEED, OLD_COST = "disease.initial_infected", "types.old.infection_cost"
ORDER = "policies.order.transmission_factor"
TRUTH = {RATE: 0.4, COST: 300, SEED: 2e-5}
BOUNDS = {RATE: (0.1, 1), COST: (1, 1e4, "log"), SEED: (1e-7, 1e-2, "log")}
BOUNDS |= {OLD_COST: BOUNDS[COST], ORDER: (0.05, 1)}
KEYS = {"start_date": "2020-03-01", "days": 150, "disease.recovery_rate": 1 / 7, **TRUTH}
TYPES = {"young": 0.7, "old": 0.3}
WITH_ORDER = KEYS | {"days": 70, "policies": [{"name": "order", "start": 28}], ORDER: 0.7}
"""An order takes effect just as people begin to take care, so either could explain the counts."""
WITH_MOBILITY = {"observe": ["new_cases=incidence", "mobility=exposure"]}


@dataclass(frozen=True)
class Design:
    label: str
    options: dict[str, Any] = field(default_factory=dict)
    """Those of `calibrate`."""
    keys: dict[str, Any] = field(default_factory=KEYS.copy)
    free: tuple[str, ...] = tuple(TRUTH)


DESIGNS = {
    "daily": Design("Daily counts from the ODE"),
    "weekly": Design("The same, added up into weeks", {"weekly": True}),
    "agents": Design("Daily counts from one run of agents"),
    "levels": Design("People who are ill", {"observe": ["ill=infectious"], "delay": 0}),
    "uneven": Design("Periods of 1 to 14 days", {"gaps": "next"}),
    "types": Design(
        "Counts by type",
        {"observe": [f"new_{name}=incidence.{name}" for name in TYPES]},
        KEYS | {"types": [{"name": k, "share": v} for k, v in TYPES.items()], OLD_COST: 450},
        (RATE, COST, OLD_COST),
    ),
    "mobility": Design("Daily counts and mobility", WITH_MOBILITY),
    "order": Design("Daily counts under an order", {}, WITH_ORDER, (RATE, COST, ORDER)),
    "order-mobility": Design("Those and mobility", WITH_MOBILITY, WITH_ORDER, (RATE, COST, ORDER)),
}


def delayed(incidence: pd.Series, rng: np.random.Generator) -> Floats:
    """The delays are drawn, and not taken from `calibrate`'s own formula."""
    waits = rng.random(10**6) + rng.gamma(4, DELAY / 4, 10**6)
    return np.convolve(incidence, np.bincount(waits.astype(int)) / len(waits))[: len(incidence)]


def reported(shares: Any, rng: np.random.Generator) -> Any:
    means = REPORTING * POPULATION * np.asarray(shares)
    return rng.negative_binomial(DISPERSION, DISPERSION / (DISPERSION + means))


def simulated(design: str, seed: int) -> pd.DataFrame:
    scenario, rng = epichoice.load({}, DESIGNS[design].keys), np.random.default_rng(seed)
    if design == "agents":
        table = epichoice.run(scenario, agents=POPULATION, runs=1, seed=seed, workers=1).runs
    else:
        table = epichoice.solve(scenario).meanfield
    everybody = table[table["type"] == "all"].reset_index(drop=True)
    data = everybody[["date"]].copy()
    if design == "levels":
        return data.assign(ill=reported(everybody["infectious"], rng))
    if design == "types":
        for name, share in TYPES.items():
            own = table["incidence"][table["type"] == name]
            data[f"new_{name}"] = reported(share * delayed(own, rng), rng)
        return data
    cases = delayed(everybody["incidence"], rng)
    if design == "uneven":
        ends = np.append(0, rng.integers(1, LONGEST_PERIOD + 1, len(data)).cumsum())
        ends = ends[ends < len(data)]
        sums = np.diff(cases.cumsum()[ends], prepend=0)
        return data.iloc[ends].assign(new_cases=reported(sums, rng))
    data["new_cases"] = reported(cases, rng)
    if DESIGNS[design].options == WITH_MOBILITY:
        data["mobility"] = rng.normal(everybody["exposure"], MOBILITY_SD)
    return data


def fitted(design: str, data: pd.DataFrame, **options: Any) -> dict[str, Any]:
    own = DESIGNS[design]
    known = {"population": POPULATION, "reporting": REPORTING, "delay": DELAY}
    free = {key: BOUNDS[key] for key in own.free}
    options = known | own.options | options
    result = epichoice.calibrate(epichoice.load({}, own.keys), data, free=free, **options)
    return dict(result.summary["estimates"])


def sample(design: str, seed: int, pulse: Pulse) -> dict[str, Any]:
    return fitted(design, simulated(design, seed), hold_out=0)


def main(samples: int, designs: list[str]) -> None:
    print("| Data | Key | True | Median estimate | Median width | Coverage (95% interval) |")
    print("|---|---|--:|--:|--:|--:|")
    for design in designs:
        own, seeds = DESIGNS[design], range(1, samples + 1)
        found = gather(sample, design, seeds, Workers(), label=own.label, holds_gil=True)
        for key in own.free:
            each, true = pd.DataFrame([one[key] for one in found]), own.keys[key]
            held = int(((each["low"] <= true) & (true <= each["high"])).sum())
            low, high = stats.binomtest(held, samples).proportion_ci()
            coverage = f"{held / samples:.0%} ({low:.0%} to {high:.0%})"
            width = (each["high"] - each["low"]).median()
            figures = f"{true:g} | {each['value'].median():.4g} | {width:.3g} | {coverage}"
            print(f"| {own.label} | `{key.rpartition('.')[2]}` | {figures} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100, sys.argv[2:] or list(DESIGNS))
