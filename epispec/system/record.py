"""The daily record of one epidemic, simulated or solved, and the table columns that it gives."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from epispec.arrays import Floats, ratio
from epispec.compiled import reading_columns as r
from epispec.stages import SUSCEPTIBLE
from epispec.system.chooser import Chooser
from epispec.system.forecast import Forecast
from epispec.system.resolved import System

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

    @property
    def days(self) -> int:
        return len(self.stages) - 1

    def mean(self, reading: int) -> Floats:
        """A reading's mean among the susceptible, by day and class."""
        return ratio(self.readings[..., reading], self.stages[..., SUSCEPTIBLE])

    def flows(self, system: System, transmission_scale: float) -> Floats:
        """Infections per day by group at each day's state, were transmission scaled just then."""
        chooser, flows = Chooser(system, self.forecast), []
        for days, levers in system.schedule.days_of(self.days):
            chooser.apply(levers, transmission_scale)
            times = np.arange(days.start, days.stop, dtype=float)
            flows.append(chooser.respond(times, self.stages[days]).readings[..., r.FLOW])
        return system.classes.total(np.concatenate(flows))


@dataclass(frozen=True)
class Series:
    """A record by group: everybody, then each type. Shares are of the group."""

    stages: Floats
    """By day, group and stage."""
    columns: Mapping[str, Floats]
    """The result table's columns, each by day and group."""
    attack_rate: Floats
    """By group: the share ever infected, with the first cases."""
    costs: Mapping[str, Floats]
    """The costs per person of infection and of distancing in the day up to each day, by group."""
    subsidy: Floats
    """What cost factors took off the cost of distancing, likewise."""


def summarise(
    system: System, record: Record, deaths: Callable[[Floats], Floats] | None = None
) -> Series:
    """A record's series by group.

    `deaths` says how many of the infections that end, by day and class, end in death. By default
    it is exactly the share `fatality`.
    """
    table, total = system.stages, system.classes.total
    size = total(record.stages[:1].sum(axis=2))
    stages = total(record.stages) / size[..., None]
    sums = total(record.readings) / size[..., None]
    names = ["susceptible", "infectious", "recovered"]
    names += [stage.column for stage in table.stages] + [s.detail for s in table.stages if s.detail]
    columns = {name: stages @ table.column(name) for name in dict.fromkeys(names)}
    if fatality := system.scenario.disease.fatality:
        ended = _daily(record.stages @ table.column("recovered"))
        columns["dead"] = total(np.cumsum(deaths(ended) if deaths else fatality * ended, 0)) / size
        columns["recovered"] = columns["recovered"] - columns["dead"]
    columns = {name: share.clip(0, 1) for name, share in columns.items()}  # rounding error
    means = {name: ratio(sums[..., n], stages[..., SUSCEPTIBLE]) for name, n in _MEANS.items()}
    per_case = ratio(sums[..., r.FLOW], columns["infectious"])
    columns["incidence"] = _daily(sums[..., r.INFECTIONS]).clip(min=0)
    columns["exposure"] = means["exposure"]
    columns["reproduction_number"] = (table.stay @ table.column("infectious")) * per_case
    if system.tires:
        columns["fatigue"] = means["fatigue"]
    if system.scenario.forward:
        columns["infection_cost"] = means["infection_cost"]
    columns |= system.family.indicators(system, record, columns | means)
    losses = {"infection_loss": _daily(sums[..., r.BURDEN]), "distancing_loss": sums[..., r.LOSS]}
    costs = system.family.welfare(system, columns | losses | {"forgone": sums[..., r.FORGONE]})
    paid, full = sums[..., r.LOSS], sums[..., r.UNSUBSIDISED_LOSS]
    subsidy = np.subtract(full, paid, out=np.zeros_like(paid), where=full != paid)
    attack_rate = stages[0] @ table.infected + sums[-1, :, r.FIRST_INFECTIONS]
    return Series(stages, columns, attack_rate, costs, subsidy)


def _daily(cumulative: Floats) -> Floats:
    return np.diff(cumulative, axis=0, prepend=cumulative[:1])
