"""The equations of McAdams (2020), integrated as the paper writes them, apart from the solver."""

from typing import cast

import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline

from epispec.arrays import Floats
from epispec.families.nash_sir import NashKeys, nash_distancing, unaware_loss
from meanfield.equilibria.nash_sir import LOSSES
from validation.papers.lab import Course, Lab, Setup

VACCINE_DAY = 100
_PRECISION = 1e-9


class Epidemic:
    """One equilibrium. States and losses are in the order S, C, I, RC, RI."""

    def __init__(self, lab: Lab, setup: Setup, course: Course) -> None:
        solution = course.solution
        assert solution.equilibrium is not None and solution.forecast is not None
        self.keys = cast(NashKeys, solution.system.scenario.behaviour)
        self.beta = setup["transmission_rate"]
        self.gamma, self.sigma = setup["recovery_rate"], setup["symptom_rate"]
        times = np.linspace(0, VACCINE_DAY, 20 * VACCINE_DAY + 1)
        self.state = CubicSpline(times, lab.at(setup, times, solution.forecast).stages[:, 0])
        self.harm = CubicSpline(times, solution.forecast.at(times)[:, 0])
        self.final_losses = np.array([solution.equilibrium.losses[name][-1] for name in LOSSES])

    def proposition_1(self) -> Floats:
        """The distancing intensity on each day before the vaccine, from (10), (12) and (13)."""
        days, keys = np.arange(VACCINE_DAY), self.keys
        s, c, _, rc, ri = self.state(days).T
        n, alpha, a1, a2 = s + c + rc, keys.effectiveness, keys.public_benefit, keys.social_benefit
        harm = self.beta * s * c * self.harm(days) / n
        none, full = ((1 - alpha * d) * (harm - a2 * n) - a1 - a2 * ri for d in (0, 1))
        return np.where(none <= 0, 0, np.where(full >= 0, 1, none / (alpha * (harm - a2 * n))))

    def _exposure(self, state: Floats, harm: float) -> float:
        s, c, _, rc, ri = state
        keys, n = self.keys, s + c + rc
        benefits = keys.public_benefit, keys.social_benefit
        return nash_distancing(self.beta * c, s / n, harm, n, ri, keys.effectiveness, *benefits)

    def _loss_rates(
        self, state: Floats, losses: Floats, x: float, own: float, as_printed: int = 0
    ) -> list[float]:
        """(14) to (18) for somebody of exposure `own`, corrected except for number `as_printed`."""
        (s, c, _, rc, ri), (ls, lc, li, lrc, lri) = state, losses
        keys, gamma, sigma = self.keys, self.gamma, self.sigma
        a1, a2, n = keys.public_benefit, keys.social_benefit, s + c + rc
        available, hazard = x * n + ri, self.beta * own * x * c
        flow = unaware_loss(x, n, ri, a1, a2) + (x - own) * (a1 + a2 * available)
        if as_printed == 16:
            flow += a1 * (keys.effectiveness - (1 - own))
        onward = -sigma * (li - lc) - gamma * (lrc - lc)
        return [
            -flow + (hazard * s if as_printed == 18 else -hazard) * (lc - ls),
            -flow + (gamma * (li - lc) + sigma * (lrc - lc) if as_printed == 17 else onward),
            -(keys.isolated_benefit + a1 + a2) + gamma * (li - lri),
            -flow,
            -a2 * (1 - available),
        ]

    def expected_loss(self, as_printed: int = 0, shelter_until: float = 0) -> float:
        """The loss that somebody expects on day 0, who distances fully up to `shelter_until`."""

        def rates(day: float, losses: Floats) -> list[float]:
            state = self.state(day)
            x = self._exposure(state, float(self.harm(day)))
            own = 1 - self.keys.effectiveness if day < shelter_until else x
            return self._loss_rates(state, losses, x, own, as_printed)

        found = solve_ivp(rates, (VACCINE_DAY, 0), self.final_losses, rtol=1e-8, max_step=1)
        return float(self.state(0) @ found.y[:, -1])

    def shooting_miss(self, day: float) -> float:
        """How far the backward algorithm is from the true state on `day`. Infinite if lost."""

        def rates(_: float, y: Floats) -> list[float]:
            s, c, i, _, _ = state = y[:5]
            x = self._exposure(state, y[6] - y[5])
            new, gamma, sigma = self.beta * x * x * s * c, self.gamma, self.sigma
            moves = [-new, new - (sigma + gamma) * c, sigma * c - gamma * i, gamma * c, gamma * i]
            return moves + self._loss_rates(state, y[5:], x, x)

        def invalid(_: float, y: Floats) -> float:
            return float(y[:5].min() + 1e-3)

        invalid.terminal = True  # type: ignore[attr-defined]
        final = self.state(VACCINE_DAY) * (1 + _PRECISION * np.array([0, 1, 0, 0, 0]))
        start = np.concatenate([final, self.final_losses])
        found = solve_ivp(
            rates, (VACCINE_DAY, day), start, "DOP853", events=invalid, rtol=1e-11, atol=1e-16
        )
        return np.inf if found.status else float(np.abs(found.y[:5, -1] - self.state(day)).max())
