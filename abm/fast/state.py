"""The single numbers that change during a run, under names that compiled code can use."""

import math
from dataclasses import dataclass, fields
from functools import cache
from typing import Any, TypeVar, cast

import numpy as np

# Compiled into the engine.
# Why the event loop came back.
RUNNING, FINISHED, LOG_FULL, NO_CHOICE, ABOVE_CEILING, UNBOUNDED, PULLED = range(7)
STALE = 2**40
"""So many changes that the game is sure to be solved again."""

State = TypeVar("State")


@dataclass
class Progress:
    """How far the run has come."""

    losses_due: float = math.inf
    now: float = 0.0
    pause: float = 0.0
    """When the loop must next stop for something that is not left to chance."""
    status: int = RUNNING
    bad_exposure: float = 0.0
    bad_formula: int = 0
    """Which of the bounded formulas had no bound."""
    work: int = 0
    waits_left: int = 0
    next_day: int = 0
    losses_read: int = 0
    logged: int = 0
    released: int = 0
    """The changes of stage that are in the log, and those that people have learned of."""


@dataclass
class Everybody:
    """Counts and bounds over the whole population."""

    exposure_bound: float
    giving_bound: float
    """The bounds on the exposure of those at risk, and on that of the infectious."""
    exposure_floor: float = 0.0
    susceptible: int = 0
    at_risk: int = 0
    infectious: int = 0
    seen_load: float = 0.0
    """The infectious people who are known of, counted by infectiousness and contact level."""


@dataclass
class PolicyInForce:
    forcing: float = 1.0
    """A bound on the forcing, until the next pause."""
    first_rate: float = 0.0
    """Likewise on the rate at which a person leaves the first stage, where it has no list."""


@dataclass
class MemoryStep:
    """The limits on a step of the memories, and how things stood when the current one began."""

    load_change: float
    cost_change: float
    longest: float
    fading: float
    """The highest rate at which anybody's fatigue fades."""
    declared: bool
    """Whether there are other personal memories, whose stiffness must be asked for."""
    opens: float = 0.0
    closes: float = 0.0
    """As `process.step_marks` gives them for the current period."""
    start: float = 0.0
    end: float = math.inf
    load: float = 0.0
    paces: float = 0.0
    paced: float = 0.0
    fastest: float = 0.0
    """As a step ends: the sum of so many paces to the fourth power, and the top stiffness."""


@dataclass
class SolvedGame:
    """How things stood when the game was last solved, and the changes of stage since."""

    solved_on: float = 0.0
    load: float = 0.0
    changes: int = STALE
    stands: bool = False
    """Whether `World.standing` holds everybody's choice."""


@dataclass
class Reached:
    """The person at risk whom a network reaches next, from whom, and in which layer."""

    person: int = 0
    source: int = 0
    layer: int = 0


@dataclass
class DrawnMeeting:
    """A meeting along an edge: a place on a list, and a depth along that person's edge weights."""

    roster: int = 0
    place: int = 0
    depth: float = 0.0
    ahead: int = 0
    """The index that is being prefetched."""


@dataclass
class Batch:
    """How many of a layer's meetings have been drawn and used, and for which spans."""

    used: int = 0
    drawn: int = 0
    respans: int = -1


@cache
def _layout(kind: Any) -> np.dtype:
    plain = np.dtype([(field.name, field.type) for field in fields(kind)], align=True)
    return np.dtype((np.record, plain))


def as_records(state: Any, *shape: int) -> np.ndarray:
    """An array of copies of one of the above, whose fields both Python and numba can set."""
    kind: Any = type(state)
    return np.tile(np.array([tuple(vars(state).values())], _layout(kind)), shape)


def as_record(state: State) -> State:
    """A single such copy."""
    return cast(State, as_records(state, 1)[0])
