"""The inverse problem: the cost factor that gives a wanted path.

The ODE is solved with the factor set afresh at every instant, to whatever meets the wish in the
current state. Forward-looking people foresee that factor, like any other policy.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from epispec.arrays import Floats, ratio
from epispec.compiled import reading_columns as r
from epispec.stages import SUSCEPTIBLE
from epispec.system import System
from epispec.system.chooser import Chooser
from epispec.system.forecast import Forecast, even_grid
from epispec.system.schedule import InForce
from meanfield.equilibria.foresight import solve_forecast
from meanfield.integrate import integrate
from meanfield.limits.well_mixed import WellMixed

REASONS = {
    "no distancing": "The target is higher than what people cause without any distancing",
    "cap": "An exposure cap holds people below the target",
    "fatigue": "People are too tired to distance that much, even for free",
    "trend": "The cost of distancing has risen too far with time, even without its base cost",
    "indifference": "People see no risk or do not mind infection, so no cost makes them distance",
    "no infection": "Nobody is infectious, or nobody can be infected",
    "min_factor": "It would take a cost factor below min_factor",
    "max_factor": "It would take a cost factor above max_factor",
}
"""Why a wish cannot be met."""

_FREE, _PROHIBITIVE = 1e-250, 1e100
"""Factors that stand for 0 and infinity."""


@dataclass(frozen=True)
class Wish:
    """`values[n]` is wanted from `starts[n]` up to the next start. NaN is no wish."""

    quantity: str
    """`transmission_rate` or `reproduction_number`."""
    starts: Floats
    values: Floats
    lowest: float = 0.0
    highest: float = math.inf
    """The bounds on the factor."""
    margin: float = 1e-3
    """The extremes need a factor of 0 or infinity, so the aim stays this share inside them."""

    def at(self, days: Any) -> Floats:
        return np.append(np.nan, self.values)[np.searchsorted(self.starts, days, "right")]


def level(system: System, quantity: str, stages: Floats, readings: Floats) -> Floats:
    """The quantity in each of some states, given by state and class.

    The transmission rate is ``b`` in ``S' = -b S I``, imports aside: for one type, ``beta x``. The
    reproduction number is that of the result tables.
    """
    table, shares = system.stages, stages.sum(axis=-2)
    flow = readings[..., r.FLOW].sum(axis=-1)
    if quantity == "reproduction_number":
        infectious = table.column("infectious")
        return ratio(flow * (table.stay @ infectious), shares @ infectious)
    imported = system.scenario.disease.imports * readings[..., r.EXPOSURE].sum(axis=-1)
    return ratio(flow - imported, shares[..., SUSCEPTIBLE] * (shares @ table.infectiousness))


class Setting(NamedTuple):
    """The factor at one instant, and why it falls short of the wish, if it does."""

    factor: float
    reason: str = ""


class UnderWish(WellMixed):
    """The ODE under the factor that meets a wish. The wish must change on policy dates only."""

    def __init__(self, system: System, forecast: Forecast | None, wish: Wish) -> None:
        self.wish, schedule = wish, system.schedule
        self._wanted = dict(zip(map(id, schedule.in_force), wish.at(schedule.starts), strict=True))
        self.log: list[tuple[float, float, str]] | None = None
        """If a list, it gets the factor, its grip and the reason, for each state that is read."""
        super().__init__(system, forecast)

    def apply(self, in_force: InForce) -> None:
        super().apply(in_force)
        self.wanted = float(self._wanted[id(in_force)])

    def evaluate(
        self, chooser: Chooser, days: Floats, states: Floats, seen: Floats
    ) -> tuple[Floats, Floats]:
        if math.isnan(self.wanted):
            return super().evaluate(chooser, days, states, seen)
        found = []
        for moment in zip(days, states, seen, strict=True):
            factor, reason = self.setting(*moment)
            found.append(self._under(chooser, factor, *moment))
            if self.log is not None and chooser is self.reader:
                # The elasticity, from the effect of a factor that is 1% lower.
                here, below = (self._level(factor * k, *moment) for k in (1, 0.99))
                self.log.append((factor, (here - below) / self.wanted / 0.01, reason))
        rates, readings = map(np.concatenate, zip(*found, strict=True))
        return rates, readings

    def _under(
        self, chooser: Chooser, factor: float, day: float, state: Floats, seen: Floats
    ) -> tuple[Floats, Floats]:
        chooser.apply(replace(self.in_force, cost_factor=self.in_force.cost_factor * factor))
        return super().evaluate(chooser, np.array([day]), state[None], seen[None])

    def _level(self, factor: float, day: float, state: Floats, seen: Floats) -> float:
        readings = self._under(self.chooser, factor, day, state, seen)[1]
        stages = self.rows(state)[..., : self.stages]
        return float(level(self.system, self.wish.quantity, stages, readings)[0])

    def setting(self, day: float, state: Floats, seen: Floats) -> Setting:
        """The factor that comes nearest to the wish in this state."""
        wish, wanted = self.wish, self.wanted

        def reached(factor: float) -> float:
            return self._level(factor, day, state, seen)

        neutral = min(max(1.0, wish.lowest), wish.highest)
        ceiling = reached(_PROHIBITIVE)
        sums = self.flows.response.readings.copy()
        if not 0 <= ceiling < math.inf:
            return Setting(neutral, "no infection")
        relieved = sums[:, r.INFECTION_COST].min() < 0
        floor = ceiling if relieved else reached(_FREE)
        reason = self._obstacle(sums, floor, ceiling)
        if ceiling - floor <= 1e-9 * ceiling:
            return Setting(neutral, reason)
        room = (ceiling - floor) / 4
        top = ceiling - min(wish.margin * ceiling, room)
        aim = min(max(wanted, floor + min(wish.margin * floor, room)), top)
        factor = _root(reached, aim, self._estimate(day, state, sums, aim / ceiling))
        if wanted > top:
            factor = max(factor, 1.0)  # no need to make distancing cheaper under a cap that binds
        held = min(max(factor, wish.lowest), wish.highest)
        if held != factor and not reason and abs(reached(held) / wanted - 1) > wish.margin:
            reason = "min_factor" if held > factor else "max_factor"
        return Setting(held, reason)

    def _estimate(self, day: float, state: Floats, sums: Floats, share: float) -> float:
        """The closed form for the average susceptible person. It is exact for one class."""
        rows, traits = self.rows(state)[0], self.system.classes.traits
        people = rows[:, SUSCEPTIBLE].sum()
        mean, weights = sums.sum(axis=0) / people, rows[:, SUSCEPTIBLE] / people
        inverse = self.system.family.inverse_choice(self.system.scenario.behaviour)
        assert inverse is not None
        cost = inverse(share * mean[r.EXPOSURE], mean[r.INFECTION_COST] * mean[r.RISK])
        added = mean[r.FATIGUE] + weights @ traits["cost_trend"] * day
        base = weights @ (traits["distancing_cost"] * self.in_force.cost_factor)
        return float((cost - added if cost > added else cost) / base)

    def _obstacle(self, sums: Floats, floor: float, ceiling: float) -> str:
        """What puts the wish out of reach of every factor, if anything does."""
        if self.wanted > ceiling * (1 + 1e-9):
            caps = np.minimum(self.in_force.exposure_cap[:, 0], 1)
            flow, capped = sums[:, r.FLOW], caps.min() < 1
            uncapped = caps.min() == 0 or self.wanted * flow.sum() <= ceiling * (flow / caps).sum()
            return "cap" if capped and uncapped else "no distancing"
        if self.wanted >= floor * (1 - 1e-9):
            return ""
        minding = sums[:, r.INFECTION_COST] * sums[:, r.RISK] > 0
        if self.system.classes.traits["cost_trend"][minding].any():
            return "trend"
        return "fatigue" if sums[minding, r.FATIGUE].any() else "indifference"


def _root(rising: Callable[[float], float], aim: float, guess: float) -> float:
    """The factor at which a rising function of it reaches `aim`, which is within its range."""

    def gap(log_factor: float) -> float:
        return rising(math.exp(log_factor)) / aim - 1

    ends = math.log(_FREE), math.log(_PROHIBITIVE)
    near = math.log(min(max(guess, _FREE), _PROHIBITIVE))
    first = gap(near)
    if abs(first) < 1e-12:
        return math.exp(near)
    stride = -math.copysign(0.25, first)
    while gap(far := min(max(near + stride, ends[0]), ends[1])) * first > 0:
        if far in ends:
            return math.exp(far)
        near, stride = far, 2 * stride
    return math.exp(brentq(gap, near, far, xtol=1e-12))


@dataclass(frozen=True)
class Stretch:
    """The exact factor, at close times from the start to the end of one policy period."""

    times: Floats
    factors: Floats
    grip: Floats
    """Between each time and the next: the quantity's elasticity with respect to the factor."""
    reasons: tuple[str, ...]


