"""The basic reproduction number: the leading eigenvalue of the next-generation matrix."""

import numpy as np

from epispec.arrays import Floats
from epispec.stages import SUSCEPTIBLE
from epispec.system import System
from meanfield.limits.networks import why_no_limit


def basic_reproduction_number(system: System) -> float:
    """The cases that one case causes, with everybody susceptible, no distancing and no policy.

    On a network it is that of the network's limit, if it has one. Rates are those of day 0, forcing
    is left out, and the fittest strain counts. It is infinite if an infection can last for ever.
    It is NaN for the limits of households, and of a network beside other layers.
    """
    if not np.isfinite(system.stays).all():
        return np.inf
    limited = system.networked and not why_no_limit(system)
    if limited and (len(system.layers) > 1 or system.scenario.matching.uses("sizes")):
        return np.nan
    cases = _on_network(system) if limited else _well_mixed(system)
    return float(np.abs(np.linalg.eigvals(cases)).max())


def _well_mixed(system: System) -> Floats:
    """By pair of strain and pool: ``beta D w_kj share_j``, for `D` weighted infectious days."""
    classes, (spread, uptake, _) = system.classes, system.stages.strains
    weight = classes.share * classes.traits.get("contact_level", 1.0) ** 2
    days = np.zeros((len(classes.mixing), len(spread), len(spread)))
    np.add.at(days, classes.pool_of, weight[:, None, None] * system.stays @ spread.T)
    cases = np.einsum("kj,jba,a->akbj", classes.mixing, days, uptake[:, SUSCEPTIBLE])
    return system.transmission_rate * cases.reshape(len(spread) * len(days), -1)


def _on_network(system: System) -> Floats:
    """By pair of kinds of people: a case's further edges, times the chance that each transmits."""
    table, ill = system.stages, system.stages.infected > 0
    (layer,) = system.layers
    shares = layer.degree_shares()
    assert shares is not None
    degrees, mean = np.arange(len(shares)), layer.expected_degree()
    level = system.classes.traits.get("contact_level", np.ones(len(system.classes)))
    traits = np.column_stack([level, system.first_exits.reshape(len(level), -1)])
    _, kinds, of_class = np.unique(traits, True, True, axis=0)
    rates = system.transmission_rate * layer.weight / mean * np.outer(level[kinds], level[kinds])
    passing = rates[..., None, None] * table.infectiousness[ill, None]
    exits = system.first_exits[kinds]
    leaving = (exits.sum(axis=2)[..., None] * np.eye(len(table)) - exits)[:, ill][..., ill]
    chances = np.linalg.solve(leaving + passing * np.eye(ill.sum()), passing)[..., 0]
    further = shares @ (degrees * (degrees - 1)) / mean
    share = np.bincount(of_class.ravel(), system.classes.share)
    return further * (chances @ table.on_infection[SUSCEPTIBLE, ill]) * share


def r0_warnings(system: System, found: float) -> list[str]:
    """Say so if the basic reproduction number, `found`, is not the scenario's `r0`."""
    r0 = system.scenario.disease.r0
    if not r0 or abs(found / r0 - 1) <= 0.01:
        return []
    if np.isnan(found):
        return [
            f"disease.r0 = {r0:g} sets the transmission rate for people who all meet at random. "
            "With households or a network the basic reproduction number differs from it, and for "
            "these layers it is not worked out."
        ]
    advice = f" Set disease.r0 = {r0**2 / found:.4g} to get {r0:g}." if found else ""
    advice = "" if system.networked else advice
    return [
        f"The basic reproduction number is {found:.3g}, although disease.r0 = {r0:g}. That key "
        "sets the transmission rate for people who all meet alike and at random, and contact "
        "levels, mixing, layers, strains or a network then change the number." + advice
    ]
