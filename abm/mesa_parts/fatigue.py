"""The steps by which fatigue advances in a Mesa model. They do nothing where nobody tires."""

import math
from typing import TYPE_CHECKING

from abm import process
from epispec.errors import InputError
from epispec.stages import SUSCEPTIBLE

if TYPE_CHECKING:
    from abm.model import EpidemicModel
    from abm.person import Person

_LIMITS = process.PERSONAL_STEPS._replace(load_change=process.CLASS_STEPS.load_change)


class FatigueSteps:
    """Everybody steps together, except that under local information each catches up alone."""

    def __init__(self, model: "EpidemicModel") -> None:
        self.model, self.tires = model, model.behaviour.tires
        self.separate = self.tires and model.system.local
        self.together = self.tires and not self.separate
        self.step_end = math.inf
        self._load = 0.0
        """The infectious load when the step began."""

    def advance(self) -> None:
        """Bring the fatigue of everybody who is still susceptible up to now."""
        if not self.tires:
            return
        model, paces = self.model, [0.0]
        for by_stage in model.census.members:
            first = None
            for person in by_stage[SUSCEPTIBLE]:
                if self.separate:
                    self.catch_up(person)
                elif model.behaviour.alike and first is not None:
                    person.tired = first.tired
                else:
                    paces.append(self._tire(person))
                    first = person
        if self.separate:
            model.knowledge.mark_shares()
        else:
            limits = _LIMITS.cost_change, _LIMITS.longest
            self.step_end = process.step_end(model.now, max(paces), *limits)
            self._load = model.knowledge.load

    def ends_step(self, added_load: float) -> bool:
        """Whether news of so much more infectious load moves risk too far for one step."""
        moved = abs(self.model.knowledge.load + added_load - self._load)
        return bool(added_load) and moved > _LIMITS.load_change * self._load

    def after_news(self, added_load: float) -> None:
        """Begin the step that follows such news."""
        self._load = self.model.knowledge.load
        if abs(added_load) > process.JUMP * self._load:
            self.advance()

    def hold(self, person: "Person") -> None:
        """Stop the fatigue of somebody who is changing stage where it is."""
        if self.tires:
            person.tired = (person.fatigue, 0.0, self.model.now)

    def catch_up(self, person: "Person") -> None:
        """Under local information, advance fatigue through the spell of constant risk up to now."""
        if not self.separate:
            return
        model, until = self.model, self.model.now
        model.knowledge.present, model.now = until, person.tired[2]
        while person.stage_index == SUSCEPTIBLE and model.now < until:
            pace = self._tire(person)
            length = 0.5 * _LIMITS.cost_change / pace if pace else math.inf
            model.now = min(until, model.now + max(length, 1e-5))
            self._tire(person)
        model.knowledge.present, model.now = None, until

    def _tire(self, person: "Person") -> float:
        """Advance fatigue to now by the trapezoid rule. Return how fast it is moving the cost."""
        (value, slope, since), now = person.tired, self.model.now
        person.taken = person.exposure
        latest = person.fatigue_change() if self.model.policy.tiring[person.class_index] else 0.0
        if latest is None or latest != latest:
            raise InputError(f"On day {now:.6g} fatigue_change gave {latest}, not a number")
        person.tired = (value + 0.5 * (slope + latest) * (now - since), latest, now)
        return abs(latest / person.current_distancing_cost) + person.traits.fatigue_recovery
