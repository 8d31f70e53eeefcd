"""The stage table: the stages of a disease and the transitions between them.

A family builds one, or a scenario declares its own. The ODE and both engines read nothing else.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from epispec.arrays import Floats, Ints, ratio
from epispec.errors import InputError
from epispec.formulas.parsing import Formula
from epispec.stages.stage import Stage, Transition, faults, shares_out

# Compiled into the engines.
SUSCEPTIBLE = 0
"""The index of the stage in which people start, in every table."""
MOST_STAGES = 64
"""Each phase counts as a stage."""


class Strains(NamedTuple):
    """The infections, sorted into strains: those whose sources' weights are in proportion."""

    spread: Floats
    """By strain and stage: how strongly its people pass the strain on."""
    uptake: Floats
    """Likewise, how easily they catch it."""
    outcome: Floats
    """By strain and stage: the chance that catching it leads to each other stage."""


def reachable(links: np.ndarray, start: np.ndarray) -> np.ndarray:
    """The stages in `start`, and those to which `links` (from row to column) lead from them."""
    found = start > 0
    for _ in links:
        found = found | links[found].any(axis=0)
    return found


@dataclass(frozen=True)
class StageTable:
    """The stages of a disease, and the arrays that the solvers and engines read from them."""

    stages: tuple[Stage, ...]
    first_cases: Mapping[str, float]
    """How the first cases are shared between stages."""
    further: tuple[Transition, ...] = ()
    """The transitions that the stages' own fields do not give."""
    declared: bool = False
    """Whether it is a scenario's own. The phases of one of its stages share a column."""
    one_sided: bool = False
    """Whether the infectious pass infection on in full, even if they choose an exposure."""

    def __post_init__(self) -> None:
        for problem in () if self.declared else self._problems():
            raise InputError(f"The stage table cannot be used: {problem}.")

    def _problems(self) -> Iterator[str]:
        """The ways in which the table breaks what the ODE and the engines take for granted."""
        first, ill = self.stages[SUSCEPTIBLE], {s.name for s in self.stages if s.infected}
        if len(set(self.names)) < len(self) or len(self) > MOST_STAGES:
            yield f"it needs at most {MOST_STAGES} stages, each with a name of its own"
        if not (first.column == "susceptible" and first.susceptibility > 0 and first.group):
            yield "its first stage must be susceptible, be counted so, and have a group"
        if not shares_out(self.first_cases, ill):
            yield "first_cases must share 1 between infected stages"
        for stage in self.stages:
            yield from (f"in {stage.name!r}, {text}" for text in faults(stage, self.names, ill))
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
    def labels(self) -> tuple[str, ...]:
        """The name by which users know each stage."""
        return tuple(stage.column for stage in self.stages) if self.declared else self.names

    def column(self, name: str) -> Floats:
        """1 for the stages that a column of the result tables counts."""
        return np.array([name in (stage.column, stage.detail) for stage in self.stages], float)

    def called(self, name: str) -> Floats:
        """1 for the stages that users know by a name. `infectious` is everybody who transmits."""
        if name in self.labels and name != "infectious":
            return np.equal(self.labels, name) * 1.0
        return self.column(name)

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """The result tables' columns of shares."""
        usual = [] if self.declared else ["susceptible", "infectious", "recovered"]
        own = [stage.column for stage in self.stages] + [stage.detail for stage in self.stages]
        return tuple(dict.fromkeys(filter(None, [*usual, *own, "infectious"])))

    @cached_property
    def transitions(self) -> tuple[Transition, ...]:
        """Every transition that can happen."""
        found = list(self.further)
        for stage in self.stages:
            found += [Transition(stage.name, after, rate) for after, rate in stage.exits.items()]
            for after, chance in stage.on_infection.items():
                weights = {
                    s.name: stage.susceptibility * chance * s.infectiousness for s in self.stages
                }
                found.append(Transition(stage.name, after, infected_by=_positive(weights)))
        return tuple(t for t in found if t.rate or t.infected_by or t.influenced_by)

    @cached_property
    def varying(self) -> tuple[tuple[int, int, Formula], ...]:
        """The transitions whose rate is a formula: the stages before and after, and that rate."""
        found = [(self.index(t.before), self.index(t.after), t.rate) for t in self.transitions]
        return tuple((a, b, rate) for a, b, rate in found if isinstance(rate, Formula))

    @cached_property
    def exits(self) -> Floats:
        """The constant rate from each stage (row) to each other."""
        rates = np.zeros((len(self), len(self)))
        for each in self.transitions:
            if not isinstance(each.rate, Formula):
                rates[self.index(each.before), self.index(each.after)] += each.rate
        return rates

    def _by_meeting(self, kind: str) -> Floats:
        weights = np.zeros((len(self),) * 3)
        for each in self.transitions:
            weights[self.index(each.before), :, self.index(each.after)] += self.spread(
                getattr(each, kind)
            )
        return weights

    @cached_property
    def infecting(self) -> Floats:
        """The weight of an infection: by the stage before, the source's, and the stage after."""
        return self._by_meeting("infected_by")

    @cached_property
    def influencing(self) -> Floats:
        """The rate of influence, likewise."""
        return self._by_meeting("influenced_by")

    @cached_property
    def sway(self) -> Floats:
        """By stage: the highest rate at which it influences somebody."""
        return self.influencing.sum(axis=2).max(axis=0)

    @cached_property
    def left_by_formula(self) -> np.ndarray:
        """By stage: whether a rate out of it is a formula."""
        return np.isin(np.arange(len(self)), [before for before, _, _ in self.varying])

    @cached_property
    def strains(self) -> Strains:
        """A strain's uptake is 1 in the first stage that catches it, unless `Stage` gives it."""
        given = np.array([stage.infectiousness for stage in self.stages], float)
        spreads, found = [given] if given.any() else [], []
        for each in (each for each in self.transitions if each.infected_by):
            weights = self.spread(each.infected_by)
            alike = (np.allclose(weights * s.sum(), s * weights.sum(), 1e-9, 0) for s in spreads)
            strain = next((n for n, same in enumerate(alike) if same), len(spreads))
            spreads += [weights] * (strain == len(spreads))
            found.append((strain, self.index(each.before), self.index(each.after), weights.sum()))
        spread = np.array(spreads or [given])
        rates = np.zeros((len(spread), len(self), len(self)))
        for strain, before, after, weight in found:
            rates[strain, before, after] += weight / spread[strain].sum()
        uptake = rates.sum(axis=2)
        unit = np.array([[1.0 if given.any() else next(filter(None, row), 1.0)] for row in uptake])
        outcome = np.nan_to_num(ratio(rates, uptake[..., None]))
        return Strains(spread * unit, (uptake / unit).round(14), outcome)

    @cached_property
    def infectiousness(self) -> Floats:
        """Summed over strains."""
        return self.strains.spread.sum(axis=0)

    @cached_property
    def susceptibility(self) -> Floats:
        """To the strain that is caught most easily."""
        return self.strains.uptake.max(axis=0)

    @cached_property
    def passing(self) -> Floats:
        """The weight of an infection of each stage (row) by each other, over its infectiousness."""
        return np.nan_to_num(ratio(self.infecting.sum(axis=2), self.infectiousness))

    @property
    def on_infection(self) -> Floats:
        """The chance that the first strain leads from each stage (row) to each other."""
        return self.strains.outcome[0]

    @cached_property
    def infected(self) -> Floats:
        """1 for the stages in which a person carries the infection."""
        return np.array([stage.infected for stage in self.stages], float)

    @cached_property
    def groups(self) -> Ints:
        """Each stage's group, numbered in order of appearance; -1 for none."""
        named = list(dict.fromkeys(stage.group for stage in self.stages if stage.group))
        return np.array([named.index(s.group) if s.group else -1 for s in self.stages], np.int64)

    @cached_property
    def group_labels(self) -> tuple[tuple[str, ...], ...]:
        """By group: the names by which users know its stages."""
        labels, count = np.array(self.labels), self.groups.max() + 1
        return tuple(tuple(dict.fromkeys(labels[self.groups == n].tolist())) for n in range(count))

    @cached_property
    def other_links(self) -> np.ndarray:
        """Whether each stage (row) leads to each other without an infection."""
        links = (self.exits > 0) | self.influencing.any(axis=1)
        for before, after, _ in self.varying:
            links[before, after] = True
        return links

    @cached_property
    def links(self) -> np.ndarray:
        """Whether each stage (row) leads to each other."""
        return self.other_links | self.infecting.any(axis=1)

    @cached_property
    def spared(self) -> np.ndarray:
        """The stages that people can reach from the first without an infection."""
        return reachable(self.other_links, np.arange(len(self)) == SUSCEPTIBLE)

    @cached_property
    def two_sided(self) -> bool:
        """Whether what the infectious choose matters too."""
        return not self.one_sided and bool(np.any((self.infectiousness > 0) & (self.groups >= 0)))

    @cached_property
    def one_way(self) -> bool:
        """Whether nobody enters the first stage, or leaves it but by infection or for good."""
        return not (self.links[:, SUSCEPTIBLE].any() or self.susceptibility[self.spared][1:].any())

    @cached_property
    def reseeds(self) -> bool:
        """Whether people can come to carry the infection without catching it from anybody."""
        return bool(self.other_links[np.ix_(self.infected == 0, self.infected > 0)].any())

    @cached_property
    def infects_once(self) -> bool:
        """Whether nobody can be infected after leaving the first stage."""
        return self.one_way and self.susceptibility[SUSCEPTIBLE] == self.susceptibility.sum() == 1

    @cached_property
    def is_sir(self) -> bool:
        """Whether people pass once through one infected stage, at one rate, and are then immune."""
        ill = self.infected > 0
        steady = not any(ill[before] for before, _, _ in self.varying) and self.exits[ill].any()
        plain = steady and not (self.reseeds or self.influencing.any())
        return bool(plain and self.infects_once and ill.sum() == self.infectiousness @ ill == 1)

    @cached_property
    def one_choice(self) -> bool:
        """Whether only the first stage chooses, and nobody else can be infected."""
        return bool((self.groups[1:] < 0).all()) and not self.susceptibility[1:].any()

    def leaving(self, exits: Floats) -> Floats:
        """Among the infected stages: the matrix whose inverse gives the days spent in each."""
        ill = self.infected > 0
        return (exits.sum(axis=-1)[..., None] * np.eye(len(self)) - exits)[..., ill, :][..., ill]

    def stays(self, exits: Floats) -> Floats:
        """By strain: the mean days that a first infection spends in each stage, at these rates.

        They are infinite if an infection may never end. `exits` can have leading axes.
        """
        ill, (_, uptake, outcome) = self.infected > 0, self.strains
        entry = outcome[np.arange(len(uptake)), (uptake > 0).argmax(axis=1)][:, ill]
        leaving = self.leaving(exits)
        days = np.zeros((*exits.shape[:-2], len(uptake), len(self)))
        endless = np.linalg.matrix_rank(leaving) < ill.sum()
        leaving[endless] = np.eye(ill.sum())
        days[..., ill] = np.where(endless[..., None, None], np.inf, entry @ np.linalg.inv(leaving))
        return days

    @cached_property
    def stay(self) -> Floats:
        """That of the first strain, at the constant rates."""
        return self.stays(self.exits)[0]


def _positive(weights: Mapping[str, float]) -> dict[str, float]:
    return {name: weight for name, weight in weights.items() if weight}
