"""The daily record of one epidemic, simulated or solved."""

from dataclasses import dataclass, replace

import numpy as np

from epispec.arrays import Floats, ratio
from epispec.compiled import reading_columns as r
from epispec.stages import SUSCEPTIBLE
from epispec.system.chooser import Chooser, moves_of
from epispec.system.forecast import Forecast, Grid, Outlook, Prospects
from epispec.system.resolved import System
from epispec.system.schedule import Schedule


@dataclass(frozen=True)
class Record:
    """Shares of the whole population by day, class and stage, and the `readings` beside them."""

    stages: Floats
    readings: Floats
    forecast: Forecast | None = None
    schedule: Schedule | None = None
    """The timetable that came about, where policies have triggers."""

    @property
    def days(self) -> int:
        return len(self.stages) - 1

    def mean(self, reading: int) -> Floats:
        """A reading's mean among the susceptible, by day and class."""
        return ratio(self.readings[..., reading], self.stages[..., SUSCEPTIBLE])

    def memories(self, system: System) -> tuple[Floats, Floats]:
        """The personal memories' means among the susceptible, by day and class, and the shared."""
        place = {name: system.readings.of_signal(name) for name in system.scenario.memory}
        place["fatigue"] = r.FATIGUE
        personal = self.readings[..., [place[name] for name in system.memories.names]]
        personal = np.nan_to_num(ratio(personal, self.stages[..., SUSCEPTIBLE, None]))
        shared = self.readings[..., [place[memory.name] for memory in system.dynamics.shared]]
        return personal, shared.sum(axis=1) / self.stages.sum(axis=(1, 2))[:, None]

    def flows(self, system: System, transmission_scale: float) -> Floats:
        """Infections per day by group at each day's state, were transmission scaled just then."""
        chooser, flows = Chooser(system, self.forecast), []
        personal, shared = self.memories(system)
        for days, in_force in system.schedule.days_of(self.days):
            chooser.apply(in_force, transmission_scale)
            times = np.arange(days.start, days.stop, dtype=float)
            found = chooser.respond(times, self.stages[days], (personal[days], shared[days]))
            flows.append(found.readings[..., r.FLOW])
        return system.classes.total(np.concatenate(flows))

    def infection_costs(self, system: System, grid: Grid, hazard: Floats, cost: Floats) -> Floats:
        """The costs that people should have acted on, in a record at a grid's times.

        `hazard` and `cost` are those of the first stage, without the layers that nobody can avoid.
        A myopic class keeps to its long-run cost.
        """
        table, outlook = system.stages, Outlook(grid, hazard, cost)
        simple = table.one_choice and table.routes.one_way and table.routes.left_only_by_infection
        if not (simple and system.contacts.avoidable.all()):
            outlook = self._with_prospects(system, outlook)
        with np.errstate(invalid="ignore", over="ignore"):
            found = system.family.costate(system, outlook)
        classes, groups = system.classes, system.foresight.groups
        found = np.tile(found, groups * len(classes) // found.shape[1])
        if not classes.looks_ahead.all():
            myopic = np.tile(~classes.looks_ahead, groups)
            found[:, myopic] = np.tile(classes.traits["infection_cost"], groups)[myopic]
        return found

    def _with_prospects(self, system: System, outlook: Outlook) -> Outlook:
        chooser, moves, parts = Chooser(system, self.forecast), moves_of(system.stages), []
        arrays = map(outlook.grid.parts, (self.stages, *self.memories(system)))
        for times, stages, personal, shared in zip(outlook.grid.periods, *arrays, strict=True):
            in_force = system.schedule.at(times[0])
            chooser.apply(in_force)
            parts.append(chooser.respond(times.clip(*in_force.within), stages, (personal, shared)))
        exposure, costs, risks, rates, _ = map(np.concatenate, zip(*parts, strict=True))
        infections = slice(moves.first_infection, None)
        before, own = moves.before[infections], risks[..., infections]
        unavoidable = rates[..., infections] - exposure[..., before] * own
        if system.stages.one_choice:  # its own readings also hold under local information
            own = own.clip(min=0) + 1e-300
            shares = own / own.sum(axis=-1, keepdims=True)
            rates[..., infections] = outlook.hazard[..., None] * shares + unavoidable
            costs[..., SUSCEPTIBLE] = outlook.cost
        hazard = outlook.hazard + unavoidable[..., before == SUSCEPTIBLE].sum(axis=-1)
        prospects = Prospects(system.stages, moves, risks, rates, costs)
        return replace(outlook, hazard=hazard, prospects=prospects)
