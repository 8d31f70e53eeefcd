"""How much memory a run needs, so that one too large is refused before it starts."""

from pathlib import Path

import psutil

from epispec import readings
from epispec.errors import InputError
from epispec.graph import MAX_NODES
from epispec.system import System


def available() -> float:
    """The bytes that this process can still use, within any container's limit."""
    free = float(psutil.virtual_memory().available)
    try:
        return min(free, int(Path("/sys/fs/cgroup/memory.max").read_text()) * 0.9)
    except (OSError, ValueError):
        return free


def run_memory(system: System, agents: int, engine: str, outcomes: bool, peak: float) -> float:
    """The bytes for one run in which the share `peak` of people are infected at once."""
    classes, matching = system.classes, system.scenario.matching
    each = 2 + 4 * min(1.0, 2 * peak) + (1200 if engine == "mesa" else 0) + 400 * outcomes
    each += (60 + 8 * len(classes.varying)) * classes.individual + 24 * system.local
    each += 100 * min(1.0, peak * (1 + system.lag)) * bool(system.lag)
    if system.networked:
        shares = matching.degree_distribution or ()
        each += 50 + 16 * (matching.mean_degree or sum(degree * share for degree, share in shares))
    return agents * each + 16 * (system.days + 1) * len(classes) * (
        len(system.stages) + readings.COUNT
    )


def check_population(agents: int, needed: float) -> None:
    """Refuse a population that cannot be held."""
    if needed > available():
        raise InputError(
            f"simulation.agents = {agents:,} needs about {needed / 1e9:,.1f} GB of memory, and "
            f"{available() / 1e9:.1f} GB is free. About {agents * available() / needed:.2g} "
            "agents would fit"
        )
    if agents > MAX_NODES:
        raise InputError(f"simulation.agents = {agents:,}: the most is {MAX_NODES:,}")


def check_results(system: System, agents: int, runs: int, outcomes: bool) -> None:
    """Refuse an ensemble whose tables cannot be held."""
    needed = runs * (400 * (system.days + 1) * len(system.classes.groups) + 250 * agents * outcomes)
    if needed > available():
        raise InputError(
            f"simulation.runs = {runs:,} of {system.days:,} days needs {needed / 1e9:,.1f} GB "
            f"of memory for its tables, and {available() / 1e9:.1f} GB is free"
        )
