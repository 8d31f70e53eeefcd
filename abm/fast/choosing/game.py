"""Solving beliefs and the game during a run, and keeping a solution while it is good enough."""

from abm.fast.choosing.recall import recall_shared
from abm.fast.state.progress import NO_CHOICE
from abm.fast.state.world import World
from epispec.compiled.choice_state import Choices
from epispec.compiled.game import settle
from epispec.compiled.jit import inlined, kernel

REUSE = 1e-4
"""The relative move in prevalence within which a solution of the game is kept."""
CHANGES_PER_CASE = 10
"""Nor is it kept through more changes of stage than so many for each case in that move."""
_REUSE_DAYS = 10 * REUSE
"""Nor for longer than this, where time alone moves choices. What changes by a tenth in a day
moves by `REUSE` in that time."""


@inlined
def refresh(world: World, choices: Choices, now: float) -> None:
    """Bring what everybody knows up to now: the shared memories, and the game if it has moved."""
    recall_shared(world.memories, choices, now)
    if world.has.game and game_has_moved(world, now):
        _solve_anew(world, choices, now)


@inlined
def game_has_moved(world: World, now: float) -> bool:
    """Whether the last solution of the game is too old to be used again."""
    load, game = world.counts.everybody.seen_load, world.game
    reuse, days = REUSE, _REUSE_DAYS
    if world.has.smoothed_jumps:  # at a jump, any move changes the choice
        reuse = days = 0.0
    moved = game.changes > CHANGES_PER_CASE * reuse * load or abs(load - game.load) > reuse * load
    return moved or (world.has.timed_choices and now - game.solved_on > days)


@kernel
def _solve_anew(world: World, choices: Choices, now: float) -> None:
    solve_game(world, choices, now)
    game = world.game
    game.solved_on, game.load, game.changes = now, world.counts.everybody.seen_load, 0
    world.run.work += len(choices.mixing.pool_of) * len(choices.mixing.perceived)


@inlined
def solve_game(world: World, choices: Choices, now: float) -> None:
    """Work out beliefs and the game, among classes with their mean memories."""
    means, elapsed = world.memories.summaries, now - world.memories.step.start
    for n in range(choices.memories.personal):
        for c in range(len(choices.mixing.pool_of)):
            value = means.class_value[n, c] + means.class_slope[n, c] * elapsed
            choices.rows[c, choices.memories.first + n] = value
    if not settle(choices, now, world.counts.seen, world.people.share):
        world.run.status = NO_CHOICE
