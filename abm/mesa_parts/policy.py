"""The policies in force in a Mesa model, as lists by class, which are quick to read."""

from typing import TYPE_CHECKING

import numpy as np

from abm.population.people import Population
from abm.process import step_marks
from epispec.arrays import Floats
from epispec.system.triggers import Timeline, drifts

if TYPE_CHECKING:
    from abm.model import EpidemicModel


class PolicyInForce:
    def __init__(self, model: "EpidemicModel", population: Population) -> None:
        system, self.model = model.system, model
        counts = population.counts(system).sum(axis=0)
        self.timeline = Timeline(system, counts, 1 / len(population))
        self.watches, self._drifts = bool(system.dynamics.triggers), drifts(system)
        self._take_levers()

    def start_period(self) -> None:
        """Start and end the policies that are due now."""
        self.timeline.settle(self.model.now, self._state_on(self.model.now))
        self._take_levers()

    def is_pulled(self) -> bool:
        """Whether a trigger asks for a new period now."""
        now = self.model.now
        return self.watches and self.timeline.is_pulled(now, self._state_on(now))

    def first_pull(self, until: float) -> float:
        """The moment at which time alone pulls a trigger, or else `until`."""
        if not self._drifts:
            return until
        return self.timeline.first_pull(self.model.now, until, self._state_on)

    def _state_on(self, day: float) -> Floats:
        values, slopes, since = self.model.memory.shared
        memories = (
            value + slope * (day - since) for value, slope in zip(values, slopes, strict=True)
        )
        return np.array([*self.model.census.counts, *memories])

    def _take_levers(self) -> None:
        self.levers = levers = self.timeline.levers
        self.next_date, self.imports = levers.span[1], float(levers.imports)
        self.step_marks = step_marks(self.model.system, levers)
        self.transmission: list[float] = levers.transmission.tolist()
        self.layer_factor: list[list[float]] = levers.layer_factor.tolist()
        self.cost_factor: list[float] = levers.cost_factor.tolist()
        groups = self.model.system.stages.groups
        self.exposure_cap: list[list[float]] = levers.exposure_cap[:, groups].tolist()
        """By class and stage. It has no meaning in a stage without a choice."""
        self.vaccination: list[float] = levers.vaccination.tolist()
        self.tiring: list[float] = levers.tiring.tolist()
