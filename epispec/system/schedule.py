"""Policies as a timetable: the days on which something changes, and what holds between them."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from epispec.arrays import Floats
from epispec.scenario import Scenario
from epispec.scenario.disease import Policy, Vaccination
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
    vaccination: Floats
    imports: float
    span: tuple[float, float]
    """The date from which they hold, and the next."""

    @property
    def within(self) -> tuple[float, float]:
        """Times just inside the span, at which a test such as ``day > 30`` has its value for it."""
        start, end = self.span
        return start + 1e-12 * max(start, 1.0), end * (1 - 1e-12)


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
        for levers in self.levers:
            if levers.span[0] <= until:
                yield levers.span[0], min(levers.span[1], until), levers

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
    scenario: Scenario, types: PersonTypes, classes: Classes, rate: float, dates: set[float]
) -> Schedule:
    """The timetable for a transmission `rate` without policy. It has further `dates` too."""
    disease = scenario.disease
    fatigue_start = classes.traits.get("fatigue_start", np.zeros(len(classes)))
    last_day = np.inf if disease.vaccine_day is None else disease.vaccine_day
    ends = (
        day
        for each in (*scenario.policies, *disease.vaccination)
        for day in (each.start, each.stop)
    )
    starts = np.array(sorted({0.0, last_day, *fatigue_start, *ends, *dates} - {np.inf}))

    def reach(key: str, period: Policy | Vaccination) -> np.ndarray:
        """By date and class: whether a measure holds."""
        named = [types.position(name, f"{key}.types") for name in period.types or ()]
        aimed = np.isin(classes.type_of, named) | (period.types is None)
        return np.outer((period.start <= starts) & (starts < period.stop), aimed)

    shape = (len(starts), len(classes))
    cost, cap, jabs = np.ones(shape), np.full(shape, np.inf), np.zeros(shape)
    transmission = np.ones(shape) * rate * (starts < last_day)[:, None]
    for number, policy in enumerate(scenario.policies):
        where = reach(f"policies.{number}", policy)
        if policy.cost_factor is not None:
            cost[where] *= policy.cost_factor
        if policy.transmission_factor is not None:
            transmission[where] *= policy.transmission_factor
        if policy.exposure_cap is not None:
            cap[where] = np.minimum(cap[where], policy.exposure_cap)
    for number, campaign in enumerate(disease.vaccination):
        key = f"disease.vaccination.{number}"
        rates = np.array([types.entry(f"{key}.rate", campaign.rate, n) for n in classes.type_of])
        jabs += reach(key, campaign) * rates
    levers = tuple(
        Levers(
            cost[n],
            transmission[n],
            cap[n],
            tiring=(day >= fatigue_start).astype(float),
            vaccination=jabs[n],
            imports=disease.imports * (day < last_day),
            span=(day, end),
        )
        for n, (day, end) in enumerate(pairwise([*starts.tolist(), np.inf]))
    )
    return Schedule(tuple(map(float, starts)), levers)
