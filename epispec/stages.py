"""The stage table: the part of a model family that is data."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from epispec.arrays import Floats, Ints
from epispec.errors import InputError
from epispec.scenario import Disease

# Compiled into the engines.
SUSCEPTIBLE = 0
"""The index of the stage in which people start, in every table."""
MOST_STAGES = 16
"""The engines pack a person's stage into four bits."""


@dataclass(frozen=True)
class Stage:
    """One stage of the disease."""

    name: str
    column: str
    """The column of the result tables that counts it. These columns sum to 1."""
    detail: str | None = None
    """A further column that shows it apart from the rest of `column`."""
    group: str | None = None
    """Stages that a person cannot tell apart share a group. With none, a person makes no choice."""
    infected: bool = False
    infectiousness: float = 0.0
    susceptibility: float = 0.0
    exits: Mapping[str, float] = field(default_factory=dict)
    """The stages that follow by themselves, with their rates per day."""
    on_infection: Mapping[str, float] = field(default_factory=dict)
    """The stages that an infection leads to, with their chances."""


def _shares_out(chances: Mapping[str, float], stages: Collection[str]) -> bool:
    used = {name: chance for name, chance in chances.items() if chance}
    valid = all(name in stages and chance > 0 for name, chance in used.items())
    return valid and abs(sum(used.values()) - 1) < 1e-9


def _faults(stage: Stage, names: Collection[str], ill: Collection[str]) -> Iterator[str]:
    for name, rate in stage.exits.items():
        if (rate and name not in names) or not 0 <= rate < np.inf:
            yield f"the exit to {name!r} needs a stage of that name and a rate of at least 0"
        if rate and name in ill and not stage.infected:
            yield f"the exit to {name!r} would infect people without an infection"
    if not (0 <= stage.susceptibility <= 1 and 0 <= stage.infectiousness < np.inf):
        yield "susceptibility must be from 0 to 1, and infectiousness at least 0"
    if stage.susceptibility if stage.infected else stage.infectiousness:
        yield "only the infected can be infectious, and only the others susceptible"
    if stage.susceptibility and not _shares_out(stage.on_infection, ill):
        yield "on_infection must share 1 between infected stages"


@dataclass(frozen=True)
class StageTable:
    """The stages of a disease, and the arrays that the solvers and engines read from them."""

    stages: tuple[Stage, ...]
    first_cases: Mapping[str, float]
    """How the first cases are shared between stages."""

    def __post_init__(self) -> None:
        for problem in self._problems():
            raise InputError(f"The stage table cannot be used: {problem}.")

    def _problems(self) -> Iterator[str]:
        """The ways in which the table breaks what the ODE and the engines take for granted."""
        first, ill = self.stages[SUSCEPTIBLE], {s.name for s in self.stages if s.infected}
        if len(set(self.names)) < len(self) or len(self) > MOST_STAGES:
            yield f"it needs at most {MOST_STAGES} stages, each with a name of its own"
        if not (first.column == "susceptible" and first.susceptibility > 0 and first.group):
            yield "its first stage must be susceptible, be counted so, and have a group"
        if not _shares_out(self.first_cases, ill):
            yield "first_cases must share 1 between infected stages"
        for stage in self.stages:
            yield from (f"in {stage.name!r}, {text}" for text in _faults(stage, self.names, ill))
        ends = {name for name in self.names if name not in ill}
        for _ in self.stages:
            ends |= {s.name for s in self.stages if any(s.exits.get(name) for name in ends)}
        for name in sorted(ill - ends):
            yield f"an infection that reaches {name!r} never ends"

    def __len__(self) -> int:
        return len(self.stages)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(stage.name for stage in self.stages)

    def index(self, name: str) -> int:
        """The position of a stage, or -1 if the table does not have it."""
        return self.names.index(name) if name in self.names else -1

    def spread(self, amounts: Mapping[str, float]) -> Floats:
        """`amounts` as a vector over all stages."""
        return np.array([amounts.get(name, 0.0) for name in self.names])

    @cached_property
    def infectiousness(self) -> Floats:
        return np.array([stage.infectiousness for stage in self.stages], float)

    @cached_property
    def susceptibility(self) -> Floats:
        return np.array([stage.susceptibility for stage in self.stages], float)

    @cached_property
    def infected(self) -> Floats:
        """1 for the stages in which a person carries the infection."""
        return np.array([stage.infected for stage in self.stages], float)

    @cached_property
    def exits(self) -> Floats:
        """The rate from each stage (row) to each other."""
        return np.array([self.spread(stage.exits) for stage in self.stages])

    @cached_property
    def on_infection(self) -> Floats:
        """The chance that an infection in each stage (row) leads to each other."""
        return np.array([self.spread(stage.on_infection) for stage in self.stages])

    @cached_property
    def groups(self) -> Ints:
        """Each stage's group, numbered in order of appearance; -1 for none."""
        named = list(dict.fromkeys(stage.group for stage in self.stages if stage.group))
        return np.array([named.index(s.group) if s.group else -1 for s in self.stages], np.int64)

    @cached_property
    def two_sided(self) -> bool:
        """Whether the infectious choose too."""
        return bool(np.any((self.infectiousness > 0) & (self.groups >= 0)))

    @cached_property
    def one_way(self) -> bool:
        """Whether the first stage is never entered, and left only by infection or lasting immunity.

        An infection is then somebody's first exactly when it happens in that stage.
        """
        jab = self.index("vaccinated")
        leaks = jab >= 0 and (self.exits[jab].any() or self.susceptibility[jab] > 0)
        return not (self.exits[:, SUSCEPTIBLE].any() or self.exits[SUSCEPTIBLE].any() or leaks)

    @cached_property
    def infects_once(self) -> bool:
        """Whether nobody can be infected after leaving the first stage."""
        return self.one_way and self.susceptibility[SUSCEPTIBLE] == self.susceptibility.sum() == 1

    @cached_property
    def is_sir(self) -> bool:
        """Whether people pass once through a single infected stage, and are then immune."""
        return self.infects_once and self.infected.sum() == self.infectiousness.sum() == 1

    @cached_property
    def one_choice(self) -> bool:
        """Whether only the first stage chooses, and nobody else can be infected."""
        return bool((self.groups[1:] < 0).all()) and not self.susceptibility[1:].any()

    def column(self, name: str) -> Floats:
        """1 for the stages that a column of the result tables counts."""
        return np.array([name in (stage.column, stage.detail) for stage in self.stages], float)

    @cached_property
    def stay(self) -> Floats:
        """The mean number of days that a first infection spends in each stage."""
        ill = self.infected > 0
        leaving = np.diag(self.exits.sum(axis=1)) - self.exits
        days = np.zeros(len(self))
        days[ill] = np.linalg.solve(leaving[ill][:, ill].T, self.on_infection[SUSCEPTIBLE, ill])
        return days


