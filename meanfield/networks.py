"""The limits of large configuration-model networks, and which one a scenario has."""

import numpy as np
from scipy.special import gammaln, xlogy

from epispec import readings as r
from epispec.arrays import Floats
from epispec.forecast import Forecast
from epispec.stages import SUSCEPTIBLE
from epispec.system import System
from meanfield.mixed import WellMixed

_HIGHEST_LOCAL_DEGREE = 300


class _OnNetwork(WellMixed):
    def __init__(self, system: System, forecast: Forecast | None) -> None:
        super().__init__(system, forecast)
        shares = system.scenario.matching.degree_shares()
        assert shares is not None
        self.degrees = np.flatnonzero(shares > 1e-16)
        self.shares = shares[self.degrees]
        self.mean_degree = float(self.degrees @ self.shares)
        self.imports = system.scenario.disease.imports

    def from_susceptible(self, infections: Floats) -> Floats:
        """Infections by class, as a table by class and stage."""
        table = np.zeros(self.system.initial.shape)
        table[:, SUSCEPTIBLE] = infections
        return table


class EdgeBased(_OnNetwork):
    """Global information: the edge-based model of Miller, Slim and Volz (2012), with choices.

    For a person of class k, `theta` is the chance that an edge has not yet transmitted to them,
    `spared` their share that no import or vaccine has reached, and ``live[k, j, s]`` the chance
    that an edge has not transmitted and leads to someone of class j in infected stage s. Then
    ``S_k = spared_k psi(theta_k)``, where `psi` generates the degrees.
    """

    label = "Edge-based limit"

    def __init__(self, system: System, forecast: Forecast | None) -> None:
        super().__init__(system, forecast)
        self.ill = np.flatnonzero(system.stages.infected)

    def start(self) -> Floats:
        initial = self.system.initial
        live = np.tile(initial[:, self.ill].ravel(), len(initial))
        return np.concatenate(
            [super().start(), np.ones(len(initial)), initial[:, SUSCEPTIBLE], live]
        )

    def scarce(self) -> np.ndarray:
        count = len(self.system.classes)
        live = np.ones(count * count * len(self.ill), bool)
        return np.concatenate([super().scarce(), np.zeros(2 * count, bool), live])

    def _edge_rates(self, state: Floats, exposure: Floats) -> tuple[Floats, Floats]:
        """Infections per day by class, and the rates of `theta`, `spared` and `live`."""
        system, count, ill, degrees = self.system, len(exposure), self.ill, self.degrees
        theta, spared, live = np.split(state[self.size :], [count, 2 * count])
        live = live.reshape(count, count, len(ill))
        level, x = system.classes.traits["contact_level"], exposure[:, SUSCEPTIBLE]
        giving = exposure[:, ill] * system.stages.infectiousness[ill] * level[:, None]
        taking = self.levers.transmission / self.mean_degree * level * x
        passing = taking[:, None, None] * giving * live
        closing, outside = passing.sum(axis=(1, 2)), x * self.imports
        psi, slope, bend = (
            theta[:, None] ** (degrees - order).clip(min=0) @ (factor * self.shares)
            for order, factor in enumerate((degrees**0, degrees, degrees * (degrees - 1)))
        )
        at_edges = spared * (bend * closing + slope * outside) / self.mean_degree
        entering = np.outer(at_edges, system.stages.on_infection[SUSCEPTIBLE, ill])
        live_rates = live @ self.generator[np.ix_(ill, ill)] + entering - passing
        spared_rates = -(outside + self.levers.vaccination) * spared
        infections = self.rows(state)[0, :, SUSCEPTIBLE] * (slope / psi * closing + outside)
        return infections, np.concatenate([-closing, spared_rates, live_rates.ravel()])

    def rates(self, day: float, state: Floats, seen: Floats) -> Floats:
        response = self.respond(day, state, seen)
        infections, edges = self._edge_rates(state, response.exposure[0])
        rows = self.row_rates(state, self.from_susceptible(infections), response.tiring[0])
        return np.concatenate([rows, edges])

    def measure(self, days: Floats, states: Floats, stages: Floats, seen: Floats) -> Floats:
        response = self.responses(days, states, stages, seen)
        for state, exposure, sums in zip(states, response.exposure, response.readings, strict=True):
            sums[:, r.FLOW] = self._edge_rates(state, exposure)[0]
        return response.readings


