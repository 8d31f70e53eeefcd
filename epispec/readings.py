"""The sums that the ODE and both engines record for each class on each day.

Each is a sum over people divided by the whole population.
"""

# Compiled into the engines.
EXPOSURE, FATIGUE, INFECTION_COST, DISTANCING_COST, RISK, HAZARD, COST = range(7)
"""Over the susceptible. `HAZARD` is exposure times perceived risk; `COST` is of distancing."""

LOSS = 7
"""The daily cost of distancing, over everybody."""

PRESSURE = 8
"""Exposure times infectiousness and contact level."""

CONTACT = 9
"""Exposure times susceptibility, contact level and transmission rate."""

FLOW = 10
"""Infections per day at this moment."""

INFECTIONS, FIRST_INFECTIONS, BURDEN = range(11, 14)
"""Since day 0: all infections, those of people never infected before, and their summed cost."""

COUNT = 14
