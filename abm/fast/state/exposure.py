"""The bounds on exposure at which meetings are drawn, and the last solution of the game."""

from dataclasses import dataclass
from typing import NamedTuple

from epispec.arrays import Floats

STALE = 2**40
"""So many changes that the game is sure to be solved again."""


@dataclass
class CurrentExposureBounds:
    """Bounds that hold until the next pause."""

    taking: float
    giving: float
    """Nobody at risk chooses more than the first, and nobody infectious more than the second."""
    lowest: float = 0.0
    """Nobody at risk chooses less. If a meeting infects even at this, the rule is not asked."""


class ExposureBounds(NamedTuple):
    """What is known of people's exposure without asking them."""

    ceiling: float
    """The bound on anybody's exposure at any time."""
    current: CurrentExposureBounds
    lowest_pressure: Floats
    """By pool: bounds from corners hold from this heeded pressure to a little above it."""
    standing: Floats
    """By class and stage: the standing choices, which hold until the game is next solved."""
    giving_stage: int
    """One of the infectious stages. It speaks for all of them if the run uses one giver."""


@dataclass
class SolvedGame:
    """How things stood when the game was last solved, and the changes of stage since."""

    solved_on: float = 0.0
    load: float = 0.0
    changes: int = STALE
    stands: bool = False
    """Whether `ExposureBounds.standing` holds everybody's choice at present."""
