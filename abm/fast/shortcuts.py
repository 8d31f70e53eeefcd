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
    def personal(self) -> bool:
        """Whether the people of one class can choose differently."""
        return self.system.classes.individual or self.system.local or self.system.histories_differ

    @property
    def watches(self) -> bool:
        """Whether anything reads the shares of stages."""
        return self.system.reads_shares or bool(self.system.shown or self.system.dynamics.triggers)

    @property
    def varies(self) -> bool:
        """Whether there is influence, or a rate that is a formula."""
        return bool(self.system.stages.varying or self.system.stages.influencing.any())

    @property
    def in_line(self) -> bool:
        """Whether the susceptible of a class can be infected in the order in which they stand."""
        table = self.system.stages
        picked = listed_stages(table)[SUSCEPTIBLE] or table.influencing.any()
        return table.infects_once and not (self.personal or self.system.networked or picked)

    @property
    def interchangeable(self) -> bool:
        """Whether it makes no difference which of a stage's people moves."""
        return self.in_line and len(self.system.classes) == 1

    @property
    def one_giver(self) -> bool:
        """Whether all the infectious are of one class, and cannot tell their stages apart."""
        table = self.system.stages
        groups = set(table.groups[table.infectiousness > 0])
        return len(self.system.classes) == len(groups) == 1 and not self.personal

    @property
    def streaks(self) -> bool:
        """Whether routine events can skip the event loop, as `streaks.py` lets them."""
        system, table = self.system, self.system.stages
        one_way = len(system.layers) == len(table.strains.spread) == 1 and bool(system.avoidable[0])
        unread = not (self.watches or self.varies or system.lag or system.dynamics.forcing)
        return (
            self.interchangeable and one_way and unread and (self.one_giver or not table.two_sided)
        )

    @property
    def by_class(self) -> bool:
        """Whether people of one class and stage choose alike, if they see the same neighbours."""
        system, table = self.system, self.system.stages
        simple = system.local and table.one_choice and len(table.strains.spread) == 1
        return not self.personal or (simple and not (system.classes.individual or system.memories))

    @property
    def in_blocks(self) -> bool:
        """Whether people differ, but all of a class see one epidemic and no jump is spread out."""
        return self.personal and not (self.system.local or self.system.slides)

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
        alike = system.stages.one_choice and not self.personal
        moved = system.surveys or system.dynamics.forcing or "day" in system.inputs
        steady = not (moved or system.dynamics.changes or system.reads_shares)
        return system.falls_with_risk and alike and steady

    @property
    def choices_stand(self) -> bool:
        """Whether nothing but a new solution of the game can change anybody's choice."""
        system, dynamics = self.system, self.system.dynamics
        timed = system.timed or np.any(system.classes.traits.get("cost_trend", 0))
        drifts = timed or system.memories or dynamics.shared or dynamics.forcing
        return system.surveys and not (self.personal or drifts or system.reads_shares)
