"""The search for every equilibrium epidemic of `nash-sir`.

Shooting backward from the vaccine date is unstable, and damped best response misses the unstable
equilibria. Instead, with ``M = S H``, ``Y = a - gamma (L_I - L_RI)`` and
``Z = k (L_C - L_RC) - sigma (L_I - L_RC)``,

    M' = S Z        Y' = gamma (Y - a2 (1 - A))        Z' = k Z + sigma (Y - lN)

each `M(0)` gives one path, and the equilibria are those that end with ``M = S H_T``.
"""

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from epispec.arrays import Floats
from epispec.compiled import rule_columns as col
from epispec.compiled.choice_state import Choices
from epispec.compiled.choices import call, choose_in
from epispec.compiled.jit import by_reference, compiled, inlined
from epispec.errors import InputError, SolverError
from epispec.families.nash_sir import AWARE, CARRIER, SICK, NashKeys, NashSIR, economic_loss
from epispec.system import System
from epispec.system.chooser import Chooser
from epispec.system.forecast import Forecast, even_grid
from meanfield.equilibria.fixed_point import fixed_point
from meanfield.equilibria.several import Equilibrium, Found, find_equilibria

# A path's columns. The first five are integrated.
_S, _C, _I, _RC, _M, _HAZARD, _AVAILABLE, _LOSS = range(8)
_SCAN_POINTS = 160
_TOLERANCE = 1e-10

LOSSES = ("susceptible", "carrier", "sick", "recovered_unaware", "recovered")


@inlined
def _rates(
    choices: Choices,
    day: float,
    y: Floats,
    z: float,
    beta: float,
    gamma: float,
    sigma: float,
    out: Floats,
) -> None:
    row, unaware = choices.rows[0], y[_S] + y[_C] + y[_RC]
    susceptible, aware = max(y[_S], 1e-200), max(1.0 - unaware - y[_I], 0.0)
    for stage in range(5):
        choices.shared[col.SEEN + stage] = y[stage] if stage < 4 else aware
    row[col.FORECAST_SHIFT] = y[_M] / susceptible
    row[col.TRANSMISSION], choices.game.belief[0, 0] = beta, susceptible / max(unaware, susceptible)
    x = choose_in(choices, row, 0, 0, day, y[_C])
    y[_HAZARD] = beta * x * x * y[_C]
    y[_AVAILABLE] = x * unaware + aware
    y[_LOSS] = call(choices, choices.code.cost, row)
    out[_S] = -y[_HAZARD] * y[_S]
    out[_C] = y[_HAZARD] * y[_S] - (sigma + gamma) * y[_C]
    out[_I] = sigma * y[_C] - gamma * y[_I]
    out[_RC] = gamma * y[_C]
    out[_M] = y[_S] * z


@compiled
def _forward(
    by_value: Choices,
    times: Floats,
    z: Floats,
    beta: float,
    gamma: float,
    sigma: float,
    path: Floats,
) -> None:
    """Fill `path` from its first row, by a Runge-Kutta step across each cell."""
    choices, k, trial = by_reference(by_value), np.empty((5, 5)), np.empty(8)
    _rates(choices, times[0], path[0], z[0], beta, gamma, sigma, k[0])
    for n in range(0, len(times) - 1, 2):
        h = times[n + 2] - times[n]
        for stage in range(1, 4):
            ahead = 2 if stage == 3 else 1
            for j in range(5):
                trial[j] = path[n, j] + 0.5 * ahead * h * k[stage - 1, j]
            _rates(choices, times[n + ahead], trial, z[n + ahead], beta, gamma, sigma, k[stage])
        for j in range(5):
            path[n + 2, j] = path[n, j] + h / 6 * (k[0, j] + 2 * (k[1, j] + k[2, j]) + k[3, j])
        _rates(choices, times[n + 2], path[n + 2], z[n + 2], beta, gamma, sigma, k[4])
        for j in range(5):
            path[n + 1, j] = 0.5 * (path[n, j] + path[n + 2, j]) + h / 8 * (k[0, j] - k[4, j])
            k[0, j] = k[4, j]
        _rates(choices, times[n + 1], path[n + 1], z[n + 1], beta, gamma, sigma, k[4])


