"""Exponential waiting times. They are drawn in batches, so the event loop makes no call for one."""

import numpy as np

from abm.fast.world import World
from epispec.compiled.jit import inlined, kernel


@kernel
def _draw_waits(world: World, clock: np.random.Generator) -> None:
    for n in range(len(world.waits)):
        world.waits[n] = clock.standard_exponential()
    world.run.waits_left = len(world.waits)


@inlined
def next_wait(world: World, clock: np.random.Generator) -> float:
    """The wait for an event whose rate is 1."""
    if not world.run.waits_left:
        _draw_waits(world, clock)
    world.run.waits_left -= 1
    return world.waits[world.run.waits_left]
