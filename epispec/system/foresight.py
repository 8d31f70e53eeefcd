"""Who looks ahead, and how far."""

from dataclasses import dataclass

import numpy as np

from epispec.scenario import Scenario
from epispec.stages import StageTable
from epispec.system.classes import Classes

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


def foresight_of(scenario: Scenario, table: StageTable, classes: Classes) -> Foresight:
    return Foresight(
        anybody=bool(classes.looks_ahead.any()),
        groups=int(table.groups.max()) + 1 if scenario.family.knows_stage else 1,
        horizon=_horizon(scenario, classes),
    )


def _horizon(scenario: Scenario, classes: Classes) -> float:
    if not classes.looks_ahead.any():
        return scenario.days + min(scenario.days, 365)
    rates = classes.traits.get("discount_rate", np.zeros(len(classes)))
    lowest = max(rates[classes.looks_ahead].min(), 1e-300)
    return min(scenario.days + _DISCOUNT_SPANS / lowest, scenario.disease.vaccine_day or np.inf)
