"""The ODE of a well-mixed population, for any stage table and rule."""

import numpy as np

from epispec import readings as r
from epispec.arrays import Floats
from epispec.forecast import Forecast
from epispec.policies import Levers
from epispec.responses import Chooser, Response
from epispec.stages import SUSCEPTIBLE
from epispec.system import System

INFECTIONS, FIRST_INFECTIONS, FATIGUE = -3, -2, -1
"""The columns that follow a class's stages in the state."""


class WellMixed:
    """``S_k' = -x_k risk_k S_k``, and every other move at the rate in the stage table.

    The state starts with a row for each class. A subclass for networks adds to its end.
    """

    label = "ODE"
    least_susceptible = 1e-150
    """Down to this share, the susceptible keep their relative accuracy."""

    def __init__(self, system: System, forecast: Forecast | None) -> None:
        self.system = system
        self.chooser = Chooser(system, forecast)
        self._reader = Chooser(system, forecast)
        table = system.stages
        self.shape = (len(system.classes), len(table) + 3)
        self.size = self.shape[0] * self.shape[1]
        self._response = Response(1, len(system.classes), len(table))
        self._day, self._stages = np.zeros(1), np.zeros((1, *system.initial.shape))
        self.on_infection = np.zeros((len(table), self.shape[1]))
        self.on_infection[:, :INFECTIONS] = table.on_infection - np.eye(len(table))
        self.on_infection[:, INFECTIONS] = 1
        self.on_infection[SUSCEPTIBLE, FIRST_INFECTIONS] = 1
        self.apply(system.schedule.levers[0])

    def apply(self, levers: Levers) -> None:
        """Put a period's policies in force."""
        self.levers = levers
        self.chooser.apply(levers)
        self._reader.apply(levers)
        table = self.system.stages
        self.moves = table.exits.copy()
        """The rate from each stage (row) to each other, infection aside."""
        if levers.vaccination:
            self.moves[SUSCEPTIBLE, table.index("vaccinated")] = levers.vaccination
        self.generator = np.zeros_like(self.on_infection)
        self.generator[:, :INFECTIONS] = self.moves - np.diag(self.moves.sum(axis=1))

    def start(self) -> Floats:
        """The state on day 0."""
        return self.spread(self.system.initial)

    def spread(self, by_stage: Floats) -> Floats:
        """Values by stage (and class), laid out as the start of the state."""
        rows = np.zeros(self.shape)
        rows[:, :INFECTIONS] = by_stage
        return rows.ravel()

    def scarce(self) -> np.ndarray:
        """Which parts of the state shrink with prevalence, and so need relative accuracy."""
        return self.spread(self.system.stages.infected) > 0

    def rows(self, states: Floats) -> Floats:
        """The rows of one or more states, by state, class and column."""
        return states[..., : self.size].reshape(-1, *self.shape)

    def respond(self, day: float, state: Floats, seen: Floats) -> Response:
        """What people do in `state`, when they act on the state `seen`."""
        rows = self.rows(state)
        self._day[0], self._stages[:] = day, rows[..., :INFECTIONS]
        known = self._stages if seen is state else self.rows(seen)[..., :INFECTIONS]
        fatigue = rows[..., FATIGUE]
        return self.chooser.respond(self._day, self._stages, known, fatigue, self._response)

    def row_rates(self, states: Floats, infections: Floats, tiring: Floats | float) -> Floats:
        """The rows' rates of change in one or more states, given their infections per day."""
        rates = self.rows(states)[..., :INFECTIONS] @ self.generator
        rates += infections @ self.on_infection
        rates[..., FATIGUE] = tiring
        return rates.ravel()

    def rates(self, day: float, state: Floats, seen: Floats) -> Floats:
        """The right-hand side."""
        response = self.respond(day, state, seen)
        return self.row_rates(state, response.hazard * self._stages, response.tiring)

    def read(self, days: Floats, states: Floats, seen: Floats) -> tuple[Floats, Floats]:
        """The stage shares and readings of states within the current period, in order of time."""
        rows = self.rows(states)
        stages = rows[..., :INFECTIONS].clip(min=0)
        readings = self.measure(days, states, stages, self.rows(seen)[..., :INFECTIONS])
        cost = self.system.classes.traits.get("infection_cost", 0)
        readings[..., r.INFECTIONS] = rows[..., INFECTIONS]
        readings[..., r.FIRST_INFECTIONS] = rows[..., FIRST_INFECTIONS]
        readings[..., r.BURDEN] = rows[..., INFECTIONS] * cost
        return stages, readings

    def measure(self, days: Floats, states: Floats, stages: Floats, seen: Floats) -> Floats:
        """The readings that depend on people's choices."""
        return self.responses(days, states, stages, seen).readings

    def responses(self, days: Floats, states: Floats, stages: Floats, seen: Floats) -> Response:
        return self._reader.respond(days, stages, seen, self.rows(states)[..., FATIGUE])