def susceptible_stage(entry: Mapping[str, float]) -> Stage:
    name = "susceptible"
    return Stage(name, name, group="unaware", susceptibility=1, on_infection=entry)


def _illness(
    disease: Disease, suffix: str, unaware: str | None, aware: str | None
) -> tuple[list[Stage], dict[str, float]]:
    """The stages of one infection in order, and how it starts being infectious."""
    recovery = {"recovered": disease.recovery_rate}
    stages = []

    def add(name: str, infectiousness: float, group: str | None, exits: dict[str, float]) -> None:
        silent = {"symptomatic": "isolated"}.get(name, name)
        column = "infectious" if infectiousness > 0 else silent
        detail = "reinfected" if suffix else None if name == column else name
        stages.append(Stage(name + suffix, column, detail, group, True, infectiousness, 0, exits))

    if disease.symptom_rate is None:
        onset = {"infectious" + suffix: 1.0}
    else:
        never = disease.asymptomatic_share or 0.0
        onset = {"presymptomatic" + suffix: 1 - never, "asymptomatic" + suffix: never}
    if disease.latent_rate is not None:
        add("exposed", 0, unaware, {k: disease.latent_rate * p for k, p in onset.items()})
    if disease.symptom_rate is None:
        add("infectious", 1, unaware, recovery)
        return stages, onset
    add("presymptomatic", 1, unaware, {"symptomatic" + suffix: disease.symptom_rate})
    add("symptomatic", disease.symptomatic_infectiousness or 0, aware, recovery)
    if disease.asymptomatic_share:
        given = disease.asymptomatic_infectiousness
        add("asymptomatic", 1 if given is None else given, unaware, recovery)
    return stages, onset


def standard_stages(disease: Disease, *, aware: bool) -> StageTable:
    """SIR, with whichever extensions `disease` asks for.

    If people are `aware` of their stage, only the susceptible choose. Otherwise only symptoms,
    recovery or a vaccine tell them anything, and everybody chooses.
    """
    unsure, sure = (None, None) if aware else ("unaware", "aware")
    first, onset = _illness(disease, "", unsure, sure)
    entry = {"exposed": 1.0} if disease.latent_rate else onset
    stages = [susceptible_stage(entry), *first]
    if disease.reinfection_factor:
        again = {name + "_again": chance for name, chance in entry.items()}
        immune = Stage("recovered", "recovered", group="again", on_infection=again)
        stages.append(replace(immune, susceptibility=disease.reinfection_factor))
        stages += _illness(disease, "_again", "again", sure)[0]
    else:
        stages.append(Stage("recovered", "recovered", group=sure))
    if disease.vaccination:
        stages.append(Stage("vaccinated", "vaccinated", group=sure))
    return StageTable(tuple(stages), onset)
