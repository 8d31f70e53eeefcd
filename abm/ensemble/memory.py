"""How much memory a run needs, so that one too large is refused before it starts."""

import math

from abm.needs import listed_stages
from abm.workers.machine import address_space, available
from epispec.errors import InputError
from epispec.graph import MAX_NODES
from epispec.system import System

_MESA_PERSON = 1200
"""The bytes of a `Person`, with its attributes and its places in Mesa's lists."""
_COPIED_EDGE, _MESA_EDGE = 20, 100
"""The bytes for one end of an edge that can change, in each engine."""

_OUTCOMES_IN_RUN, _OUTCOMES_KEPT = 400, 250
"""The bytes a person for `outcomes`: while a run's tables are built, and in the tables."""
_TABLE_ROW = 400
"""The bytes of one row of the daily table: about fifty numbers."""


def run_memory(
    system: System, agents: int, engine: str, outcomes: bool, peak: float, any_machine: bool = False
) -> float:
    """The bytes for one run in which the share `peak` of people are infected at once.

    `any_machine` leaves out what only this one's limits would count.
    """
    each = _for_stages(system, peak, any_machine) + _for_choices(system, peak)
    each += _for_edges(system, engine)
    if engine == "mesa":
        each += _MESA_PERSON
    if outcomes:
        each += _OUTCOMES_IN_RUN
    numbers_a_day = len(system.classes) * (len(system.stages) + len(system.readings))
    return agents * each + 16 * numbers_a_day * (system.days + 1)  # the record, and one copy


def _for_stages(system: System, peak: float, any_machine: bool) -> float:
    """The bytes a person for their class and stage, and for the lists from which people are picked.

    Each list has room for everybody, at 4 bytes a place. Only the part that is used takes memory,
    but a limit on the address space counts it all.
    """
    table = system.stages
    simple = table.routes.one_way and not table.declared
    if not any_machine and address_space() != math.inf:
        places = listed_stages(table).sum()
    elif simple:
        places = min(1.0, 2 * peak)
    else:
        places = 2.0
    each = 2 + 4 * places
    if not simple:
        each += 9  # their place in a list, and whether they have been infected
    return each


def _for_choices(system: System, peak: float) -> float:
    """The bytes a person for what they act on: their own numbers, their neighbours and the news."""
    each = 0.0
    if system.classes.individual or system.memories.histories_differ:
        each += 24 * len(system.memories)  # a value, a slope and a time
        each += 60 + 16 * len(system.classes.varying)  # their block's arrays, and each trait twice
    if system.contacts.local:
        each += 16 + 8 * len(system.stages.strains.spread)  # the load nearby, by strain
    if system.choice.lag:
        each += 100 * min(1.0, peak * (1 + system.choice.lag))  # the changes that are not yet known
    return each


def _for_edges(system: System, engine: str) -> float:
    """The bytes a person for the networks: to draw them, and for a run's copy if they change."""
    contacts = system.contacts
    each = sum(50 + 16 * layer.expected_degree() for layer in contacts.networks.values())
    if system.changing_layers:
        each += contacts.mean_degree * (_MESA_EDGE if engine == "mesa" else _COPIED_EDGE)
    return each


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
    needed = runs * _TABLE_ROW * (system.days + 1) * len(system.classes.groups)
    if outcomes:
        needed += runs * _OUTCOMES_KEPT * agents
    if needed > available():
        raise InputError(
            f"simulation.runs = {runs:,} of {system.days:,} days needs {needed / 1e9:,.1f} GB "
            f"of memory for its tables, and {available() / 1e9:.1f} GB is free"
        )
