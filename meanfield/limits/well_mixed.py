"""The ODE of a well-mixed population, for any stage table and rule."""

import numpy as np

from epispec.arrays import Floats
from epispec.compiled import reading_columns as r
from epispec.compiled.choices import Choices
from epispec.compiled.jit import by_reference, compiled
from epispec.stages import SUSCEPTIBLE
from epispec.system import System
from epispec.system.chooser import Chooser
from epispec.system.forecast import Forecast
from epispec.system.schedule import Levers
from meanfield.limits import equations
from meanfield.limits.equations import FATIGUE, FIRST_INFECTIONS, INFECTIONS, Flows, Network


@compiled
def _evaluate_each(
    by_value: Choices,
    flows: Flows,
    network: Network | None,
    days: Floats,
    states: Floats,
    seen: Floats,
    rates: Floats,
    readings: Floats,
) -> int:
    """Fill `rates` and `readings` for each state. Return the first that fails, or -1."""
    choices, shared = by_reference(by_value), by_reference(flows)
    for n in range(len(days)):
        if not equations.evaluate(choices, shared, network, days[n], states[n], seen[n], rates[n]):
            return n
        for c in range(len(flows.readings)):
            for reading in range(r.COUNT):
                readings[n, c, reading] = flows.readings[c, reading]
    return -1


class WellMixed:
    """The state and the rates of the ODE. A subclass for networks adds to the end of the state."""

    label = "ODE"
    least_susceptible = 1e-150
    """Down to this share, the susceptible keep their relative accuracy."""
    network: Network | None = None
    is_compiled = True
    """Whether compiled code may evaluate the rates without calling `evaluate`."""

    def __init__(self, system: System, forecast: Forecast | None) -> None:
        self.system = system
        self.chooser = Chooser(system, forecast, prices=False)
        self.reader = Chooser(system, forecast)
        """Like `chooser`, for the readings."""
        classes, stages = system.initial.shape
        self.shape = (classes, stages + equations.EXTRA_COLUMNS)
        self.size = self.shape[0] * self.shape[1]
        self.flows = Flows(
            moves=np.zeros((stages, stages)),
            on_infection=np.array(system.stages.on_infection),
            stages=np.zeros((classes, stages)),
            seen=np.zeros((classes, stages)),
            fatigue=np.zeros(classes),
            response=np.zeros((classes, 2 * stages + 1)),
            readings=np.zeros((classes, r.COUNT)),
            infections=np.zeros((classes, stages)),
        )
        self.apply(system.schedule.levers[0])

    def apply(self, levers: Levers) -> None:
        """Put a period's policies in force."""
        self.levers = levers
        self.chooser.apply(levers)
        self.reader.apply(levers)
        table = self.system.stages
        self.flows.moves[:] = table.exits
        if levers.vaccination:
            self.flows.moves[SUSCEPTIBLE, table.index("vaccinated")] += levers.vaccination

    def start(self) -> Floats:
        """The state on day 0."""
        initial = self.system.initial
        spared = initial * (np.arange(initial.shape[1]) == SUSCEPTIBLE)
        return np.append(self.spread(initial), [] if self.system.stages.one_way else spared)

    def spread(self, by_stage: Floats) -> Floats:
        """Values by stage (and class), laid out as the start of the state."""
        rows = np.zeros(self.shape)
        rows[:, :INFECTIONS] = by_stage
        return rows.ravel()

    def scarce(self) -> np.ndarray:
        """Which parts of the state shrink with prevalence, and so need relative accuracy."""
        infected = self.spread(self.system.stages.infected) > 0
        return np.pad(infected, (0, len(self.start()) - self.size))

    def rows(self, states: Floats) -> Floats:
        """The rows of one or more states, by state, class and column."""
        return states[..., : self.size].reshape(-1, *self.shape)

    def evaluate(
        self, chooser: Chooser, days: Floats, states: Floats, seen: Floats
    ) -> tuple[Floats, Floats]:
        """The rates and the readings in several states, when people act on the states `seen`."""
        states, seen = np.ascontiguousarray(states), np.ascontiguousarray(seen)
        rates, readings = np.empty(states.shape), np.empty((len(days), self.shape[0], r.COUNT))
        failed = _evaluate_each(
            chooser.choices, self.flows, self.network, days, states, seen, rates, readings
        )
        chooser.check(days[failed] if failed >= 0 else None)
        return rates, readings

    def rates(self, day: float, state: Floats, seen: Floats) -> Floats:
        """The right-hand side."""
        return self.evaluate(self.chooser, np.array([day], float), state[None], seen[None])[0][0]

    def read(self, days: Floats, states: Floats, seen: Floats) -> tuple[Floats, Floats]:
        """The stage shares and readings of states within the current period, in order of time."""
        rows, clipped = self.rows(states), np.ascontiguousarray(states.clip(min=0))
        self.rows(clipped)[..., FATIGUE] = rows[..., FATIGUE]
        readings = self.evaluate(self.reader, days, clipped, seen)[1]
        cost = self.system.classes.traits.get("infection_cost", 0)
        readings[..., r.INFECTIONS] = rows[..., INFECTIONS]
        readings[..., r.FIRST_INFECTIONS] = rows[..., FIRST_INFECTIONS]
        readings[..., r.BURDEN] = rows[..., INFECTIONS] * cost
        return self.rows(clipped)[..., :INFECTIONS].copy(), readings
