"""Whether the last day cuts an epidemic off, so that its figures depend on the number of days."""

import numpy as np

from epispec.arrays import Floats
from epispec.scenario import Scenario
from meanfield import Solution

_MATERIAL = 0.01
"""Infections to come matter if they would raise the attack rate by this share of itself."""
_WEEK = 7
"""Trends compare whole weeks, so that a weekend is not taken for a decline."""
_ROUNDING_ERROR = 1e-100
"""The ODE's infected share is not to be trusted below this."""


def ode_cut_off(solution: Solution) -> bool:
    """Whether the ODE has its peak, or a material part of its infections, still to come."""
    system, attack = solution.system, solution.attack_rate
    if solution.peak_day > system.days - 1e-3:
        return True
    if not _can_go_on(system.scenario, attack):
        return False
    # However few are infected, an infection that keeps multiplying will come to matter.
    last, growth = _trend(solution.infected)
    multiplies = last > _ROUNDING_ERROR and growth * system.days > 1
    return multiplies or _goes_on(solution.series.columns["incidence"][:, 0], attack)


def runs_cut_off(scenario: Scenario, incidence: Floats, attack_rates: Floats) -> bool:
    """Whether the mean of some runs has a material part of its infections still to come."""
    attack = float(attack_rates.mean())
    return _can_go_on(scenario, attack) and _goes_on(incidence.mean(axis=0), attack)


def _can_go_on(scenario: Scenario, attack: float) -> bool:
    vaccine_day = scenario.disease.vaccine_day
    stopped = vaccine_day is not None and vaccine_day <= scenario.days
    return not stopped and 1 - attack > _MATERIAL * attack


def _goes_on(incidence: Floats, attack: float) -> bool:
    """Follow incidence at its last rate of decline, but for no more than as many days again."""
    last, growth = _trend(incidence)
    days = len(incidence) - 1
    days_left = 1 / max(-growth, 1 / days)
    return attack > 0 and last * days_left > _MATERIAL * attack


def _trend(curve: Floats) -> tuple[float, float]:
    """A curve's mean over its last week, and its rate of growth per day since the week before."""
    span = min(_WEEK, len(curve) // 2)
    before, last = curve[-2 * span :].reshape(2, span).mean(axis=1).clip(min=1e-300)
    growth = float(np.log(last / before)) / span
    return float(last), growth
