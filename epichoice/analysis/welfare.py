"""Welfare: the rate at which losses are discounted, and what those losses leave out."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from abm.ensemble.intervals import estimate
from abm.ensemble.runs import Job, Run
from abm.ledger import light_sample
from epispec.arrays import Floats
from epispec.families.base import Family
from epispec.sections.fields import Range, checked
from epispec.system import System
from epispec.system.losses import MAIN_LOSSES, discounted, losses
from epispec.system.series import Series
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


def own_rate(system: System) -> float:
    """The rate at which `compare` would discount one scenario's losses by default."""
    return rate_for({"": system}, None)[0]


def priced(job: Job) -> Job:
    """The job with its losses read lightly, and kept by stratum and person where they can be."""
    rate = own_rate(job.system) if losses_are_personal(job.system) else None
    return replace(job, prices=True, loss_sample=light_sample(job.agents), discount_rate=rate)


def losses_are_personal(system: System) -> bool:
    """Whether the family's losses are the sum of each person's, and not worked out from totals."""
    return type(system.family).welfare is Family.welfare


def main_losses(system: System, series: Series) -> dict[str, Floats]:
    """Each of `MAIN_LOSSES` by group, at `own_rate`."""
    found = losses(series, own_rate(system))
    return {name: found[name] for name in MAIN_LOSSES}


def describe_losses(solution: Solution) -> dict[str, Any]:
    """The ODE's losses, for the `meanfield` part of a summary."""
    found = main_losses(solution.system, solution.series)
    by_type = zip(solution.system.classes.types, found["total_loss"][1:], strict=True)
    overall = {name: by_group[0] for name, by_group in found.items()}
    return overall | {"total_loss_by_type": dict(by_type)}


def estimate_losses(system: System, runs: Sequence[Run]) -> dict[str, Any]:
    """The same with their intervals, for the `agents` part."""
    each = [main_losses(system, run.series) for run in runs]
    found = {name: np.array([own[name] for own in each]) for name in MAIN_LOSSES}
    by_type = zip(system.classes.types, found["total_loss"].T[1:], strict=True)
    overall = {name: estimate(by_run[:, 0]) for name, by_run in found.items()}
    return overall | {"total_loss_by_type": {name: estimate(own) for name, own in by_type}}


def unfinished(solution: Solution, rate: float) -> bool:
    """Whether the epidemic is growing on the last day, or still costs over 5% of its daily mean."""
    series, days = solution.series, solution.system.days
    daily = (series.costs["infection"] + series.costs["distancing"])[:, :1]
    costly = daily[-1, 0] * np.exp(-rate * days) * days > 0.05 * discounted(daily, rate)[0]
    number, prevalence = series.columns["reproduction_number"][-1, 0], solution.infected
    rising = prevalence[-1] > prevalence[-2] if np.isnan(number) else number > 1
    growing = rising and np.exp(-rate * days) > 0.01
    return bool(costly or growing)
