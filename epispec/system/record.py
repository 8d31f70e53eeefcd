"""The daily record of one epidemic, simulated or solved."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from epispec.arrays import Floats, ratio
from epispec.compiled import reading_columns as r
from epispec.stages import SUSCEPTIBLE
from epispec.system.chooser import Chooser, Responses, moves_of
from epispec.system.forecast import Forecast, Grid, Outlook, Prospects
from epispec.system.resolved import System
from epispec.system.schedule import Schedule


class State(NamedTuple):
    """What people respond to, by time: stages by class, and personal and shared memories."""

    stages: Floats
    personal: Floats
    shared: Floats

    def flat(self) -> Floats:
        """All of it in one row for each time."""
        return np.hstack([part.reshape(len(part), part[0].size) for part in self])

    @classmethod
    def from_flat(cls, system: System, rows: Floats) -> "State":
        classes, stages = system.initial.shape
        ends = np.cumsum([stages, len(system.memories)]) * classes
        shares, personal, shared = np.split(rows, ends, axis=1)
        memories = personal.reshape(len(rows), classes, len(system.memories))
        return cls(shares.reshape(len(rows), classes, stages), memories, shared)


def responses_along(
    system: System,
    forecast: Forecast | None,
    grid: Grid,
    state: State,
    left_out: Sequence[int] = (),
    keeps_rows: bool = False,
) -> Responses:
    """What the classes do at a grid's times, if they meet nobody in the layers `left_out`."""
    chooser, parts = Chooser(system, forecast), []
    for times, stages, personal, shared in zip(grid.periods, *map(grid.parts, state), strict=True):
        in_force = system.schedule.at(times[0])
        factors = in_force.layer_factor.copy()
        factors[list(left_out)] = 0
        chooser.apply(replace(in_force, layer_factor=factors))
        parts.append(
            chooser.respond(times.clip(*in_force.within), stages, (personal, shared), keeps_rows)
        )
    return Responses(*map(np.concatenate, zip(*parts, strict=True)))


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

    def last_mean(self, reading: int, fewest: float) -> Floats:
        """That mean. Once a class's susceptible are down to `fewest`, it stays as it last was."""
        left = self.stages[..., SUSCEPTIBLE]
        last = np.maximum.accumulate(np.where(left > fewest, np.arange(len(left))[:, None], 0))
        return np.take_along_axis(np.where(left > 0, self.mean(reading), 0.0), last, 0)

    def state(self, system: System) -> State:
        return State(self.stages, *self.memories(system))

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
        if system.dynamics.daily_costs or not (simple and system.contacts.avoidable.all()):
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
        moves = moves_of(system.stages)
        found = responses_along(system, self.forecast, outlook.grid, self.state(system))
        exposure, costs, risks, rates = found[:4]
        infections = slice(moves.first_infection, None)
        before, own = moves.before[infections], risks[..., infections]
        unavoidable = rates[..., infections] - exposure[..., before] * own
        if system.stages.one_choice:  # its own readings also hold under local information
            own = own.clip(min=0) + 1e-300
            shares = own / own.sum(axis=-1, keepdims=True)
            rates[..., infections] = outlook.hazard[..., None] * shares + unavoidable
            costs[..., SUSCEPTIBLE] = outlook.cost
        hazard = outlook.hazard + unavoidable[..., before == SUSCEPTIBLE].sum(axis=-1)
        prospects = Prospects(system.stages, moves, risks, rates, costs + found.other_costs)
        return replace(outlook, hazard=hazard, prospects=prospects)
