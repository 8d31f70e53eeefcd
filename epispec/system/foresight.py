"""Who looks ahead, and how far."""

from dataclasses import dataclass

import numpy as np

from epispec.errors import InputError
from epispec.families.base import Family, describes_costate
from epispec.scenario import Scenario
from epispec.stages import StageTable
from epispec.system.classes import Classes
from epispec.system.contacts import ContactLayers

_DISCOUNT_SPANS = 14
"""After this many times ``1 / discount_rate`` days, a loss counts for less than a millionth."""


@dataclass(frozen=True)
class Foresight:
    """What follows from `Classes.looks_ahead`.

    If anybody looks ahead, every class has a forecast. That of a myopic class is its long-run cost.
    """

    anybody: bool
    groups: int
    """For how many groups of stages, from the first, there is a forecast of their own."""
    horizon: float
    """The last day that matters: a little past `days`, or as far as people look ahead."""
    discount_rate: float
    """The lowest among those who look ahead, or 0 if nobody does."""
    by_neighbourhood: bool
    """Whether the co-state depends on a person's susceptible and infectious neighbours."""
    by_edge: bool
    """Whether it is the cost of an infection from one neighbour, where degrees are known."""


def foresight_of(
    scenario: Scenario, table: StageTable, classes: Classes, contacts: ContactLayers
) -> Foresight:
    anybody = bool(classes.looks_ahead.any())
    rates = classes.traits.get("discount_rate", np.zeros(len(classes)))[classes.looks_ahead]
    lowest = float(rates.min()) if anybody else 0.0
    follows_neighbours = anybody and _can_follow_neighbours(scenario.family, table)
    return Foresight(
        anybody=anybody,
        groups=int(table.groups.max()) + 1 if scenario.family.knows_stage else 1,
        horizon=_horizon(scenario, lowest) if anybody else scenario.days + min(scenario.days, 365),
        discount_rate=lowest,
        by_neighbourhood=follows_neighbours and contacts.local,
        by_edge=follows_neighbours and bool(contacts.by_degree) and not contacts.local,
    )


def _can_follow_neighbours(family: Family, table: StageTable) -> bool:
    """Both co-states on networks are for people whose losses end with their one infection."""
    weighs = family.weighs_losses_to_come and describes_costate(family, "weighs_losses_to_come")
    once = table.one_choice and table.routes.infects_once and len(table.strains.spread) == 1
    return weighs and once


def _horizon(scenario: Scenario, discount_rate: float) -> float:
    if (
        not discount_rate
        and scenario.disease.vaccine_day is None
        and scenario.values("discount_rate")
    ):
        raise InputError(
            "behaviour.discount_rate comes to 0, but it must be above 0 unless disease.vaccine_day "
            "ends the time over which people look ahead."
        )
    far_off = scenario.days + _DISCOUNT_SPANS / max(discount_rate, 1e-300)
    return min(far_off, scenario.disease.vaccine_day or np.inf)
