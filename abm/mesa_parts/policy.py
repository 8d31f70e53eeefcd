"""The policies in force in a Mesa model, as lists by class, which are quick to read."""

import numpy as np

from abm.mesa_parts.calendar import Calendar
from abm.mesa_parts.census import Census
from abm.mesa_parts.memories import SharedMemories
from abm.process import step_marks
from epispec.arrays import Floats
from epispec.system import System
from epispec.system.triggers import Timeline, drifts


class PolicyInForce:
    def __init__(
        self, system: System, calendar: Calendar, census: Census, shared: SharedMemories
    ) -> None:
        self._system, self._calendar, self._census, self._shared = system, calendar, census, shared
        self.timeline = Timeline(system, census.counts, 1 / len(census.classes))
        self.has_triggers, self._drifts = bool(system.dynamics.triggers), drifts(system)
        self._take_what_is_in_force()

    def start_period(self) -> None:
        """Start and end the policies that are due now."""
        now = self._calendar.now
        self.timeline.settle(now, self._state_on(now))
        self._take_what_is_in_force()

    def is_pulled(self) -> bool:
        """Whether a trigger asks for a new period now."""
        now = self._calendar.now
        return self.has_triggers and self.timeline.is_pulled(now, self._state_on(now))

    def first_pull(self, until: float) -> float:
        """The moment at which time alone pulls a trigger, or else `until`."""
        if not self._drifts:
            return until
        return self.timeline.first_pull(self._calendar.now, until, self._state_on)

    def _state_on(self, day: float) -> Floats:
        return np.array([*self._census.counts, *self._shared.on(day)])

    def _take_what_is_in_force(self) -> None:
        self.in_force = in_force = self.timeline.in_force
        self.next_date, self.imports = in_force.span[1], float(in_force.imports)
        self.step_marks = step_marks(self._system, in_force)
        self.transmission: list[float] = in_force.transmission.tolist()
        self.layer_factor: list[list[float]] = in_force.layer_factor.tolist()
        self.cost_factor: list[float] = in_force.cost_factor.tolist()
        groups = self._system.stages.groups
        self.exposure_cap: list[list[float]] = in_force.exposure_cap[:, groups].tolist()
        """By class and stage. It has no meaning in a stage without a choice."""
        self.vaccination: list[float] = in_force.vaccination.tolist()
        self.tiring: list[float] = in_force.tiring.tolist()
