"""Advancing the memories of one person, or of one crowd."""

import math
from typing import Any

from abm import process
from abm.caching import once_per_system
from abm.mesa_parts.calendar import Calendar
from abm.mesa_parts.formulas import Formulas
from abm.mesa_parts.memories import PersonalMemories
from abm.mesa_parts.policy import PolicyInForce
from abm.mesa_parts.respondent import Respondent, is_crowd
from epispec.errors import InputError
from epispec.formulas.tree import Node, number
from epispec.system import System

_SHORTEST = 1e-5
"""No step is shorter than this many days, so that catching up comes to an end."""


@once_per_system
def _stiffness(system: System) -> Node:
    """How fast a person's memories settle, leaving out how a Python rule responds to them."""
    exposure = system.choice.roles["exposure"]
    return system.compiler.pacing.personal(number(1) if exposure.function else exposure.parts[0])


@once_per_system
def step_limits(system: System) -> process.StepLimits:
    """The limits for people who differ, but for the load, where the tighter one serves."""
    if system.dynamics.changes or system.memories:
        limits = process.step_limits(system, by_person=True)
    else:  # at most, a subclass has a law of fatigue
        limits = process.PERSONAL_STEPS
    return limits._replace(load_change=process.CLASS_STEPS.load_change)


class PersonalSteps:
    def __init__(
        self,
        system: System,
        calendar: Calendar,
        memories: PersonalMemories,
        policy: PolicyInForce,
        formulas: Formulas,
    ) -> None:
        self._calendar, self.memories, self._policy = calendar, memories, policy
        self.separate = memories.active and system.contacts.local
        """Whether each person steps at times of their own, since each has a risk of their own."""
        self._changes = [
            formulas.of_tree(memory.change.tree, memory.change.source)
            for memory in system.dynamics.personal
        ]
        self._stiffness = formulas.of_tree(_stiffness(system))
        self._cost_change = step_limits(system).cost_change

    def step(self, person: Respondent) -> Any:
        """Advance the memories of a person or a crowd to now. Return the slope of fatigue."""
        person.taken = person.exposure
        fatigue_slope = 0.0
        if self.memories.tires and self._policy.tiring[person.class_index]:
            fatigue_slope = person.fatigue_change()
            if fatigue_slope is None or (not is_crowd(person) and fatigue_slope != fatigue_slope):
                raise InputError(
                    f"On day {self._calendar.now:.6g} fatigue_change gave {fatigue_slope}, "
                    "not a number"
                )
        slopes = [fatigue_slope]
        for change in self._changes:
            slopes.append(change(person))
        self.memories.advance(person.index, slopes)
        return fatigue_slope

    def step_for_pace(self, person: Respondent) -> Any:
        """The same, but return how fast the memories then move."""
        fatigue_slope = self.step(person)
        stiffness = person.traits.fatigue_recovery
        if self._stiffness.getters:
            stiffness = stiffness + self._stiffness(person)
        return process.pace(fatigue_slope, person.current_distancing_cost, True, stiffness)

    def catch_up(self, person: Respondent) -> None:
        """If people step separately, advance a person's memories to now.

        This is done before each change among their neighbours, so they have been the same since
        the person's last step. The calendar is set back to that step, and then moved on.
        """
        if not (self.separate and self.memories.remembers[person.stage_index]):
            return
        calendar = self._calendar
        calendar.present = until = calendar.now
        calendar.now = self.memories.last_step(person.index)
        while calendar.now < until:
            pace = self.step_for_pace(person)  # it takes no time, and gives the slopes from here on
            length = 0.5 * self._cost_change / pace if pace else math.inf
            calendar.now = min(until, calendar.now + max(length, _SHORTEST))
            self.step(person)
        calendar.present, calendar.now = None, until
