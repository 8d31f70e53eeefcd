"""The work that every simulator is given, and how it is timed."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

GAMMA = 1 / 7
BETA = 3.1 * GAMMA
SEED_SHARE = 0.001
DAYS = 150
"""The epidemic is over by then. Simulators that step by days would pay for any more."""
DEGREE = 10


@dataclass(frozen=True)
class Measured:
    seconds: float
    attack_rate: float | None = None
    ratio: float = 1.0
    """To other work, where the two were timed in turn."""


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The median wall time of `work`, and its last result."""
    times, result = [], None
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return float(np.median(times)), result


def edges(agents: int) -> tuple[np.ndarray, np.ndarray]:
    """The regular graph that all simulators run on."""
    from abm.population.generators import regular

    return regular(agents, DEGREE, np.random.default_rng(1)).pairs()[:2]
