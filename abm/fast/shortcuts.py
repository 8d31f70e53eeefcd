"""The compiled engine's shortcuts, each with the conditions under which it is exact."""

from dataclasses import dataclass

import numpy as np

from abm.fast.meeting_places import listed_stages
from epispec.stages import SUSCEPTIBLE
from epispec.system import System


@dataclass(frozen=True)
class Shortcuts:
    """Which shortcuts one system allows."""

    system: System

    @property
    def watches(self) -> bool:
        """Whether anything reads the shares of stages."""
        return self.system.reads_shares or bool(self.system.shown or self.system.dynamics.triggers)

    @property
    def varies(self) -> bool:
        """Whether there is influence, or a rate that is a formula."""
        return bool(self.system.stages.varying or self.system.stages.influencing.any())

    @property
    def _alike_in_classes(self) -> bool:
        return not (self.system.people_differ or self.system.networked)

    @property
    def in_line(self) -> bool:
        """Whether the susceptible of a class can be infected in the order in which they stand."""
        table = self.system.stages
        picked = listed_stages(table)[SUSCEPTIBLE] or table.influencing.any()
        return table.infects_once and self._alike_in_classes and not picked

    @property
    def interchangeable(self) -> bool:
        """Whether it makes no difference which of a stage's people moves."""
        return self._alike_in_classes and len(self.system.classes) == 1

    @property
    def one_giver(self) -> bool:
        """Whether all the infectious are of one class, and cannot tell their stages apart."""
        table = self.system.stages
        groups = set(table.groups[table.infectiousness > 0])
        return len(self.system.classes) == len(groups) == 1 and not self.system.people_differ

    @property
    def streaks(self) -> bool:
        """Whether routine events can skip the event loop, as `streaks.py` lets them."""
        system, table = self.system, self.system.stages
        one_way = len(system.layers) == len(table.strains.spread) == 1 and bool(system.avoidable[0])
        one_at_risk = np.flatnonzero(table.susceptibility).tolist() == [SUSCEPTIBLE]
        alike = self.interchangeable and one_at_risk and (self.one_giver or not table.two_sided)
        dynamics = system.dynamics
        more = system.lag or dynamics.forcing or dynamics.triggers or table.influencing.any()
        return alike and one_way and not more

    @property
    def by_class(self) -> bool:
        """Whether people of one class and stage choose alike, if they see the same neighbours."""
        system, table = self.system, self.system.stages
        simple = system.local and table.one_choice and len(table.strains.spread) == 1
        simple = simple and not (system.classes.individual or system.memories)
        return simple or not system.people_differ

    @property
    def in_blocks(self) -> bool:
        """Whether people differ, but all of a class see one epidemic and no jump is spread out."""
        return self.system.people_differ and not (self.system.local or self.system.slides)

    @property
    def counts_neighbours(self) -> bool:
        """Whether, on edges without weights, a person's local risk follows from one count."""
        system, spread = self.system, self.system.stages.strains.spread
        levels = "contact_level" in system.classes.varying or any(
            system.classes.traits.get("contact_level", np.ones(1)) != 1
        )
        alike = len(spread) == 1 and np.isin(spread, (0, 1)).all() and not levels
        return system.local and len(system.networks) == 1 and bool(alike)

    @property
    def bounded_by_corners(self) -> bool:
        """Whether exposure is highest at the lowest risk, and at one end of a short span."""
        system = self.system
        alike = system.stages.one_choice and not system.people_differ
        moved = system.surveys or system.dynamics.forcing or "day" in system.inputs
        steady = not (moved or system.dynamics.changes or system.reads_shares)
        return system.falls_with_risk and alike and steady

    @property
    def choices_stand(self) -> bool:
        """Whether nothing but a new solution of the game can change anybody's choice."""
        system, dynamics = self.system, self.system.dynamics
        timed = system.timed or np.any(system.classes.traits.get("cost_trend", 0))
        drifts = timed or system.memories or dynamics.shared or dynamics.forcing
        return system.surveys and not (system.people_differ or drifts or system.reads_shares)
