"""The columns of the row of numbers from which a compiled rule takes its arguments."""

from itertools import count

_next = count().__next__

# What a rule can ask for, under the names in `INPUTS`.
RISK = _next()
BELIEF = _next()
INFECTION_COST = _next()
DISTANCING_COST = _next()
DAY = _next()
SOCIAL = _next()
EXPOSURE = _next()
# The person's own numbers.
BASE_INFECTION_COST = _next()
BASE_DISTANCING_COST = _next()
COST_TREND = _next()
CONTACT_LEVEL = _next()
SPILLOVER = _next()
FATIGUE_RECOVERY = _next()
# What surrounds them: the pressure, the risk from imports, and others' activity less 1.
FELT = _next()
IMPORTED = _next()
PULL = _next()
REACH = _next()  # the rate at which pressure reaches them
SINCE = _next()  # the days since the step of their memories began, for a block
# The policy in force.
COST_FACTOR = _next()
CAP = _next()
TRANSMISSION = _next()
TIRING = _next()
VACCINATION = _next()
FORCING = _next()
# The infection cost acted on is the base cost times the ratio, plus the shift.
FORECAST_RATIO = _next()
FORECAST_SHIFT = _next()

FATIGUE = _next()
FIRST_FREE = _next()
"""Other personal memories follow fatigue. Then come the family's other numbers and parameters."""

SCALE, IMPORTS, SEEN = range(3)
"""The numbers that everybody shares are in an array of their own. From `SEEN` it holds the amount
in each stage as people see it, then as it is, and then the shared memories."""
