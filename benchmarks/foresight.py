"""How long foresight takes to solve, over seeded random scenarios from influenza to measles.

python -m benchmarks.foresight [COUNT]
"""

import sys
from typing import Any

import numpy as np

import epichoice
from benchmarks.work import timed

LIMITS = {"discrete types": 3.0, "traits": 10.0}
"""The seconds within which each kind of scenario should solve."""


def forward_scenario(seed: int) -> dict[str, Any]:
    """A scenario with foresight, in which each other feature has a fair chance to appear."""
    rng = np.random.default_rng(seed)

    def between(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    def chance(share: float) -> bool:
        return bool(rng.random() < share)

    model, days = "distancing" if chance(0.8) else "activity", int(between(60, 730))
    cost = between(10, 3000)
    disease = {"r0": rng.uniform(1.2, 18), "recovery_rate": 1 / between(3, 20)}
    disease["initial_infected"] = between(1e-4, 1e-2)
    disease |= {"imports": between(1e-7, 1e-4)} if chance(0.2) else {}
    keys: dict[str, Any] = {"foresight": "forward", "infection_cost": cost}
    keys["discount_rate"] = 0.05 / 365 if chance(0.5) else between(1e-4, 0.05)
    found: dict[str, Any] = {"model": model, "days": days, "disease": disease, "behaviour": keys}
    if model == "distancing":
        if chance(0.6):
            keys |= {"fatigue_rate": between(0.005, 0.3), "fatigue_recovery": between(0.01, 0.3)}
        keys |= {"cost_shape": "log"} if chance(0.15) else {}
    count = int(rng.choice([1, 1, 2, 3, 6, 18]))
    if chance(0.25):
        keys["infection_cost"] = {"distribution": "lognormal", "mean": cost, "sd": cost / 2}
        count = min(count, 2)
    elif count > 1:
        keys["infection_cost"] = [cost * between(0.3, 3) for _ in range(count)]
    if count > 1:
        shares = rng.dirichlet(np.full(count, 5))
        found["types"] = [{"name": f"type {n}", "share": share} for n, share in enumerate(shares)]
    if chance(0.25):
        local = model == "distancing" and "fatigue_rate" not in keys and chance(0.7)
        found["matching"] = {
            "kind": "network",
            "generator": str(rng.choice(["regular", "erdos-renyi"])),
            "mean_degree": int(rng.integers(4, 16)),
            "information": "local" if local else "global",
        }
    elif count > 1 and chance(0.6):
        found["matching"] = {"mixing": (0.6 + 0.4 * np.diag(1 / shares)).tolist()}
    levers = ["transmission_factor", "exposure_cap"]
    if model == "distancing":
        levers.append("cost_factor")
    found["policies"] = []
    for _ in range(rng.choice([0, 0, 1, 2, 3])):
        start, lever = rng.uniform(0, days / 2), str(rng.choice(levers))
        end = start + between(7, 120)
        found["policies"].append({"start": start, "end": end, lever: rng.uniform(0.2, 0.9)})
    return found


def main(count: int) -> None:
    for name in ("baseline", "network-global"):  # compiles what is needed
        epichoice.solve(name, set={"behaviour.foresight": "forward", "behaviour.discount_rate": 1})
    seconds: dict[str, list[float]] = {kind: [] for kind in LIMITS}
    for seed in range(count):
        scenario = forward_scenario(seed)
        varied = isinstance(scenario["behaviour"]["infection_cost"], dict)
        try:
            taken = timed(lambda scenario=scenario: epichoice.solve(scenario))[0]
        except epichoice.SolverError as error:
            print(f"Scenario {seed} was not solved. {error}")
            continue
        seconds["traits" if varied else "discrete types"].append(taken)
    print("| Scenarios | Count | Median seconds | 95th percentile | Slowest | Over the limit |")
    print("|---|--:|--:|--:|--:|--:|")
    for kind, times in seconds.items():
        figures = " | ".join(f"{value:.2f}" for value in np.quantile(times, [0.5, 0.95, 1]))
        over = sum(time > LIMITS[kind] for time in times)
        print(f"| With {kind} | {len(times)} | {figures} | {over} over {LIMITS[kind]:g} s |")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 300)
