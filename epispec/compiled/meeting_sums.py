"""The sums over people from which the compiled engine works out the flow of infections."""

from typing import Any

from epispec.compiled import rule_columns as col

EXPOSED, TAKING, GIVING, MEETING_SUMS = 0, 1, 3, 5
"""The sums that `add_meetings` keeps: exposure, the rate of pressure, and what is passed on. The
last two come in full, and then as exposure makes them."""


def add_meetings(row: Any, weight: Any, two_sided: bool, sums: Any) -> None:
    """Add `weight` people to those sums. It is compiled, and is also run on trees for a block."""
    exposed = weight * row[col.EXPOSURE]
    sums[EXPOSED] += exposed
    sums[TAKING] += weight * row[col.REACH]
    sums[TAKING + 1] += exposed * row[col.REACH]
    sums[GIVING] += row[col.CONTACT_LEVEL] * weight
    sums[GIVING + 1] += row[col.CONTACT_LEVEL] * (exposed if two_sided else weight)
