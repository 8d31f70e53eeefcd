"""How the ODE's state is laid out.

It starts with a row for each class: its stages, two counts of infections, and a base value of each
personal memory. That is everybody's value, unless histories differ. If they do, the row goes on
with each stage's share times its mean memories' excess over the base.

The shared memories follow the rows, and then comes a tail. On a network the tail is what its limit
needs. Otherwise, if people can be infected twice, it is the shares never yet infected.
"""

from typing import NamedTuple

from epispec.arrays import Floats
from epispec.compiled.class_choices import Moves, Response
from epispec.compiled.jit import inlined

INFECTIONS, FIRST_INFECTIONS, MEMORIES = range(3)
"""Places in a row, counted from the end of its stages."""


class Flows(NamedTuple):
    """How people move between stages, and room for what they do in one state."""

    moves: Moves
    response: Response
    moving: Floats
    """By class and move: the share of everybody who makes it in a day."""
    span: Floats
    """The earliest and latest time that the formulas are told, in the current period."""
    width: int
    """The length of a row."""
    first_by_stage: bool


@inlined
def tail_of(flows: Flows) -> int:
    """Where the tail starts."""
    return len(flows.moving) * flows.width + len(flows.response.shared_change)
