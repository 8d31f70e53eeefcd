"""From one starting plan to a local optimum, with SciPy's L-BFGS-B.

Ceilings enter through an augmented Lagrangian (Rockafellar 1973) in the log of the bounded share.
The optimiser runs in rounds. Before each, every exposure is scaled by the curvature of its own
cost, and after each the ceilings' multipliers are brought up to date.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import Bounds, OptimizeResult, minimize

from epispec.arrays import Floats
from meanfield.planner.problem import Problem

_FIRST_PENALTY, _HIGHEST_PENALTY = 3.0, 1e6
"""In units of the curvature of the daily cost."""
_MEMORY = 40
"""The earlier steps from which L-BFGS-B estimates the curvature."""


@dataclass(frozen=True)
class Candidate:
    """A plan, with the multipliers that go with it and how near it is to an optimum."""

    dates: Floats
    plan: Floats
    loss: float = np.inf
    residual: float = np.inf
    """The root mean square, over discounted person-days, of the change in exposure that the
    first-order conditions still call for."""
    breach: float = 0.0
    """The largest relative gap between a share and its ceiling, where that binds or is broken."""
    value: float = np.inf
    """The loss, plus what it would cost to mend any breach."""
    times: Floats | None = None
    prices: Floats | None = None
    """By time and ceiling: the multiplier."""
    penalty: float = _FIRST_PENALTY


@dataclass(frozen=True)
class Effort:
    """When to stop."""

    residual: float
    breach: float
    passes: int


class Descent:
    """One descent. It holds the multipliers, and counts the passes that it has made."""

    def __init__(self, problem: Problem, start: Candidate, ceilings: Floats) -> None:
        self.problem, self.ceilings, self.passes = problem, ceilings, 0
        self.plan, self.penalty = problem.taken_from(start.dates, start.plan), start.penalty
        times = problem.times
        self.prices = np.zeros((len(times), len(ceilings)))
        if start.times is not None and start.prices is not None:
            for n, column in enumerate(start.prices.T):
                self.prices[:, n] = np.interp(times, start.times, column)
        self.spans = (np.diff(times, prepend=0) * problem.discount(times))[:, None]
        problem.loss(self.plan)
        halved = problem.daily_costs(problem.normal / 2) - problem.daily_costs(problem.normal)
        # The cost c (1 - x)^2 / 2 is c / 8 at half the exposure, and has the curvature c.
        by_control = np.nan_to_num(8 * abs(halved), posinf=0).mean(axis=0)
        self.typical = np.where(by_control > 0, by_control, by_control.max() or 1.0)
        """By control: the curvature of a quadratic cost that is as dear at half the exposure."""
        self.unit = float(np.average(self.typical, weights=problem.weights().sum(axis=0)))

    def _curvature(self) -> Floats:
        """That of each daily cost at the present plan. A straight cost is given some."""
        step = 0.02 * self.plan.clip(min=0.05)
        middle = self.plan.clip(self.problem.lowest + step, self.problem.aim.max_exposure - step)
        low, at, high = (self.problem.daily_costs(middle + n * step) for n in (-1, 0, 1))
        return np.fmax(np.nan_to_num((low - 2 * at + high) / step**2, posinf=0), 0.1 * self.typical)

    def _evaluate(self, plan: Floats) -> tuple[Candidate, Floats]:
        """A plan with the multipliers that it implies, and the gradient of its value."""
        problem, stiffness = self.problem, self.penalty * self.unit
        self.passes += 1
        loss = problem.loss(plan)
        if not np.isfinite(loss):
            return Candidate(problem.dates, plan), np.zeros(plan.shape)
        shares = problem.bounded_shares()
        prices = (self.prices + stiffness * np.log(shares / self.ceilings)).clip(min=0)
        prices[0] = self.prices[0]  # nothing can change day 0
        found = Candidate(
            dates=problem.dates,
            plan=plan,
            loss=loss,
            breach=float(abs(prices - self.prices).max(initial=0) / stiffness),
            value=loss + float((self.spans * (prices**2 - self.prices**2)).sum() / 2 / stiffness),
            times=problem.times,
            prices=prices,
            penalty=self.penalty,
        )
        return found, problem.gradient(self.spans * prices / shares)

    def _round(self, effort: Effort, most: int) -> Candidate:
        """Minimise at fixed multipliers, with at most so many passes."""
        problem = self.problem
        size = abs(problem.loss(self.plan)) + 1e-6 * self.unit
        weights = problem.weights()
        curvature = weights * self._curvature()
        scale = np.sqrt(curvature / size)
        best = Candidate(problem.dates, self.plan)

        def objective(scaled: Floats) -> tuple[float, Floats]:
            nonlocal best
            plan = (scaled.reshape(scale.shape) / scale).clip(problem.lowest, problem.highest)
            found, gradient = self._evaluate(plan)
            if not np.isfinite(found.value + gradient.sum()):
                return 10 * abs(best.value) / size + 10, np.zeros(scaled.shape)
            if found.value <= best.value:
                wanted = (plan - gradient / curvature).clip(problem.lowest, problem.highest)
                residual = np.sqrt(np.average((wanted - plan) ** 2, weights=weights))
                best = replace(found, residual=float(residual))
            return found.value / size, (gradient / scale / size).ravel()

        def stop_if_near(intermediate_result: OptimizeResult) -> None:
            enough = effort.residual
            if best.breach > effort.breach:
                # The multipliers are still wrong, so it would be wasted work to go much further.
                enough = max(enough, min(0.03 * best.breach, 3e-3))
            if best.residual <= enough:
                raise StopIteration

        minimize(
            objective,
            (self.plan * scale).ravel(),
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds((problem.lowest * scale).ravel(), (problem.highest * scale).ravel()),
            callback=stop_if_near,
            options={"maxcor": _MEMORY, "maxfun": most, "maxiter": most, "ftol": 0, "gtol": 0},
        )
        return best

    def run(self, effort: Effort) -> Candidate:
        """The best plan that this effort finds. It may not have converged."""
        most, found = 40, Candidate(self.problem.dates, self.plan, breach=np.inf)
        while self.passes < effort.passes:
            before, found = found, self._round(effort, min(most, effort.passes - self.passes))
            if found.prices is None:  # the start has no finite loss
                break
            settled = found.breach <= effort.breach
            if settled and (found.residual <= effort.residual or found.value == before.value):
                break
            self.plan, self.prices, most = found.plan, found.prices, 2 * most
            # The penalty is raised if a round has not removed most of the breach.
            if not settled and found.breach > 0.4 * before.breach:
                if self.penalty >= _HIGHEST_PENALTY:
                    break
                self.penalty *= 4
        return found