class EffectiveDegree(_OnNetwork):
    """Local information: the effective-degree model of Lindquist et al. (2011), with choices.

    ``y[k, s, i]`` is the share that is of class k and susceptible, with s susceptible and i
    infectious neighbours. With ``h[i] = risk x(risk)`` and ``g = sum(s h y) / sum(s y)``,

    ``y[s,i]' = -(h + gamma i + g s) y[s,i] + gamma (i+1) y[s,i+1] + g (s+1) y[s+1,i-1]``.
    """

    label = "Effective-degree limit"
    least_susceptible = 1e-9

    def __init__(self, system: System, forecast: Forecast | None) -> None:
        super().__init__(system, forecast)
        self.counts = np.arange(self.degrees[-1] + 1.0)
        self.grid = (len(system.classes), len(self.counts), len(self.counts))

    def start(self) -> Floats:
        initial = self.system.initial
        susceptible, infectious = (
            initial[:, SUSCEPTIBLE].sum(),
            (initial @ self.system.stages.infected).sum(),
        )
        s, i = np.meshgrid(self.counts, self.counts, indexing="ij")
        chances = np.zeros_like(s)
        for degree, share in zip(self.degrees, self.shares, strict=True):
            rest = (degree - s - i).clip(min=0)
            ways = gammaln(degree + 1) - gammaln(s + 1) - gammaln(i + 1) - gammaln(rest + 1)
            odds = xlogy(s, susceptible) + xlogy(i, infectious)
            odds += xlogy(rest, max(0.0, 1 - susceptible - infectious))
            chances += share * np.exp(np.where(s + i <= degree, ways + odds, -np.inf))
        return np.concatenate([super().start(), np.outer(initial[:, SUSCEPTIBLE], chances).ravel()])

    def scarce(self) -> np.ndarray:
        return np.concatenate(
            [super().scarce(), np.broadcast_to(self.counts > 0, self.grid).ravel()]
        )

    def _respond(self, day: float, by_count: Floats) -> tuple[Floats, Floats]:
        """The hazard by class and number of infectious neighbours, and the readings."""
        level = self.system.classes.traits["contact_level"]
        per_edge = self.levers.transmission * level**2 / self.mean_degree
        risks = np.outer(per_edge, self.counts) + self.imports
        exposure, readings = self.chooser.respond_locally(day, risks, by_count)
        readings[:, r.FLOW] = readings[:, r.HAZARD]
        return exposure * risks, readings

    def rates(self, day: float, state: Floats, seen: Floats) -> Floats:
        y, n = state[self.size :].reshape(self.grid), self.counts
        gamma, vaccination = self.system.scenario.disease.recovery_rate, self.levers.vaccination
        hazard, readings = self._respond(day, y.sum(axis=1))
        edges = y * n[:, None]
        total = edges.sum()
        g = (edges.sum(axis=1) * hazard).sum() / total if total > 0 else 0.0
        change = -(hazard[:, None] + gamma * n + vaccination) * y - (g + vaccination) * edges
        change[:, :, :-1] += gamma * n[1:] * y[:, :, 1:]
        change[:, :-1, 1:] += g * edges[:, 1:, :-1]
        change[:, :-1] += vaccination * edges[:, 1:]
        rows = self.row_rates(state, self.from_susceptible(readings[:, r.FLOW]), 0.0)
        return np.concatenate([rows, change.ravel()])

    def measure(self, days: Floats, states: Floats, stages: Floats, seen: Floats) -> Floats:
        by_count = states[:, self.size :].reshape(-1, *self.grid).sum(axis=2).clip(min=0)
        return np.array([self._respond(day, y)[1] for day, y in zip(days, by_count, strict=True)])


def why_no_limit(system: System) -> str | None:
    """Why the agents have no known deterministic limit, or None if they have one."""
    if not system.networked:
        return None
    matching = system.scenario.matching
    shares = matching.degree_shares()
    if shares is None:
        return f"a {matching.generator} network" if matching.generator else "a given network"
    if system.scenario.disease.reinfection_factor:
        return "reinfection on a network"
    if not system.local:
        return None
    for present, what in (
        (system.tires, "fatigue"),
        (system.lag, "an information lag"),
        (system.stages.infected.sum() > 1, "extra disease stages"),
        (np.ptp(system.classes.traits["contact_level"]), "unequal contact levels"),
        (len(shares) > _HIGHEST_LOCAL_DEGREE + 1, f"degrees above {_HIGHEST_LOCAL_DEGREE}"),
    ):
        if present:
            return f"local information with {what}"
    return None


def limit_of(system: System) -> type[WellMixed]:
    """The scenario's own limit, or the well-mixed ODE where it has none."""
    if not system.networked or why_no_limit(system):
        return WellMixed
    return EffectiveDegree if system.local else EdgeBased
