"""One stage of a disease, and one way between two stages."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from epispec.formulas.parsing import Formula

SUSCEPTIBLE = 0
"""The index of the stage in which people start, in every table."""


@dataclass(frozen=True)
class Stage:
    """One stage of the disease. Its last four fields are a short way to write transitions."""

    name: str
    column: str
    """The column of the result tables that counts it. These columns sum to 1."""
    detail: str | None = None
    """A further column that counts it too."""
    group: str | None = None
    """Stages that a person cannot tell apart share a group. With none, a person makes no choice."""
    infected: bool = False
    infectiousness: float = 0.0
    susceptibility: float = 0.0
    exits: Mapping[str, float] = field(default_factory=dict)
    """The stages that follow by themselves, with their rates per day."""
    on_infection: Mapping[str, float] = field(default_factory=dict)
    """The stages that an infection leads to, with their chances."""


@dataclass(frozen=True)
class Transition:
    """A way between two stages: at a rate, or by meeting people in the stages that are named."""

    before: str
    after: str
    rate: float | Formula = 0.0
    infected_by: Mapping[str, float] = field(default_factory=dict)
    influenced_by: Mapping[str, float] = field(default_factory=dict)


def shares_out(chances: Mapping[str, float], stages: Collection[str]) -> bool:
    used = {name: chance for name, chance in chances.items() if chance}
    valid = all(name in stages and chance > 0 for name, chance in used.items())
    return valid and abs(sum(used.values()) - 1) < 1e-9


def faults(stage: Stage, names: Collection[str], ill: Collection[str]) -> Iterator[str]:
    for name, rate in stage.exits.items():
        if (rate and name not in names) or not 0 <= rate < np.inf:
            yield f"the exit to {name!r} needs a stage of that name and a rate of at least 0"
        if rate and name in ill and not stage.infected:
            yield f"the exit to {name!r} would infect people without an infection"
    if not (0 <= stage.susceptibility <= 1 and 0 <= stage.infectiousness < np.inf):
        yield "susceptibility must be from 0 to 1, and infectiousness at least 0"
    if (stage.infected and stage.susceptibility) or (stage.infectiousness and not stage.infected):
        yield "only the infected can be infectious, and only the others susceptible"
    if stage.susceptibility and not shares_out(stage.on_infection, ill):
        yield "on_infection must share 1 between infected stages"