def _rates_of(system: System) -> tuple[float, float]:
    """The rates of recovery and of symptoms, once the stages are seen to be the paper's."""
    table = system.stages
    if len(table) == len(LOSSES) and not (table.rates.formulas or table.rates.influencing.any()):
        gamma, sigma = table.rates.constant[SICK, AWARE], table.rates.constant[CARRIER, SICK]
        rates = {"recovery_rate": gamma, "symptom_rate": sigma}
        paper = NashSIR().stages(system.scenario.disease.model_copy(update=rates))
        parts = ("exits", "infecting", "groups")
        if gamma and all(
            np.allclose(getattr(table, k), getattr(paper, k), 1e-12, 0) for k in parts
        ):
            return float(gamma), float(sigma)
    raise InputError(
        f"The stages of model = {system.scenario.model!r} conflict with the search for equilibria, "
        "whose equations are for the five stages of nash-sir, in the order in which "
        "`epichoice declare nash-interior` prints them."
    )


class _Search:
    """The paths for each `M(0)`, on one grid."""

    def __init__(self, system: System, step: float) -> None:
        keys, disease = system.scenario.behaviour, system.scenario.disease
        assert isinstance(keys, NashKeys)
        self.system, self.keys = system, keys
        self.gamma, self.sigma = _rates_of(system)
        self.k = self.gamma + self.sigma
        self.a = keys.isolated_benefit + keys.public_benefit + keys.social_benefit
        self.scale = max(self.sigma * self.a / (self.gamma * self.k), 1e-100)
        self.grid = even_grid(system, disease.vaccine_day or 0.0, step)
        self.chooser = Chooser(system)
        self.z = np.zeros((len(self.grid.times), 1))
        self.path = np.empty((len(self.z), 8))
        self.residual = 0.0

    def column(self, which: int) -> Floats:
        return self.path[:, which, None]

    def forward(self, m0: float, z: Floats) -> None:
        start = np.array([*self.system.initial[0, :4], m0])
        for times, part, path in zip(
            self.grid.periods, self.grid.parts(z[:, 0]), self.grid.parts(self.path), strict=True
        ):
            path[0, :5] = start
            beta = self.system.schedule.at(times[0]).transmission[0]
            _forward(self.chooser.choices, times, part, beta, self.gamma, self.sigma, path)
            self.chooser.check()
            start = path[-1, :5]

    def at_vaccine(self) -> tuple[float, float, float]:
        """`J`, the sick-days still to come; `Y`; and `H_T`."""
        gamma, sigma, a2 = self.gamma, self.sigma, self.keys.social_benefit
        carriers, sick = self.path[-1, _C], self.path[-1, _I]
        sick_days = (sick + sigma * carriers / self.k) / gamma
        y = a2 * (sick + sigma * carriers / (sigma + 2 * gamma)) / 2
        relief = a2 * sigma * sick_days / (2 * (sigma + 2 * gamma))
        harm = sigma * self.a / (gamma * self.k) - relief
        return sick_days, y, harm

    def backward(self) -> Floats:
        _, y_end, harm = self.at_vaccine()
        absence = self.keys.social_benefit * (1 - self.column(_AVAILABLE))
        y = self.grid.discounted(self.gamma, self.gamma * absence, y_end)
        z_end = self.k * harm - self.sigma * (self.a - y_end) / self.gamma
        return self.grid.discounted(self.k, self.sigma * (self.column(_LOSS) - y), z_end)

    def miss(self, m0: float) -> float:
        """``M(T) - S(T) H_T`` over the scale of `M`, once `Z` has settled. NaN if it does not."""

        def sweep(z: Floats) -> Floats:
            self.forward(m0, z * self.scale)
            return self.backward() / self.scale

        z, self.residual = fixed_point(sweep, self.z / self.scale, _TOLERANCE, 200)
        if self.residual > _TOLERANCE:
            return np.nan
        self.z = z * self.scale
        return float(self.path[-1, _M] - self.path[-1, _S] * self.at_vaccine()[2]) / self.scale

    def root(self, low: float, high: float) -> float:
        return float(brentq(self.miss, low, high, xtol=1e-15 * self.scale, rtol=1e-11))

    def equilibrium(self, m0: float) -> Equilibrium:
        """The path from `m0`, with its losses from the paper's own equations."""
        residual = max(abs(self.miss(m0)), self.residual)
        if not residual < 1e-6:
            raise SolverError(f"An equilibrium did not converge: its residual is {residual:.2g}")
        keys, grid, gamma, sigma, k = self.keys, self.grid, self.gamma, self.sigma, self.k
        hazard, available, unaware = map(self.column, (_HAZARD, _AVAILABLE, _LOSS))
        sick_days, y_end, harm = self.at_vaccine()
        after = keys.social_benefit * sick_days
        aware = grid.discounted(0.0, keys.social_benefit * (1 - available), after)
        sick = grid.discounted(gamma, self.a + gamma * aware, after + (self.a - y_end) / gamma)
        immune = grid.discounted(0.0, unaware, after)
        carrier = grid.discounted(k, unaware + sigma * sick + gamma * immune, after + harm)
        susceptible = grid.discounted(hazard, unaware + hazard * carrier, after)
        # After the vaccine, I = (I + C) exp(-gamma t) - C exp(-k t) and A = 1 - I.
        fast, slow = self.path[-1, _C], self.path[-1, _C] + self.path[-1, _I]
        squared = slow**2 / (2 * gamma) - 2 * slow * fast / (gamma + k) + fast**2 / (2 * k)
        tail = self.a * sick_days + keys.social_benefit * (sick_days - squared)
        total = grid.discounted(0.0, economic_loss(keys, self.column(_I), available), tail)
        paths = (susceptible, carrier, sick, immune, aware)
        return Equilibrium(
            Forecast.through(grid, carrier - susceptible),
            float(total[0, 0]),
            grid.times,
            {name: values[:, 0] for name, values in zip(LOSSES, paths, strict=True)},
            residual,
        )