def _sample(limit: UnderWish, periods: list[Floats]) -> dict[int, Stretch]:
    """The stretch of each period that has a wish, by the period's number."""
    limit.log = []
    integrate(limit, periods[-1][-1], periods)
    found, log = {}, iter(limit.log)
    for n, times in enumerate(periods):
        if not np.isnan(limit.wish.at(times[0])):
            factors, grip, reasons = zip(*(next(log) for _ in times), strict=True)
            cells = np.fmax(grip[1:], grip[:-1])
            found[n] = Stretch(times, np.array(factors), np.fmax(cells, 0.005), reasons)
    return found


def exact_factors(system: System, wish: Wish) -> list[Stretch]:
    """The factor that meets `wish`, in each of the system's policy periods that has a wish."""

    class Foreseen(UnderWish):
        def __init__(self, system: System, forecast: Forecast | None) -> None:
            super().__init__(system, forecast, wish)

    forecast = solve_forecast(system, Foreseen)[0] if system.foresight.anybody else None
    periods = list(even_grid(system, float(wish.starts[-1]), 0.5).periods)
    for _ in range(4):
        found = _sample(UnderWish(system, forecast, wish), periods)
        # Near the edge of what can be met the factor runs to 0 or infinity: look closer there.
        for n, each in found.items():
            bends = each.grip * np.diff(np.log(each.factors)) ** 2 > 4 * wish.margin
            closer = np.linspace(each.times[:-1][bends], each.times[1:][bends], 9)
            periods[n] = np.union1d(each.times, closer[1:-1])
        if all(len(periods[n]) == len(each.times) for n, each in found.items()):
            break
    return list(found.values())
