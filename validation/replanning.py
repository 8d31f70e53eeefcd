"""Check 5: a forward-looking person gains ever less by replanning against the simulated epidemic.

The person takes one run's path of risk and of the distancing cost as given, and knows it in advance.
Their expected loss is evaluated directly, under the plan that the agents followed and under the best
plan. With `s` and `i` their chances of being susceptible and of being infected unawares,

    loss = integral of exp(-rho t) [(s + i) cost(x) + E x risk s],   s' = -x risk s,
    i' = x risk s - gamma i,   and i = 0 where people know their stage.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtri

from epispec import readings as r
from epispec.arrays import Floats
from epispec.choices import Choices, call, choose
from epispec.forecast import Grid, horizon_grid
from epispec.jit import compiled
from epispec.program import CAP, COST, COST_FACTOR, EXPOSURE, FORECAST_RATIO, FORECAST_SHIFT
from epispec.record import Record, ratio
from epispec.responses import Chooser
from epispec.stages import SUSCEPTIBLE
from epispec.system import System
from meanfield import Solution
from meanfield.fixed_point import fixed_point
from meanfield.integrate import integrate
from meanfield.networks import limit_of
from validation.checks import FAIL, INCONCLUSIVE, PASS, Check
from validation.ladder import Rung, from_rounded_counts
from validation.rate import fit_slopes

_MOST_RUNS, _MOST_CLASSES = 32, 3
_RESOLUTION = 1e-9
"""A gain below this share of the loss is lost in the error of evaluating it."""


@compiled
def _apply(
    ch: Choices, c: int, given: Floats, paths: Floats, exposure: Floats, cost: Floats, chooses: bool
) -> None:
    """Fill `cost` for `exposure`, which if `chooses` is first set by the rule.

    `given` holds the times, cost factors and caps; `paths` the risk, belief, co-state and fatigue.
    """
    row = ch.rows[c]
    row[FORECAST_RATIO] = 0.0
    for t in range(exposure.shape[0]):
        row[COST_FACTOR], row[CAP] = given[1, t], given[2, t]
        for n in range(exposure.shape[1]):
            row[FORECAST_SHIFT] = paths[2, t, n]
            x = choose(ch, row, given[0, t], paths[0, t, n], paths[1, t, n], 0.0, paths[3, t, n])
            exposure[t, n] = row[EXPOSURE] = (
                x if chooses else min(max(exposure[t, n], 0.0), row[CAP])
            )
            cost[t, n] = call(ch.calls, COST, row)


class Planner:
    """One person of class `c`, facing each of several paths of risk and fatigue over a grid."""

    def __init__(self, system: System, grid: Grid, c: int, risk: Floats, fatigue: Floats) -> None:
        self.grid, self.c, self.risk, self.fatigue = grid, c, risk, fatigue
        self.backward = Grid(tuple(-times[::-1] for times in grid.periods[::-1]))
        self.choices = Chooser(system).choices
        levers = [system.schedule.at(times[0]) for times in grid.periods]
        lengths = [len(times) for times in grid.periods]
        factors, caps = (
            [getattr(v, k)[c] for v in levers] for k in ("cost_factor", "exposure_cap")
        )
        self.given = np.array([grid.times, np.repeat(factors, lengths), np.repeat(caps, lengths)])
        traits = system.classes.traits
        self.rho, self.long_run = traits["discount_rate"][c], traits["infection_cost"][c]
        self.gamma, self.unaware = system.scenario.disease.recovery_rate, system.stages.two_sided
        susceptible, infected = (
            system.initial[c, SUSCEPTIBLE],
            system.initial[c] @ system.stages.infected,
        )
        self.infected_at_start = self.unaware * infected / (susceptible + infected)

    def _through_rule(
        self, belief: Floats, costate: Floats, plan: Floats | None
    ) -> tuple[Floats, Floats]:
        paths = np.array(np.broadcast_arrays(self.risk, belief, costate, self.fatigue))
        exposure = np.empty(self.risk.shape) if plan is None else np.array(plan, order="C")
        cost = np.empty(self.risk.shape)
        _apply(self.choices, self.c, self.given, paths, exposure, cost, plan is None)
        return exposure, cost

    def choice(self, belief: Floats, costate: Floats) -> Floats:
        return self._through_rule(belief, costate, None)[0]

    def evaluate(self, plan: Floats) -> tuple[Floats, Floats, Floats]:
        """A plan's expected loss on day 0, and the belief and co-state along it."""
        belief = np.ones_like(plan)
        plan, cost = self._through_rule(belief, belief, plan)
        hazard, start = plan * self.risk, self.infected_at_start
        infected = (
            self.grid.discounted(self.rho + self.gamma, cost, 0) if self.unaware else 0 * cost
        )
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