def _brackets(search: _Search) -> tuple[list[tuple[float, float]], int]:
    """Ranges of `M(0)` that each hold an equilibrium, and how many points did not settle."""
    search.forward(-search.scale, search.z)
    lowest = 1e-3 * search.scale * max(search.path[-1, _S], 1e-12)
    positive = np.geomspace(lowest, 1.2 * search.scale, _SCAN_POINTS)
    linear = np.linspace(-1, 1.2, 45)[:-1] * search.scale
    points = np.unique([*positive, *linear, 2 * search.scale, 5 * search.scale])
    misses = np.array([search.miss(m0) for m0 in points])
    settled = np.isfinite(misses)
    points, misses = points[settled], misses[settled]
    signs = np.where(misses > 0, 1, -1)
    found = [(points[n], points[n + 1]) for n in np.flatnonzero(np.diff(signs))]
    for n in range(1, len(points) - 1):
        # Two equilibria can hide between neighbouring points, where the miss nearly touches 0.
        near = signs[n] * misses[n - 1 : n + 2]
        if 0 < near[1] < min(near[0], near[2]) - 1e-8:
            dip = minimize_scalar(
                lambda m0, sign=signs[n]: sign * search.miss(m0),
                bounds=(points[n - 1], points[n + 1]),
                options={"xatol": 1e-4 * (points[n + 1] - points[n - 1])},
            )
            if dip.fun < 0:
                found += [(points[n - 1], dip.x), (dip.x, points[n + 1])]
    return found, int((~settled).sum())


@find_equilibria.register
def _scan(keys: NashKeys, system: System) -> Found:
    fastest = max(system.stages.rates.constant.sum(1).max(), system.schedule.highest_transmission)
    step = min(0.5, 0.3 / fastest, (system.scenario.disease.vaccine_day or 0.0) / 50)
    # The scan needs hundreds of paths, so only the equilibria that it finds get the fine grid.
    coarse, fine = _Search(system, step), _Search(system, step / 10)
    brackets, lost = _brackets(coarse)
    found = []
    for low, high in brackets:
        try:
            guess = coarse.root(low, high)
            fine.z = np.interp(fine.grid.times, coarse.grid.times, coarse.z[:, 0])[:, None]
            for width in (high - low) * np.array([1e-3, 3e-2, 0.3, 1]):
                if fine.miss(guess - width) * fine.miss(guess + width) <= 0:
                    break
            found.append(fine.equilibrium(fine.root(guess - width, guess + width)))
        except InputError:
            raise
        except (ValueError, SolverError):  # the sign change is a jump, or the finer grid loses it
            lost += 1
    if not found:
        raise SolverError("The search for an equilibrium of nash-sir found none that converged.")
    doubt = (
        f"The equilibrium search did not settle at {lost} of its points, and may have missed some."
    )
    return Found(found, keys.equilibrium, [doubt] if lost else [])
