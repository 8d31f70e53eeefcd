"""Welfare: the rate at which losses are discounted, and what those losses leave out."""

from collections.abc import Mapping

import numpy as np

from epispec.arrays import Floats
from epispec.sections.fields import Range, checked
from epispec.system import System
from epispec.system.losses import discounted
from epispec.wording import option
from meanfield import Solution

DEFAULT_RATE = 0.05 / 365


def subsidised(system: System) -> bool:
    """Whether any policy changes what distancing costs."""
    periods = system.schedule.spans(system.days)
    triggered = any(p.cost_factor not in (None, 1) for p in system.scenario.triggered.values())
    return triggered or any((in_force.cost_factor != 1).any() for _, _, in_force in periods)


def _rates(system: System) -> Floats:
    """The discount rate of each class that looks ahead."""
    classes = system.classes
    return classes.traits.get("discount_rate", np.zeros(len(classes)))[classes.looks_ahead]


def rate_for(
    systems: Mapping[str, System], given: float | str | None
) -> tuple[float, str, list[str]]:
    """The rate, its source, and any warning. By default it is that of the first who look ahead."""
    if given is not None:
        return checked("discount_rate", given, Range(0, 1)), "as given", []
    own = {name: _rates(system) for name, system in systems.items() if system.foresight.anybody}
    if not own:
        return DEFAULT_RATE, "the default, 5% a year", []
    name, rates = next(iter(own.items()))
    shares = systems[name].classes.share[systems[name].classes.looks_ahead]
    rate = float(np.average(rates, weights=shares) if np.ptp(rates) else rates[0])
    if all((each == rate).all() for each in own.values()):
        return rate, f"that of {name}", []
    warning = (
        f"People discount at different rates. All losses are discounted at {rate:.4g} per day, the "
        f"mean in {name}. Choose another with {option('discount_rate')}."
    )
    return rate, f"the mean in {name}", [warning]


def unfinished(solution: Solution, rate: float) -> bool:
    """Whether the epidemic is growing on the last day, or still costs over 5% of its daily mean."""
    series, days = solution.series, solution.system.days
    daily = (series.costs["infection"] + series.costs["distancing"])[:, :1]
    costly = daily[-1, 0] * np.exp(-rate * days) * days > 0.05 * discounted(daily, rate)[0]
    number, prevalence = series.columns["reproduction_number"][-1, 0], solution.infected
    rising = prevalence[-1] > prevalence[-2] if np.isnan(number) else number > 1
    growing = rising and np.exp(-rate * days) > 0.01
    return bool(costly or growing)
