"""Check 5: a forward-looking person gains ever less by replanning against the simulated epidemic.

This is for random meetings, and `deviating.py` is for networks.

The person takes one run's path of risk and of the distancing cost as given, and knows it in
advance. Their expected loss is evaluated directly, under the plan that the agents followed and
under the best plan. With `s` and `i` their chances of being susceptible and infected unawares,

    loss = integral of exp(-rho t) [(s + i) cost(x) + E x risk s],   s' = -x risk s,
    i' = x risk s - gamma i,   and i = 0 where people know their stage.
"""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtri

from epispec.arrays import Floats, Ints, ratio
from epispec.compiled import reading_columns as r
from epispec.compiled import rule_columns as col
from epispec.compiled.choice_state import Choices
from epispec.compiled.choices import call, decide
from epispec.compiled.jit import by_reference, compiled
from epispec.compiled.row_code import work_out
from epispec.stages import SUSCEPTIBLE
from epispec.system import System
from epispec.system.chooser import Chooser
from epispec.system.classes import Classes
from epispec.system.forecast import Grid, horizon_grid
from epispec.system.record import Record
from meanfield import Solution
from meanfield.equilibria.fixed_point import fixed_point
from meanfield.integrate import integrate
from meanfield.limits.allowed_features import ONE_PERSONS_PLAN, first_unlisted
from meanfield.limits.networks import limit_of
from validation.checks.rate import fit_slopes
from validation.ladder import Rung, from_rounded_counts
from validation.verdicts import PASS, Check, verdict_of

_MOST_RUNS, _MOST_CLASSES = 32, 3
_RESOLUTION = 1e-9
"""A gain below this share of the loss is lost in the error of evaluating it."""


@compiled
def _apply(
    by_value: Choices,
    c: int,
    given: Floats,
    paths: Floats,
    exposure: Floats,
    cost: Floats,
    chooses: bool,
) -> None:
    """Fill `cost` for `exposure`, which if `chooses` is first set by the rule.

    `given` holds the times, cost factors and caps; `paths` the risk, belief, co-state and fatigue.
    """
    choices = by_reference(by_value)
    row = choices.rows[c]
    row[col.FORECAST_RATIO] = 0.0
    for t in range(exposure.shape[0]):
        row[col.DAY], row[col.COST_FACTOR], row[col.CAP] = given[0, t], given[1, t], given[2, t]
        for n in range(exposure.shape[1]):
            row[col.FORECAST_SHIFT] = paths[2, t, n]
            row[col.FATIGUE] = paths[3, t, n]
            row[col.IMPORTED_RISK] = paths[0, t, n]  # the whole risk
            row[col.BELIEF] = paths[1, t, n]
            work_out(row)
            x = decide(choices, row)
            planned = min(max(exposure[t, n], 0.0), row[col.CAP])
            exposure[t, n] = row[col.EXPOSURE] = x if chooses else planned
            cost[t, n] = call(choices, choices.code.cost, row)


class Situation:
    """One person of class `c`, at `times`, on each of several paths of risk and fatigue."""

    def __init__(
        self, system: System, c: int, times: Floats, dated: Floats, risk: Floats, fatigue: Floats
    ) -> None:
        """`dated` holds, for each time, a day on which its policies are in force."""
        self.c, self.risk, self.fatigue = c, risk, fatigue
        self.chooser = Chooser(system)
        in_force = [system.schedule.at(day) for day in dated]
        factors = [v.cost_factor[c] for v in in_force]
        caps = [v.exposure_cap[c, 0] for v in in_force]
        self.given = np.array([times, factors, caps], float)

    def _through_rule(
        self, belief: Floats, costate: Floats, plan: Floats | None
    ) -> tuple[Floats, Floats]:
        paths = np.array(np.broadcast_arrays(self.risk, belief, costate, self.fatigue))
        exposure = np.empty(self.risk.shape) if plan is None else np.array(plan, order="C")
        cost = np.empty(self.risk.shape)
        _apply(self.chooser.choices, self.c, self.given, paths, exposure, cost, plan is None)
        self.chooser.check()
        return exposure, cost

    def choice(self, belief: Floats, costate: Floats) -> Floats:
        return self._through_rule(belief, costate, None)[0]


