"""The COVID-19 calibration that the two `distancing` papers share, and their co-state equation."""

import numpy as np
from scipy.integrate import simpson

from epispec.arrays import Floats
from validation.papers.lab import Course

GAMMA = 1 / 7
BETA = 0.3 + GAMMA
I0 = 0.95e-4
"""The share of people who are infected on day 0."""
ETA = 2761.63
COST = 2.0
RHO = (0.05 + 0.67) / 365
LEAST_ETA = ETA - COST / 2 / RHO
"""The cost of infection to somebody who would otherwise stay at home for good."""

BASE = {
    "model": "distancing",
    "days": 365,
    "transmission_rate": BETA,
    "recovery_rate": GAMMA,
    "initial_infected": I0,
    "infection_cost": ETA,
    "distancing_cost": COST,
}
SIR = BASE | {"infection_cost": 0}
FORWARD = BASE | {"foresight": "forward", "discount_rate": RHO}
WHOLE = {"days": 25_000}
"""Long enough for the plateau to end."""


def premium(course: Course) -> Floats:
    """What a day of being susceptible is worth over one of having been infected."""
    return RHO * ETA - course["distancing_cost"] / 2 * (1 - course.x) ** 2


def discounted_premium(course: Course, day: int) -> float:
    """The premium from `day` on, discounted and weighted by the chance of staying susceptible."""
    weight = np.exp(-RHO * (course.days[day:] - day)) * course.s[day:] / course.s[day]
    return float(simpson(weight * premium(course)[day:]))


def sir_peak(susceptible: float, infectious: float) -> float:
    """The peak of plain SIR from a state."""
    herd = GAMMA / BETA
    return float(susceptible + infectious - herd + herd * np.log(herd / susceptible))


NOTATION = "The cost of infection η is written as a positive number, and ε is exposure."
