"""Families whose epidemic can have several equilibria, and so a search of their own."""

from dataclasses import dataclass
from functools import singledispatch
from typing import NamedTuple

from epispec.arrays import Floats
from epispec.family import Behaviour
from epispec.system import System
from epispec.system.forecast import Forecast


@dataclass(frozen=True)
class Equilibrium:
    """One equilibrium epidemic, from day 0 to the vaccine."""

    forecast: Forecast
    """The harm of infection, `H`."""
    economic_loss: float
    """Integrated over all time."""
    times: Floats
    losses: dict[str, Floats]
    """The continuation loss of each stage, over `times`."""
    residual: float


class Found(NamedTuple):
    """The equilibria, in no set order, and which people expect when they are in order of attack."""

    equilibria: list[Equilibrium]
    expected: int
    warnings: list[str]


@singledispatch
def find_equilibria(keys: Behaviour, system: System) -> Found | None:
    """Run the search that a family has registered for its keys, if it has one."""
    return None