class Planner(Situation):
    """Such a person over a whole grid, who can weigh plans."""

    def __init__(self, system: System, grid: Grid, c: int, risk: Floats, fatigue: Floats) -> None:
        dated = np.concatenate([np.full(len(times), times[0]) for times in grid.periods])
        super().__init__(system, c, grid.times, dated, risk, fatigue)
        self.grid, self.backward = grid, Grid(tuple(-times[::-1] for times in grid.periods[::-1]))
        traits, initial = system.classes.traits, system.initial[c]
        self.rho, self.long_run = traits["discount_rate"][c], traits["infection_cost"][c]
        self.gamma, self.unaware = 1 / system.stages.stay.sum(), system.stages.two_sided
        infected = initial @ system.stages.infected
        self.infected_at_start = 0.0
        if self.unaware:
            self.infected_at_start = infected / (initial[SUSCEPTIBLE] + infected)

    def evaluate(self, plan: Floats) -> tuple[Floats, Floats, Floats]:
        """A plan's expected loss on day 0, and the belief and co-state along it."""
        belief = np.ones_like(plan)
        plan, cost = self._through_rule(belief, belief, plan)
        hazard, start = plan * self.risk, self.infected_at_start
        infected = np.zeros_like(cost)
        if self.unaware:
            infected = self.grid.discounted(self.rho + self.gamma, cost, 0)
        stake = self.long_run + infected
        susceptible = self.grid.discounted(self.rho + hazard, cost + hazard * stake, 0)
        if self.unaware:
            s = self.backward.discounted(hazard[::-1], 0 * hazard, 1 - start)
            i = self.backward.discounted(self.gamma, hazard[::-1] * s, start).clip(min=0)
            belief = np.nan_to_num(ratio(s, s + i), nan=1.0)[::-1]
        return (1 - start) * susceptible[0] + start * infected[0], belief, stake - susceptible

    def best_loss(self, start: Floats) -> Floats:
        """The loss under the best plan, found by improving `start` until it is its own response."""
        best, _ = fixed_point(lambda plan: self.choice(*self.evaluate(plan)[1:]), start, 1e-7, 60)
        return self.evaluate(best)[0]


def _classes_to_follow(classes: Classes) -> Ints:
    """Every class that looks ahead, or if there are many, a few that are evenly spread."""
    forward = np.flatnonzero(classes.looks_ahead)
    if len(forward) <= _MOST_CLASSES:
        return forward
    shares, middles = classes.share[forward], (np.arange(_MOST_CLASSES) + 0.5) / _MOST_CLASSES
    return forward[np.unique(shares.cumsum().searchsorted(middles * shares.sum()))]


