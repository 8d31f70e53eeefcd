"""The sums that the ODE and both engines record for each class on each day.

Each is a sum over people divided by the whole population.
"""

# Compiled into the engines.
EXPOSURE, FATIGUE, INFECTION_COST, DISTANCING_COST, RISK, HAZARD, COST = range(7)
"""Over the susceptible. `HAZARD` is exposure times perceived risk; `COST` is of distancing."""

PRESSURE = 7
"""Exposure times infectiousness and contact level."""

CONTACT = 8
"""Exposure times susceptibility, contact level and transmission rate."""

FLOW = 9
"""Infections per day at this moment."""

INFECTIONS, FIRST_INFECTIONS, BURDEN = range(10, 13)
"""Since day 0: all infections, those of people never infected before, and their summed cost."""

LOSS, UNSUBSIDISED_LOSS, FORGONE = LOSSES = 13, 14, 15
"""Over everybody: the cost of distancing, that cost at a cost factor of 1, and the exposure given
up. A daily record holds their integrals over the day that has just ended."""

COUNT = 16
