"""Policies as a timetable: the days on which something changes, and what holds between them."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from epispec.arrays import Floats
from epispec.scenario import Scenario
from epispec.system.classes import Classes
from epispec.system.person_types import PersonTypes


@dataclass(frozen=True)
class Levers:
    """What holds for each class between two policy dates."""

    cost_factor: Floats
    transmission: Floats
    """The transmission rate to the class."""
    exposure_cap: Floats
    tiring: Floats
    """1 once fatigue has started."""
    vaccination: float


@dataclass(frozen=True)
class Schedule:
    """`levers[n]` holds from `starts[n]` up to, but not including, the next start."""

    starts: tuple[float, ...]
    levers: tuple[Levers, ...]

    @property
    def highest_transmission(self) -> float:
        return max(levers.transmission.max() for levers in self.levers)

    def at(self, day: float) -> Levers:
        return self.levers[bisect_right(self.starts, day) - 1]

    def spans(self, until: float) -> Iterator[tuple[float, float, Levers]]:
        """The periods that cover day 0 to `until`. The last has no length if it starts then."""
        ends = (*self.starts[1:], np.inf)
        for start, end, levers in zip(self.starts, ends, self.levers, strict=True):
            if start <= until:
                yield start, min(end, until), levers

    def days_of(self, days: int) -> Iterator[tuple[slice, Levers]]:
        """Each period's whole days among 0 to `days`."""
        for start, end, levers in self.spans(days + 0.5):
            yield slice(int(np.ceil(start)), int(np.ceil(end))), levers

    def quadrature(self, days: int) -> tuple[Floats, Floats]:
        """Times and weights with which to integrate a cost over each of the first `days` days.

        Costs jump at policy dates, so each day is cut there, and further where transmission is
        fast. Every piece gets the two points of Gauss and Legendre.
        """
        cuts = []
        for start, end, levers in self.spans(days):
            per_day = int(np.clip(np.ceil(2 * levers.transmission.max()), 1, 8))
            cuts += [[start], np.arange(np.ceil(start * per_day), end * per_day) / per_day]
        ends = np.unique(np.concatenate([*cuts, [days]]))
        starts, widths = (values[np.diff(ends) > 1e-9] for values in (ends[:-1], np.diff(ends)))
        points = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)
        return (starts[:, None] + widths[:, None] * points).ravel(), np.repeat(widths / 2, 2)

    def daily(self, lever: str, days: int) -> Floats:
        """One lever's value by day and class."""
        return np.array([getattr(self.at(day), lever) for day in range(days + 1)])


def build_schedule(
    scenario: Scenario, types: PersonTypes, classes: Classes, rate: float
) -> Schedule:
    """The timetable of a scenario whose transmission rate, without policy, is `rate`."""
    disease = scenario.disease
    fatigue_start = classes.traits.get("fatigue_start", np.zeros(len(classes)))
    last_day = np.inf if disease.vaccine_day is None else disease.vaccine_day
    periods = (*scenario.policies, *disease.vaccination)
    dates = {0.0, last_day, *fatigue_start, *(d for p in periods for d in (p.start, p.stop))}
    starts = np.array(sorted(dates - {np.inf}))
    shape = (len(starts), len(classes))
    cost, cap = np.ones(shape), np.full(shape, np.inf)
    transmission = np.ones(shape) * rate * (starts < last_day)[:, None]
    for number, policy in enumerate(scenario.policies):
        named = [types.position(name, f"policies.{number}.types") for name in policy.types or ()]
        aimed = np.isin(classes.type_of, named) | (policy.types is None)
        where = np.ix_((policy.start <= starts) & (starts < policy.stop), aimed)
        if policy.cost_factor is not None:
            cost[where] *= policy.cost_factor
        if policy.transmission_factor is not None:
            transmission[where] *= policy.transmission_factor
        if policy.exposure_cap is not None:
            cap[where] = np.minimum(cap[where], policy.exposure_cap)
    levers = tuple(
        Levers(
            cost[n],
            transmission[n],
            cap[n],
            tiring=(day >= fatigue_start).astype(float),
            vaccination=float(sum(v.rate for v in disease.vaccination if v.start <= day < v.stop)),
        )
        for n, day in enumerate(starts)
    )
    return Schedule(tuple(map(float, starts)), levers)