def gains(solution: Solution, records: Sequence[Record]) -> Floats:
    """What one person could gain in each run, as a share of their expected loss.

    A run is recorded once a day. Between days, and after its last, it is taken to keep its
    distance from the ODE, which is the shape that it has between policy dates.
    """
    system, grid, forecast = solution.system, horizon_grid(solution.system), solution.forecast
    assert forecast is not None
    path = integrate(limit_of(system)(system, forecast), grid.periods[-1][-1], grid.periods)
    fine, times = Record(path.stages, path.readings), grid.times
    days, share = np.arange(records[0].days + 1.0), system.classes.share

    def between(daily: Floats) -> Floats:
        """Differences by day and run, carried onto the grid. They fade after the last day."""
        padded = np.pad(np.nan_to_num(daily.T), ((0, 0), (0, 1)))
        return np.stack([np.interp(times, [*days, days[-1] + 7], run) for run in padded], axis=1)

    def seen(record: Record) -> Floats:
        """Risk, fatigue, belief and exposure, by time and class."""
        belief = ratio(record.stages[..., SUSCEPTIBLE], record.stages @ (system.stages.groups == 0))
        return np.array([*map(record.mean, (r.RISK, r.FATIGUE)), belief, record.mean(r.EXPOSURE)])

    total, limit, limit_daily = np.zeros((2, len(records))), seen(fine), seen(solution.record)
    runs = np.stack([seen(record) for record in records], axis=-1)
    for c in _classes_to_follow(system.classes):
        daily = runs[:, :, c]
        risk, fatigue, belief = (
            np.nan_to_num(limit[n, :, c, None]) + between(daily[n] - limit_daily[n, :, c, None])
            for n in range(3)
        )
        planner = Planner(system, grid, int(c), risk.clip(min=0), fatigue)
        exposure = planner.choice(belief, forecast.at(times)[:, c, None])
        if not system.classes.individual:  # agents who depart from the rule are taken as they act
            on_days = Situation(system, int(c), days, days, daily[0], daily[1])
            exposure += between(daily[3] - on_days.choice(daily[2], forecast.at(days)[:, c, None]))
        followed = planner.evaluate(exposure)[0]
        total += share[c] * np.array([followed - planner.best_loss(exposure), followed])
    return np.abs(total[0]) / np.maximum(total[1], 1e-300)


def why_not(solution: Solution) -> str | None:
    """Why the check does not cover a scenario, or None if it does."""
    system = solution.system
    if not system.foresight.anybody:
        return "The agents are myopic."
    if "discount_rate" not in system.classes.traits:
        return "Its equilibria hold instant by instant: a whole new plan can do better."
    if system.contacts.networked:
        return "On a network no single path of risk describes what a person faces."
    if not system.contacts.avoidable.all():
        return (
            "The check follows a person who can avoid all risk, and here one layer is unavoidable."
        )
    table = system.stages
    if (
        system.formulas.reads_shares
        or system.scenario.memory
        or not table.is_sir
        or table.routes.before_infection[1:].any()
    ):
        return "The check follows one person through SIR, where nothing reads a share or a memory."
    if feature := first_unlisted(system, ONE_PERSONS_PLAN):
        return f"The check has not been worked out for {feature}."
    return None


def check_replanning(
    rungs: Sequence[Rung], solution: Solution, alpha: float, rng: np.random.Generator
) -> Check:
    """The gain is of second order in the noise, so it should fall as 1/N."""
    found = []
    for rung in rungs:
        records = [run.record for run in rung.runs[:_MOST_RUNS] if run.record is not None]
        own = from_rounded_counts(solution, rung.size, records[0].days)
        found.append(gains(own, records)[:, None] + 1e-16)
    sizes, means = [rung.size for rung in rungs], [float(part.mean()) for part in found]
    fit, critical = fit_slopes(sizes, found, rng), -ndtri(alpha)
    slope, room = float(fit.slope[0]), float(critical * fit.se[0])
    finding = (
        f"As the population grows, the gain goes from {means[0]:.1e} to {means[-1]:.1e} of the "
        f"expected loss. The slope is {slope:.2f} (95% interval: {fit.low[0]:.2f} to "
        f"{fit.high[0]:.2f}), where theory gives -1."
    )
    verdict = verdict_of(fails=slope - room > -0.5, has_power=fit.high[0] < 0)
    if verdict != PASS and means[-1] < _RESOLUTION:
        verdict, finding = PASS, f"{finding} It is already too small to be resolved further."
    return Check(
        "replanning",
        verdict,
        finding,
        {"slope": -0.5 + room, "resolution": _RESOLUTION, "false_alarm_rate": alpha},
        {
            "slope": slope,
            "slope_interval": [fit.low[0], fit.high[0]],
            "gains": means,
            "gain": means[-1],
            # A lasting gain of this size would flatten the slope to -1/2.
            "detectable_gain": max(math.sqrt(means[0] * means[-1]), _RESOLUTION),
        },
        pd.DataFrame({"agents": sizes, "gain": means}),
    )
