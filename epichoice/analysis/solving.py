"""From a scenario to its system and its solved ODE."""

from collections.abc import Callable

import meanfield
from abm.workers.progress import track
from epispec.scenario import Scenario
from epispec.system import System
from meanfield import Solution

Resolve = Callable[[Scenario], System]
"""Builds a scenario's system, with any rule or network that the user gave from Python."""


def solved(system: System) -> Solution:
    """`meanfield.solve`, with a sign of life on a terminal."""
    with track("Solving the ODE"):
        return meanfield.solve(system)
