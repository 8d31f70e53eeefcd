"""The policy under which self-interested people follow a plan.

A cap holds people down to the planned exposure. Where they would choose less than that, a cost
factor above 1 makes distancing just dear enough for the cap to bind. What neither can mend is the
policy's shortfall.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np

from epispec.arrays import Floats, Ints
from epispec.system.forecast import Forecast
from meanfield.limits.networks import limit_of
from meanfield.planner.optimum import Optimum
from meanfield.solution import Solution

Step = dict[str, Any]
"""An entry of a scenario's `policies`."""

_SLACK = 2e-5
"""People may choose so much less than the planned exposure."""
_NOBODY = 1e-12
_DEAREST = 1e6
_FACTORS = np.array([float(f"{k:.3g}") for k in np.geomspace(1, _DEAREST, 1024)])
"""The cost factors to choose from. They have three digits, so that a policy is easy to read."""
_FORESIGHT_ROUNDS = 4


@dataclass(frozen=True)
class Policy:
    """What goes with the plan as caps, and the epidemic of people who choose under both."""

    factors: Floats
    """By cell and type."""
    shortfall: Floats
    """By cell and control: how far people stay below their cap, along the planned epidemic."""
    solution: Solution


class _OwnChoices:
    """What people would choose along the planned epidemic, under caps and cost factors."""

    def __init__(self, optimum: Optimum, forecast: Forecast | None) -> None:
        self.problem, self.caps = optimum.problem, optimum.candidate.plan
        self.system = self.problem.aim.system
        self.limit = limit_of(self.system)(self.system, forecast)
        self.problem.loss(self.caps)
        times, self.states = self.problem.times, self.problem.course.states
        earlier = [np.interp(times - self.system.choice.lag, times, part) for part in self.states.T]
        self.seen = np.column_stack(earlier)

    def shortfall(self, cell: int, factors: Floats) -> Floats:
        """By control: the mean over its people, at its largest during a cell."""
        problem, limit, classes = self.problem, self.limit, self.system.classes
        in_force = self.system.schedule.at(problem.dates[cell])
        caps, dearer = self.caps[cell, problem.aim.control_of], factors[classes.type_of]
        limit.apply(replace(in_force, exposure_cap=caps, cost_factor=in_force.cost_factor * dearer))
        first, last = problem.first_steps[cell : cell + 2]
        missing = np.empty((last + 1 - first, *self.system.initial.shape))
        for step, gaps in enumerate(missing, first):
            limit.rates(problem.times[step], self.states[step], self.seen[step])
            gaps[:] = caps[:, self.system.stages.groups] - limit.flows.response.exposure
        people = limit.rows(self.states[first : last + 1])[..., : limit.stages].clip(min=0)
        present = problem.by_control(people).clip(min=_NOBODY)
        return (problem.by_control(people * missing) / present).max(axis=0)

    def least_factors(self, cell: int) -> Floats:
        """By type, found by bisection. It is 1 where no factor is needed, or none helps."""
        low, high = np.zeros((2, len(self.system.classes.splits)), int)

        def worst(places: Ints) -> Floats:
            return self.shortfall(cell, _FACTORS[places]).reshape(len(low), -1).max(axis=1)

        unaided = worst(low)
        if (unaided > _SLACK).any():
            dearest = len(_FACTORS) - 1
            helps = worst(np.full_like(high, dearest)) < unaided / 2
            high[(unaided > _SLACK) & helps] = dearest
        while (high - low > 1).any():
            middle = (low + high + 1) // 2
            enough = worst(middle) <= _SLACK
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        return _FACTORS[high]


def find_policy(optimum: Optimum, solve_under: Callable[[list[Step]], Solution]) -> Policy:
    """`solve_under` solves the scenario with some policies added.

    Forward-looking people foresee the policy, so it is found again under the forecast that it
    causes, until it is enough.
    """
    system, cells = optimum.problem.system, range(len(optimum.candidate.plan))
    scenario, factors = system.scenario, np.ones((len(cells), len(system.classes.splits)))
    adjustable = "policies.cost_factor" in scenario.family.features(scenario.behaviour)
    solution = solve_under(_steps(optimum, factors))
    if adjustable:
        rounds = _FORESIGHT_ROUNDS if system.foresight.anybody else 1
        for _ in range(rounds):
            people = _OwnChoices(optimum, solution.forecast)
            needed = np.array([people.least_factors(cell) for cell in cells])
            if (needed <= factors).all():
                break
            factors = np.maximum(needed, factors)
            solution = solve_under(_steps(optimum, factors))
    people = _OwnChoices(optimum, solution.forecast)
    shortfall = np.array([people.shortfall(cell, factors[cell]) for cell in cells])
    return Policy(factors, shortfall, solution)


def _steps(optimum: Optimum, factors: Floats) -> list[Step]:
    """The caps and factors as policies. A cap of 1 is left out if nobody could pass it."""
    system, dates = optimum.problem.aim.system, optimum.problem.dates.tolist()
    above_normal = optimum.problem.aim.max_exposure > 1
    idle_cap = None if above_normal or system.foresight.anybody else 1.0
    groups, steps = system.stages.group_labels, list[Step]()
    caps = optimum.candidate.plan.reshape(*factors.shape, len(groups))
    for kind, name in enumerate(system.classes.types or [None]):
        aimed = {"types": [name]} if name else {}
        for group, labels in enumerate(groups):
            among = aimed | ({"stages": list(labels)} if len(groups) > 1 else {})
            steps += _spells(dates, "exposure_cap", caps[:, kind, group], idle_cap, among)
        steps += _spells(dates, "cost_factor", factors[:, kind], 1.0, aimed)
    return steps


def _spells(
    dates: list[float], lever: str, values: Floats, idle: float | None, aimed: Step
) -> Iterator[Step]:
    """A policy for each run of cells in which a lever has one value, unless that value is idle."""
    first = 0
    for value, run in groupby(values.tolist()):
        stop = first + len(list(run))
        if value != idle:
            yield {"start": dates[first], "end": dates[stop], lever: value, **aimed}
        first = stop
