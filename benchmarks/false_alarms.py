"""How often `validate` fails agents that are right.

python -m benchmarks.false_alarms [SEEDS]
"""

import sys
from collections import Counter

from scipy.stats import binomtest

import epichoice
from abm.workers.delivery import Pulse
from abm.workers.tasks import Workers, gather

CHEAP = {
    "days": 40,
    "disease": {"transmission_rate": 0.5, "recovery_rate": 0.15, "initial_infected": 0.02},
    "behaviour": {
        "infection_cost": 12,
        "fatigue_rate": 0.3,
        "fatigue_recovery": 0.05,
        "foresight": "forward",
        "discount_rate": 0.1,
    },
    "policies": [{"start": 10, "end": 25, "exposure_cap": 0.3}],
}
"""All five checks apply to it."""


def verdicts(budget: float, seed: int, pulse: Pulse) -> list[str]:
    summary = epichoice.validate(CHEAP, seed=seed, budget=budget, workers=1).summary
    return [summary["verdict"], *(f"{c['name']} {c['verdict']}" for c in summary["checks"])]


def main(seeds: int) -> None:
    found = gather(verdicts, 1.0, range(1, seeds + 1), Workers(), label="Seeds", holds_gil=True)
    counts = Counter(verdict for report in found for verdict in report)
    interval = binomtest(counts["fail"], seeds).proportion_ci()
    print(f"{counts['fail']} of {seeds} failed (95%: {interval.low:.1%} to {interval.high:.1%})")
    print(dict(counts))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100)
