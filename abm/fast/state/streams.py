"""A run's random numbers."""

from typing import NamedTuple

import numpy as np

from abm.fast.uniform import uniform
from epispec.arrays import Floats, Ints
from epispec.compiled.jit import inlined, kernel

RING = 16
"""How many draws ahead people are picked, so that their memory is fetched before it is needed."""
NEWEST = RING - 1
"""The turn of the number that was drawn last. `RING` is a power of 2, so this is also a mask."""


class Streams(NamedTuple):
    """The states of `uniform`'s generators, and numbers that have been drawn ahead of time."""

    events: np.ndarray
    infectors: np.ndarray
    """The infectious side has a stream of its own, so asking who it was changes nothing."""
    picks: np.ndarray
    """Likewise for picks of a person, where all are interchangeable. Otherwise it is `events`."""
    rings: Floats
    """Draws from `picks` that wait their turn: a ring for each list, and last one for everybody."""
    turn: Ints
    """By ring: the place of its oldest number."""
    waits: Floats
    waits_left: Ints
    """A batch of exponential waits, and as one number, how many of them are still unused."""


@inlined
def turn_ring(streams: Streams, ring: int) -> float:
    """Take a ring's oldest number, and put a new one in its place."""
    place = streams.turn[ring]
    number = streams.rings[ring, place]
    streams.rings[ring, place] = uniform(streams.picks)
    streams.turn[ring] = (place + 1) & NEWEST
    return number


@inlined
def look_ahead(streams: Streams, ring: int, picks: int) -> float:
    """The number that a ring will give after so many more picks."""
    return streams.rings[ring, (streams.turn[ring] + picks) & NEWEST]


@kernel
def _draw_waits(streams: Streams, clock: np.random.Generator) -> None:
    for n in range(len(streams.waits)):
        streams.waits[n] = clock.standard_exponential()
    streams.waits_left[0] = len(streams.waits)


@inlined
def next_wait(streams: Streams, clock: np.random.Generator) -> float:
    """The wait for an event whose rate is 1. Most come from the batch, and need no call."""
    if not streams.waits_left[0]:
        _draw_waits(streams, clock)
    streams.waits_left[0] -= 1
    return streams.waits[streams.waits_left[0]]
