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
    next_day: int = 0
    losses_read: int = 0
    logged: int = 0
    released: int = 0
    """The changes of stage that are in the log, and those that people have learned of."""


@dataclass
class Everybody:
    """Counts and bounds over the whole population."""

    exposure_bound: float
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


@cache
def _layout(kind: Any) -> np.dtype:
    plain = np.dtype([(field.name, field.type) for field in fields(kind)], align=True)
    return np.dtype((np.record, plain))


def as_record(state: State) -> State:
    """One of the above as a NumPy record, whose fields both Python and numba can set."""
    kind: Any = type(state)
    return cast(State, np.array([tuple(vars(state).values())], _layout(kind))[0])