def gains(solution: Solution, records: Sequence[Record]) -> Floats:
    """What one person could gain in each run, as a share of their expected loss.

    A run is recorded once a day. Between days, and after its last, it is taken to keep its
    distance from the ODE, which is the shape that it has between policy dates.
    """
    system, grid, forecast = solution.system, horizon_grid(solution.system), solution.forecast
    assert forecast is not None
    path = integrate(limit_of(system)(system, forecast), grid.periods[-1][-1], grid.periods)
    fine, times, days = (
        Record(path.stages, path.readings),
        grid.times,
        np.arange(records[0].days + 1),
    )
    share = system.classes.share
    picked = np.unique(
        np.searchsorted(share.cumsum(), (np.arange(_MOST_CLASSES) + 0.5) / _MOST_CLASSES)
    )
    picked = np.arange(len(share)) if len(share) <= _MOST_CLASSES else picked

    def between(daily: Floats) -> Floats:
        """Daily differences by run, carried onto the grid. They fade after the last day."""
        padded = np.pad(np.nan_to_num(daily), ((0, 0), (0, 1)))
        return np.stack([np.interp(times, [*days, days[-1] + 7], row) for row in padded], axis=1)

    total = np.zeros((2, len(records)))
    for c in picked:
        risk, fatigue, exposure = (
            np.nan_to_num(fine.mean(n)[:, c, None])
            + between(np.array([(run.mean(n) - solution.record.mean(n))[:, c] for run in records]))
            for n in (r.RISK, r.FATIGUE, r.EXPOSURE)
        )
        planner = Planner(system, grid, int(c), risk.clip(min=0), fatigue)
        followed = planner.evaluate(exposure)[0]
        total += share[c] * np.array([followed - planner.best_loss(exposure), followed])
    return np.abs(total[0]) / np.maximum(total[1], 1e-300)


def why_not(solution: Solution) -> str | None:
    """Why the check does not cover a scenario, or None if it does."""
    system = solution.system
    if "discount_rate" not in system.classes.traits:
        if system.scenario.forward:
            return "Its equilibria hold instant by instant: a whole new plan can do better."
        return "The agents are myopic."
    if system.networked and (system.local or system.stages.two_sided or not solution.is_limit):
        return "On this network no single path of risk describes what a person faces."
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
        f"The gain goes from {means[0]:.1e} to {means[-1]:.1e} of the expected loss: slope "
        f"{slope:.2f} ({fit.low[0]:.2f} to {fit.high[0]:.2f}), where theory gives -1."
    )
    if means[-1] < _RESOLUTION:
        verdict, finding = PASS, f"{finding} That is below what can be resolved."
    else:
        verdict = FAIL if slope - room > -0.5 else PASS if fit.high[0] < 0 else INCONCLUSIVE
    return Check(
        "replanning",
        verdict,
        finding,
        {"slope": -0.5 + room, "resolution": _RESOLUTION, "false_alarm_rate": alpha},
        {"slope": slope, "slope_interval": [fit.low[0], fit.high[0]], "gains": means},
        pd.DataFrame({"agents": sizes, "gain": means}),
    )
