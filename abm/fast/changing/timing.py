"""Where changes of edges come into the event loop."""

import numpy as np

from abm.fast.changing.dropping import try_drop
from abm.fast.changing.replay import play
from abm.fast.changing.turnover import swap_rate, turn_over
from abm.fast.state.numbers import signed
from abm.fast.state.people import stage_of
from abm.fast.state.world import World
from epispec.compiled.choice_state import Choices
from epispec.compiled.jit import inlined, kernel

_SWAPS_AT_ONCE = 100_000
"""The loop stops after about so many, so that it can come back to Python in time."""


@kernel
def edges_matter(world: World) -> bool:
    """Whether it can still make any difference who is linked to whom."""
    acting = signed(not world.changing.can_stop)
    for size in world.lists.size:
        acting += size
    return acting > 0


@kernel
def next_change(world: World, now: float) -> float:
    """When the loop must stop to let the edges change."""
    if not edges_matter(world):
        return np.inf
    due = now + _SWAPS_AT_ONCE / swap_rate(world)
    for head in world.changing.replays.playheads:
        due = min(due, head.due)
    return due


@inlined
def change_edges(world: World, choices: Choices, clock: np.random.Generator, now: float) -> None:
    """Bring the edges up to `now`, where they change by themselves."""
    if world.has.changing_edges and edges_matter(world):
        turn_over(world, choices, clock, now)
        play(world, choices, now)


@kernel
def follow_edge(world: World, choices: Choices, now: float) -> bool:
    """Whether the edge that was drawn now gives a meeting with somebody at risk.

    It may lead to another person than it did, or have been drawn for them to drop.
    """
    reached, layers = world.batches.reached, len(world.layers.network)
    layer = reached.stream % layers
    if world.changing.turnover.acts[layer]:
        reached.person = signed(world.edges.neighbours[reached.slot])
    if choices.infection.susceptibility[stage_of(world.people, reached.person)] == 0:
        return False
    if reached.stream >= layers:
        try_drop(world, choices, layer, reached.person, reached.source, now)
    return reached.stream < layers
