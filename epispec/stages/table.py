"""The stage table: the stages of a disease and the transitions between them.

A family builds one, or a scenario declares its own. The ODE and both engines read nothing else.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from epispec.arrays import Floats, Ints, ratio
from epispec.errors import InputError
from epispec.released import keep_names
from epispec.stages.durations import leaving_matrix, mean_stays
from epispec.stages.rates import Rates, by_stage, rates_of
from epispec.stages.routes import Routes, routes_of
from epispec.stages.stage import SUSCEPTIBLE, Stage, Transition, faults, shares_out
from epispec.stages.strains import Strains, strains_of

MOST_STAGES = 64
"""Each phase counts as a stage."""


@dataclass(frozen=True)
class StageTable:
    """The stages of a disease, with their names. `rates`, `strains` and `routes` follow."""

    stages: tuple[Stage, ...]
    first_cases: Mapping[str, float]
    """How the first cases are shared between stages."""
    further: tuple[Transition, ...] = ()
    """The transitions that the stages' own fields do not give."""
    declared: bool = False
    """Whether it is a scenario's own. The phases of one of its stages share a column."""
    spared_by_caps: frozenset[str] = field(default=frozenset(), kw_only=True)
    """The infectious stages that choose for others' sake. A cap must name them to reach them."""
    one_sided: bool = False
    """Whether the infectious pass infection on in full, even if they choose an exposure."""

    def __post_init__(self) -> None:
        if not self.declared and (problem := next(self._problems(), None)):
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
        return by_stage(amounts, self.names)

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
            return np.equal(self.labels, name).astype(float)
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
    def rates(self) -> Rates:
        return rates_of(self.transitions, self.names)

    @cached_property
    def strains(self) -> Strains:
        return strains_of(self.stages, self.transitions)

    @cached_property
    def routes(self) -> Routes:
        return routes_of(self.rates, self.infected, self.susceptibility)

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
        return np.nan_to_num(ratio(self.rates.infecting.sum(axis=2), self.infectiousness))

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
    def two_sided(self) -> bool:
        """Whether what the infectious choose matters too."""
        return not self.one_sided and bool(np.any((self.infectiousness > 0) & (self.groups >= 0)))

    @cached_property
    def is_sir(self) -> bool:
        """Whether people pass once through one infected stage, at one rate, and are then immune."""
        ill, rates, routes = self.infected > 0, self.rates, self.routes
        steady = not rates.left_by_formula[ill].any() and rates.constant[ill].any()
        plain = steady and not (routes.reseeds or rates.influencing.any())
        return bool(plain and routes.infects_once and ill.sum() == self.infectiousness @ ill == 1)

    @cached_property
    def one_choice(self) -> bool:
        """Whether only the first stage chooses, and nobody else can be infected."""
        return bool((self.groups[1:] < 0).all()) and not self.susceptibility[1:].any()

    def leaving(self, exits: Floats) -> Floats:
        return leaving_matrix(exits, self.infected)

    def stays(self, exits: Floats) -> Floats:
        return mean_stays(exits, self.infected, self.strains)

    @cached_property
    def stay(self) -> Floats:
        """The mean days that the first strain spends in each stage, at the constant rates."""
        return self.stays(self.rates.constant)[0]


keep_names(
    StageTable,
    exits="rates.constant",
    varying="rates.formulas",
    infecting="rates.infecting",
    influencing="rates.influencing",
    sway="rates.highest_influence",
    left_by_formula="rates.left_by_formula",
    links="routes.links",
    other_links="routes.other_links",
    spared="routes.before_infection",
    one_way="routes.one_way",
    infects_once="routes.infects_once",
    reseeds="routes.reseeds",
)


def _positive(weights: Mapping[str, float]) -> dict[str, float]:
    return {name: weight for name, weight in weights.items() if weight}
