"""How much memory a run needs, so that one too large is refused before it starts."""

import math

from abm.fast.meeting_places import listed_stages
from abm.workers.machine import address_space, available
from epispec.errors import InputError
from epispec.graph import MAX_NODES
from epispec.system import System


def run_memory(
    system: System, agents: int, engine: str, outcomes: bool, peak: float, any_machine: bool = False
) -> float:
    """The bytes for one run in which the share `peak` of people are infected at once.

    `any_machine` leaves out what only this one's limits would count.
    """
    classes, table = system.classes, system.stages
    # Each stage from which people are picked has a list with room for everybody. Little is used.
    listed = min(1.0, 2 * peak) if table.one_way and not table.declared else 2.0
    listed = listed if any_machine or address_space() == math.inf else listed_stages(table).sum()
    each = 2 + 4 * listed + 9 * (table.declared or not table.one_way)
    each += 24 * len(system.memories) * (classes.individual or system.histories_differ)
    each += (1200 if engine == "mesa" else 0) + 400 * outcomes
    each += (60 + 16 * len(classes.varying)) * (classes.individual or system.histories_differ)
    each += (16 + 8 * len(table.strains.spread)) * system.local
    each += 100 * min(1.0, peak * (1 + system.lag)) * bool(system.lag)
    each += sum(50 + 16 * layer.expected_degree() for layer in system.networks.values())
    per_day = 16 * len(classes) * (len(table) + system.readings)
    return agents * each + per_day * (system.days + 1)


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
