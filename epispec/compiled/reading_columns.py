"""The readings that the ODE and both engines record for each class on each day.

Each is a sum over people, divided by the whole population.
"""

from itertools import count

_next = count().__next__

# Over the susceptible.
EXPOSURE = _next()
FATIGUE = _next()
INFECTION_COST = _next()
DISTANCING_COST = _next()
RISK = _next()
HAZARD = _next()  # exposure times perceived risk
COST = _next()  # of distancing
# Over everybody, at this moment.
FLOW = _next()  # infections per day
# Since day 0.
INFECTIONS = _next()
FIRST_INFECTIONS = _next()  # of people never infected before
BURDEN = _next()  # the summed cost of all infections
# Over everybody. A daily record holds their integrals over the day that has just ended.
LOSS = _next()  # the cost of distancing
UNSUBSIDISED_LOSS = _next()  # that cost at a cost factor of 1
FORGONE = _next()  # the exposure given up

LOSSES = LOSS, UNSUBSIDISED_LOSS, FORGONE
COUNT = _next()
"""A scenario's own signals and memories follow, and then its infections by layer since day 0."""
