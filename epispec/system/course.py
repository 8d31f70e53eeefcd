"""The course of an infection among these people, at the rates of day 0."""

from dataclasses import dataclass

import numpy as np

from epispec.arrays import Bools, Floats
from epispec.formulas.tree import names_in
from epispec.scenario import Scenario
from epispec.stages import SUSCEPTIBLE, StageTable, reachable
from epispec.system.classes import Classes
from epispec.system.declared.dynamics import Dynamics, exits_on_day_0


@dataclass(frozen=True, eq=False)
class Course:
    """What follows from the stage table once the people and the state on day 0 are known."""

    first_exits: Floats
    """By class: the rate from each stage (row) to each other on day 0, vaccination aside."""
    stays: Floats
    """By class, strain and stage: the days that an infection spends there, at those rates."""
    infectious_days: Floats
    """By class: how long a case transmits. NaN if that depends on the strain or the time."""
    transmission_rate: float
    """Before any policy or forcing."""
    never_infected: Bools
    """By stage: whether those who are in it on day 0 may still have their first infection."""
    first_by_stage: bool
    """Whether an infection is somebody's first exactly when it happens in the first stage."""
    reseeded: bool
    """Whether the infection can come back once nobody carries it."""
    has_deaths: bool


def course_of(
    scenario: Scenario, table: StageTable, classes: Classes, dynamics: Dynamics, initial: Floats
) -> Course:
    first_exits = exits_on_day_0(table, dynamics, classes.numbers, initial)
    stays, never_infected = table.stays(first_exits), _never_infected(table, initial)
    routes = table.routes
    return Course(
        first_exits=first_exits,
        stays=stays,
        infectious_days=_infectious_days(table, classes, dynamics, stays),
        transmission_rate=_transmission_rate(scenario, table, classes, stays),
        never_infected=never_infected,
        first_by_stage=routes.infects_once or (routes.one_way and never_infected.sum() == 1),
        reseeded=bool(scenario.disease.imports) or routes.reseeds,
        has_deaths="dead" in table.columns or scenario.is_fatal,
    )


def _infectious_days(
    table: StageTable, classes: Classes, dynamics: Dynamics, stays: Floats
) -> Floats:
    days = stays[..., table.infectiousness > 0].sum(axis=-1)
    rates = zip(table.rates.formulas, dynamics.rates, strict=True)
    read = names_in(*(rate.tree for (before, _, _), rate in rates if table.infected[before]))
    influenced = table.rates.influencing[table.infected > 0].any()
    fixed = set(read) <= classes.numbers.keys() and not influenced
    steady = fixed and np.isfinite(days).all() and np.allclose(days, days[:, :1])
    return days[:, 0] if steady else np.full(len(days), np.nan)


def _transmission_rate(
    scenario: Scenario, table: StageTable, classes: Classes, stays: Floats
) -> float:
    disease, spread = scenario.disease, table.strains.spread[0]
    if disease.transmission_rate is not None:
        return disease.transmission_rate
    by_class = stays[:, 0, spread > 0] @ spread[spread > 0]
    days = np.average(by_class, weights=classes.share)
    return float((disease.r0 or 0.0) / days) if days else 0.0


def _never_infected(table: StageTable, initial: Floats) -> Bools:
    at_risk = reachable(table.routes.links.T, table.susceptibility + table.infected)
    present = initial.any(axis=0) | (np.arange(len(table)) == SUSCEPTIBLE)
    return present & at_risk & (table.infected == 0)
