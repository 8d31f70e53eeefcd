"""The daily record of one epidemic, simulated or solved, and the table columns that it gives."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from epispec.arrays import Floats, ratio
from epispec.compiled import reading_columns as r
from epispec.stages import SUSCEPTIBLE
from epispec.system.chooser import Chooser, moves_of
from epispec.system.forecast import Forecast, Grid, Outlook, Prospects
from epispec.system.resolved import System
from epispec.system.schedule import Schedule, Spell, days_under

_MEANS = {
    "exposure": r.EXPOSURE,
    "fatigue": r.FATIGUE,
    "infection_cost": r.INFECTION_COST,
    "distancing_cost": r.DISTANCING_COST,
    "risk": r.RISK,
}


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
        place = {"fatigue": r.FATIGUE} | {name: r.COUNT + n for n, name in enumerate(system.shown)}
        personal = self.readings[..., [place[name] for name in system.memories]]
        personal = np.nan_to_num(ratio(personal, self.stages[..., SUSCEPTIBLE, None]))
        shared = self.readings[..., [place[memory.name] for memory in system.dynamics.shared]]
        return personal, shared.sum(axis=1) / self.stages.sum(axis=(1, 2))[:, None]

    def flows(self, system: System, transmission_scale: float) -> Floats:
        """Infections per day by group at each day's state, were transmission scaled just then."""
        chooser, flows = Chooser(system, self.forecast), []
        personal, shared = self.memories(system)
        for days, levers in system.schedule.days_of(self.days):
            chooser.apply(levers, transmission_scale)
            times = np.arange(days.start, days.stop, dtype=float)
            found = chooser.respond(times, self.stages[days], (personal[days], shared[days]))
            flows.append(found.readings[..., r.FLOW])
        return system.classes.total(np.concatenate(flows))

    def infection_costs(self, system: System, grid: Grid, hazard: Floats, cost: Floats) -> Floats:
        """The costs that people should have acted on, in a record at a grid's times.

        `hazard` and `cost` are those of the first stage, without the layers that nobody can avoid.
        """
        table, outlook = system.stages, Outlook(grid, hazard, cost)
        simple = table.one_choice and table.one_way and table.spared.sum() == 1
        if not (simple and system.avoidable.all()):
            outlook = self._with_prospects(system, outlook)
        with np.errstate(invalid="ignore", over="ignore"):
            found = system.family.costate(system, outlook)
        return np.tile(found, system.forecast_groups * len(system.classes) // found.shape[1])

    def _with_prospects(self, system: System, outlook: Outlook) -> Outlook:
        chooser, moves, parts = Chooser(system, self.forecast), moves_of(system.stages), []
        arrays = map(outlook.grid.parts, (self.stages, *self.memories(system)))
        for times, stages, personal, shared in zip(outlook.grid.periods, *arrays, strict=True):
            chooser.apply(levers := system.schedule.at(times[0]))
            parts.append(chooser.respond(times.clip(*levers.within), stages, (personal, shared)))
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


@dataclass(frozen=True)
class Series:
    """A record by group: everybody, then each type. Shares are of the group."""

    stages: Floats
    """By day, group and stage."""
    columns: Mapping[str, Floats]
    """The result table's columns, each by day and group."""
    attack_rate: Floats
    """By group: the share ever infected, with the first cases."""
    infections: Floats
    """By group: all infections per person, with the first cases."""
    by_layer: Mapping[str, Floats]
    """By group: the infections per person that happened in each layer."""
    costs: Mapping[str, Floats]
    """The costs per person of infection and of distancing in the day up to each day, by group."""
    subsidy: Floats
    """What cost factors took off the cost of distancing, likewise."""
    spells: tuple[Spell, ...]
    """When each policy that changes anything was in force."""
    false_starts: tuple[Spell, ...]
    """When a trigger was pulled, but its policy ended at once."""

    def days_under(self, policy: int | None = None) -> float:
        """The days spent under one policy, or by default under any."""
        spells = self.spells if policy is None else self._spells_of.get(policy, ())
        return days_under(spells, len(self.stages) - 1)

    @cached_property
    def _spells_of(self) -> dict[int, list[Spell]]:
        found: dict[int, list[Spell]] = {}
        for spell in self.spells:
            found.setdefault(spell.policy, []).append(spell)
        return found


def summarise(
    system: System, record: Record, deaths: Callable[[Floats], Floats] | None = None
) -> Series:
    """A record's series by group.

    `deaths` says how many of the infections that end, by day and class, end in death. By default
    it is exactly the share `fatality`.
    """
    system = system.but(schedule=record.schedule) if record.schedule else system
    table, total = system.stages, system.classes.total
    size = total(record.stages[:1].sum(axis=2))
    stages = total(record.stages) / size[..., None]
    sums = total(record.readings) / size[..., None]
    columns = {name: stages @ table.column(name) for name in table.columns}
    if system.scenario.is_fatal:
        ended = _daily(record.stages @ table.column("recovered"))
        dying = deaths(ended) if deaths else system.classes.traits["fatality"] * ended
        columns["dead"] = total(np.cumsum(dying, 0)) / size
        columns["recovered"] = columns["recovered"] - columns["dead"]
    columns = {name: share.clip(0, 1) for name, share in columns.items()}  # rounding error
    means = {name: ratio(sums[..., n], stages[..., SUSCEPTIBLE]) for name, n in _MEANS.items()}
    case_days = total(record.readings[..., r.FLOW] * system.infectious_days) / size
    columns["incidence"] = _daily(sums[..., r.INFECTIONS]).clip(min=0)
    columns["exposure"] = means["exposure"]
    columns["reproduction_number"] = ratio(case_days, columns["infectious"])
    if system.tires:
        columns["fatigue"] = means["fatigue"]
    if system.scenario.forward:
        columns["infection_cost"] = means["infection_cost"]
    columns |= system.family.indicators(system, record, columns | means)
    for name in (*system.scenario.signals, *system.scenario.memory):
        own, personal = sums[..., r.COUNT + system.shown.index(name)], name in system.dynamics.shown
        columns[name] = ratio(own, stages[..., SUSCEPTIBLE]) if personal else own
    in_layers = dict(
        zip(system.layer_names, sums.transpose(2, 0, 1)[r.COUNT + len(system.shown) :], strict=True)
    )
    columns |= {f"incidence_{name}": _daily(own).clip(min=0) for name, own in in_layers.items()}
    priced = 1.0 if "infection_cost" in system.numbers else np.nan
    losses = {"infection_loss": priced * _daily(sums[..., r.BURDEN]), "stages": stages}
    losses |= {"distancing_loss": sums[..., r.LOSS], "forgone": sums[..., r.FORGONE]}
    costs = system.family.welfare(system, columns | losses)
    paid, full = sums[..., r.LOSS], sums[..., r.UNSUBSIDISED_LOSS]
    subsidy = np.subtract(full, paid, out=np.zeros_like(paid), where=full != paid)
    first, last = stages[0] @ table.infected, sums[-1]
    ever, every = first + last[:, r.FIRST_INFECTIONS], first + last[:, r.INFECTIONS]
    policies = system.scenario.policies
    spells = tuple(s for s in system.schedule.spells if not policies[s.policy].is_idle)
    by_layer = {name: own[-1] for name, own in in_layers.items()}
    false_starts = system.schedule.false_starts
    return Series(stages, columns, ever, every, by_layer, costs, subsidy, spells, false_starts)


def _daily(cumulative: Floats) -> Floats:
    return np.diff(cumulative, axis=0, prepend=cumulative[:1])
