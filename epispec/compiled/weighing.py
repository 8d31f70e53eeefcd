"""The arithmetic on a person's row of numbers.

These are plain functions. They are compiled for one person, and run on trees for a block of people.
"""

from typing import Any

from epispec.compiled import reading_columns as r
from epispec.compiled import rule_columns as col


def weigh(row: Any) -> None:
    """Fill in what a person has to weigh, from their own numbers and what surrounds them.

    ``risk = beta sum_j w_kj I_j + imports``.
    """
    row[col.REACH] = row[col.TRANSMISSION] * row[col.FORCING] * row[col.CONTACT_LEVEL]
    row[col.RISK] = row[col.REACH] * row[col.FELT] + row[col.IMPORTED]
    row[col.SOCIAL] = row[col.SPILLOVER] * row[col.PULL]
    foreseen = row[col.BASE_INFECTION_COST] * row[col.FORECAST_RATIO] + row[col.FORECAST_SHIFT]
    rested = (
        row[col.BASE_DISTANCING_COST] * row[col.COST_FACTOR] + row[col.COST_TREND] * row[col.DAY]
    )
    row[col.INFECTION_COST], row[col.DISTANCING_COST] = foreseen, rested + row[col.FATIGUE]


def add_readings(row: Any, weight: Any, sums: Any) -> None:
    """Add `weight` people to those of a class's readings that need no further call."""
    exposed = weight * row[col.EXPOSURE]
    sums[r.EXPOSURE] += exposed
    sums[r.RISK] += weight * row[col.RISK]
    sums[r.FATIGUE] += weight * row[col.FATIGUE]
    sums[r.INFECTION_COST] += weight * row[col.INFECTION_COST]
    sums[r.DISTANCING_COST] += weight * row[col.DISTANCING_COST]
    sums[r.HAZARD] += exposed * row[col.RISK]


EXPOSED, TAKING, GIVING, MEETING_SUMS = 0, 1, 3, 5
"""The sums that `add_meetings` keeps: exposure, the rate of pressure, and what is passed on. The
last two come in full, and then as exposure makes them."""


def add_meetings(row: Any, weight: Any, two_sided: bool, sums: Any) -> None:
    """Add `weight` people to the sums from which the flow of infections is worked out."""
    exposed = weight * row[col.EXPOSURE]
    sums[EXPOSED] += exposed
    sums[TAKING] += weight * row[col.REACH]
    sums[TAKING + 1] += exposed * row[col.REACH]
    sums[GIVING] += row[col.CONTACT_LEVEL] * weight
    sums[GIVING + 1] += row[col.CONTACT_LEVEL] * (exposed if two_sided else weight)
