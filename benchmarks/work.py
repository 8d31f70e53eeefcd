"""The work that every simulator is given, and how it is timed."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

GAMMA = 1 / 7
BETA = 3.1 * GAMMA
SEED_SHARE = 0.001
DAYS = 365
"""The epidemic is over well before then. The peers stop when it is."""
DEGREE = 10
TRANSMISSIBILITY = 0.31
"""The chance that an infectious person infects one susceptible neighbour."""
EDGE_RATE = GAMMA * TRANSMISSIBILITY / (1 - TRANSMISSIBILITY)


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
    """The Erdős–Rényi graph that all simulators run on."""
    from abm.population.generators import erdos_renyi

    return erdos_renyi(agents, DEGREE, np.random.default_rng(1)).pairs()[:2]
