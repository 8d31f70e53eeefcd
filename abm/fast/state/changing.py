"""What is kept where edges change: by turnover, by being dropped, or as a record is replayed."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epispec.arrays import Bools, Floats, Ints

NO_REWIRING, TO_SUSCEPTIBLE, TO_ANYBODY = range(3)
SWAPS_AHEAD = 16
"""So many swaps are drawn before their time. It is a power of 2."""


class Rows(NamedTuple):
    """The arrays of `Edges`, open to writing. A person's row is the slots that hold their edges.

    Those that a run leaves as they are can be empty here.
    """

    starts: Ints
    stops: Ints
    neighbours: np.ndarray
    weights: Floats
    running: Floats
    owner: np.ndarray
    """By slot: the person to whom it was last given. They may have left it since."""
    first: Ints
    """By network, and one more: where its slots begin."""
    unused: Ints
    """By network: the first of its slots that has been given to nobody."""


@dataclass
class DrawnSwap:
    """Two slots in one layer, whose edges are to swap partners."""

    layer: int = 0
    one: int = 0
    other: int = 0


@dataclass
class SwapClock:
    """When the next swap is, and its place in the ring."""

    due: float = -1.0
    turn: int = 0


class Turnover(NamedTuple):
    """Swaps are tried at a constant rate, whatever the epidemic does."""

    acts: Bools
    running_rates: Floats
    """These two are by layer. The second has the tries per day in it and in all before it."""
    ring: np.ndarray
    """The next swaps."""
    clock: SwapClock


class Dropping(NamedTuple):
    highest_rate: float
    rewiring: Ints
    """By layer: whom people then link to."""


@dataclass
class Playhead:
    """How far one layer's record has been played."""

    layer: int = 0
    first: int = 0
    count: int = 0
    """Where its contacts begin in the arrays of `Replays`, and how many there are."""
    period: float = 0.0
    highest_weight: float = 1.0
    repeats: int = 0
    started: int = 0
    ended: int = 0
    """The whole periods that have passed, and the contacts since then."""
    due: float = -math.inf


class Replays(NamedTuple):
    """The `TimedContacts` of all layers, laid end to end."""

    playheads: np.ndarray
    people: np.ndarray
    """Two for each contact."""
    starts: Floats
    ends: Floats
    weights: Floats
    """Empty if all are 1."""
    by_end: np.ndarray
    under_way: np.ndarray
    place: np.ndarray
    """The contacts that have started and not ended, and by contact, its place among those."""


class Changing(NamedTuple):
    rows: Rows
    turnover: Turnover
    dropping: Dropping
    replays: Replays
    can_stop: bool
    """Whether no edge can matter again, once nobody is in a stage that acts or ends by itself."""
