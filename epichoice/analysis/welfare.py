"""Welfare: the rate at which losses are discounted, and when those losses can mislead."""

from collections.abc import Mapping

import numpy as np

from epispec.scenario.fields import Range, checked
from epispec.system import System
from epispec.system.losses import discounted
from epispec.wording import Blank, option
from meanfield import Solution

DEFAULT_RATE = 0.05 / 365


def subsidised(system: System) -> bool:
    """Whether any policy changes what distancing costs."""
    periods = system.schedule.spans(system.days)
    triggered = any(p.cost_factor not in (None, 1) for p in system.scenario.triggered.values())
    return triggered or any((levers.cost_factor != 1).any() for _, _, levers in periods)


def rate_for(
    systems: Mapping[str, System], given: float | str | None
) -> tuple[float, str, list[str]]:
    """The rate, its source, and any warning. By default it is that of the first who look ahead."""
    if given is not None:
        return checked("discount_rate", given, Range(0, 1)), "as given", []
    own = {
        name: system.classes.traits.get("discount_rate", np.zeros(1))
        for name, system in systems.items()
        if system.scenario.forward
    }
    if not own:
        return DEFAULT_RATE, "the default, 5% a year", []
    name, rates = next(iter(own.items()))
    rate = float(rates @ systems[name].classes.share if np.ptp(rates) else rates[0])
    if all((each == rate).all() for each in own.values()):
        return rate, f"that of {name}", []
    warning = (
        f"People discount at different rates. All losses are discounted at {rate:.4g} per day, the "
        f"mean in {name}. Choose another with {option('discount_rate')}."
    )
    return rate, f"the mean in {name}", [warning]


def _tastes(system: System) -> dict[str, float]:
    """The mean of each number that says how much people mind infection or distancing."""
    numbers, shares = system.numbers, system.classes.share
    return {key: float(numbers[key] @ shares) for key in numbers if key in system.family.tastes}


def unfinished(solution: Solution, rate: float) -> bool:
    """Whether the epidemic is growing on the last day, or still costs over 5% of its daily mean."""
    series, days = solution.series, solution.system.days
    daily = (series.costs["infection"] + series.costs["distancing"])[:, :1]
    costly = daily[-1, 0] * np.exp(-rate * days) * days > 0.05 * discounted(daily, rate)[0]
    number, prevalence = series.columns["reproduction_number"][-1, 0], solution.infected
    rising = prevalence[-1] > prevalence[-2] if np.isnan(number) else number > 1
    growing = rising and np.exp(-rate * days) > 0.01
    return bool(costly or growing)


def cautions(solutions: Mapping[str, Solution], rate: float) -> list[str]:
    """What a reader must know before ranking these scenarios by their losses."""
    (first, base), *others = ((name, each.system) for name, each in solutions.items())
    found = []
    for name, system in others:
        if system.scenario.model != base.scenario.model:
            found.append(
                f"The scenarios {name} and {first} are of different families, whose losses are in "
                "units that are not comparable. No difference in losses is given."
            )
        elif system.own_rule | base.own_rule and system.rule.cost != base.rule.cost:
            found.append(
                f"The rules in {name} and {first} put different costs on distancing, so a "
                "difference in losses reflects that as well as what happens to people."
            )
        elif changed := [
            key
            for key, value in _tastes(system).items()
            if not np.isclose(value, _tastes(base).get(key, value), rtol=1e-3, atol=0)
        ]:
            found.append(
                f"People in {name} and {first} differ in {' and '.join(changed)}, so a difference "
                "in losses reflects their tastes as well as what happens to them."
            )
    if names := [name for name, each in solutions.items() if unfinished(each, rate)]:
        found.append(
            f"The epidemic is not over on day {base.days:,} in {', '.join(names)}. Later losses "
            "are not counted, which flatters delay. Look further with "
            f"{option('set', {'days': Blank('N')})}."
        )
    return found
