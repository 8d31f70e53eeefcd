"""Where people go from each stage, and the bounds on the rates that are formulas."""

from dataclasses import dataclass
from typing import NamedTuple

from epispec.arrays import Floats, Ints


class Transitions(NamedTuple):
    """The stage table, ready for drawing from. It does not change during a run."""

    exit_chances: Floats
    entry_chances: Floats
    """By stage, cumulative: where people go when it ends, and when each strain infects them."""
    only_exit: Ints
    only_entry: Ints
    """By stage: the one outcome of each, or -1 if there are several."""
    influencing: Floats
    """As in the stage table's `Rates`."""
    highest_influence: Floats
    """By stage: the highest rate at which it influences somebody."""
    highest_uptake: float
    """The highest susceptibility of any stage."""


@dataclass
class CurrentFormulaBounds:
    """Two bounds that hold until the next pause."""

    forcing: float = 1.0
    first_rate: float = 0.0
    """On the rate at which a person leaves the first stage, where it has no list."""


class FormulaBounds(NamedTuple):
    """The ranges within which the bounds on the formulas hold, and those bounds."""

    row: Floats
    shared: Floats
    count_range: Floats
    """The lowest values and then the highest: of a row, the shared numbers and the counts."""
    before: Ints
    after: Ints
    rates: Floats
    """By transition whose rate is a formula: its two stages, and the bound on its rate."""
    current: CurrentFormulaBounds
