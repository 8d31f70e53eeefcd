"""The basic reproduction number: the leading eigenvalue of the next-generation matrix."""

import numpy as np

from epispec.arrays import Floats
from epispec.stages import SUSCEPTIBLE
from epispec.system import System
from meanfield.limits.networks import why_no_limit


def basic_reproduction_number(system: System) -> float:
    """The cases that one case causes, with everybody susceptible, no distancing and no policy.

    On a network it is that of the network's limit, if it has one.
    """
    limited = system.networked and not why_no_limit(system)
    cases = _on_network(system) if limited else _well_mixed(system)
    return float(np.abs(np.linalg.eigvals(cases)).max())


def _well_mixed(system: System) -> Floats:
    """By pair of pools: ``beta D w_kj share_j``, with `D` the days spent infectious, weighted."""
    classes, table = system.classes, system.stages
    level = classes.traits.get("contact_level", 1.0)
    rate = system.transmission_rate * table.susceptibility[SUSCEPTIBLE]
    meeting = classes.mixing * np.bincount(classes.pool_of, classes.share * level**2)
    return rate * (table.stay @ table.infectiousness) * meeting


def _on_network(system: System) -> Floats:
    """By pair of contact levels: a case's further edges, times the chance that each transmits."""
    table, ill = system.stages, system.stages.infected > 0
    shares = system.scenario.matching.degree_shares()
    assert shares is not None
    degrees, mean = np.arange(len(shares)), system.scenario.matching.expected_degree()
    level = system.classes.traits.get("contact_level", np.ones(len(system.classes)))
    levels, of_class = np.unique(level, return_inverse=True)
    rates = system.transmission_rate / mean * np.outer(levels, levels)
    passing = rates[..., None, None] * table.infectiousness[ill, None]
    leaving = (np.diag(table.exits.sum(axis=1)) - table.exits)[np.ix_(ill, ill)]
    chances = np.linalg.solve(leaving + passing * np.eye(ill.sum()), passing)[..., 0]
    further = shares @ (degrees * (degrees - 1)) / mean
    share = np.bincount(of_class, system.classes.share)
    return further * (chances @ table.on_infection[SUSCEPTIBLE, ill]) * share


def r0_warnings(system: System, found: float) -> list[str]:
    """Say so if the basic reproduction number, `found`, is not the scenario's `r0`."""
    r0 = system.scenario.disease.r0
    if not r0 or abs(found / r0 - 1) <= 0.01:
        return []
    advice = f" Set disease.r0 = {r0**2 / found:.4g} to get {r0:g}." if found else ""
    return [
        f"The basic reproduction number is {found:.3g}, although disease.r0 = {r0:g}. That key "
        "sets the transmission rate for people who all meet alike and at random, and contact "
        "levels, mixing or a network then change the number." + advice * (not system.networked)
    ]
