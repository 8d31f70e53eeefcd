"""What one person does at one moment: recalling their memories, and choosing."""

import math

from abm import process
from abm.fast.state import ABOVE_CEILING, NO_CHOICE
from abm.fast.world import World, heeded_pressure, unit_of
from epispec.arrays import Floats
from epispec.compiled import rule_columns as col
from epispec.compiled.choices import (
    Choices,
    call,
    checked,
    choose_in,
    felt_in,
    first_memory,
    foresee,
)
from epispec.compiled.game import settle
from epispec.compiled.jit import inlined, kernel

trapezoid, _pace = inlined(process.trapezoid), inlined(process.pace)

REUSE = 1e-4
"""The relative move in prevalence within which a solution of the game is kept."""
CHANGES_PER_CASE = 10
"""Nor is it kept through more changes of stage than so many for each case in that move."""


@inlined
def recall_shared(world: World, choices: Choices, now: float) -> None:
    """Bring the shared memories up to now, along their slopes."""
    kept = world.memories
    for n in range(len(kept.shared_value)):
        value = kept.shared_value[n] + kept.shared_slope[n] * (now - world.step.start)
        choices.shared[first_memory(choices) + n] = value


@inlined
def recall(world: World, choices: Choices, row: Floats, person: int, c: int, now: float) -> None:
    """Put a person's memories in `row`, along their slopes."""
    kept, unit = world.memories, unit_of(world, person, c)
    for n in range(choices.own_memories):
        value = kept.value[n, unit] + kept.slope[n, unit] * (now - world.step.start)
        row[choices.own_memory + n] = value


@inlined
def refresh(world: World, choices: Choices, now: float) -> None:
    """Bring what everybody knows up to now: the shared memories, and the game if it has moved."""
    recall_shared(world, choices, now)
    if world.surveys and game_has_moved(world, choices, now):
        _resettle(world, choices, now)


@inlined
def game_has_moved(world: World, choices: Choices, now: float) -> bool:
    """Whether the last solution of the game is too old to be used again."""
    load, game = world.everybody.seen_load, world.game
    reuse = 0.0 if len(choices.spare) else REUSE  # at a jump, any move changes the choice
    moved = game.changes > CHANGES_PER_CASE * reuse * load or abs(load - game.load) > reuse * load
    return moved or (world.timed and now - game.solved_on > 10 * reuse)


@kernel
def _resettle(world: World, choices: Choices, now: float) -> None:
    survey(world, choices, now)
    world.game.solved_on, world.game.load, world.game.changes = now, world.everybody.seen_load, 0
    world.run.work += len(choices.pool_of) * len(choices.mixing)


@inlined
def survey(world: World, choices: Choices, now: float) -> None:
    """Work out beliefs and the game, among classes with their mean memories."""
    kept = world.memories
    for n in range(choices.own_memories):
        for c in range(len(choices.pool_of)):
            value = kept.class_value[n, c] + kept.class_slope[n, c] * (now - world.step.start)
            choices.rows[c, choices.own_memory + n] = value
    if not settle(choices, now, world.seen, world.share):
        world.run.status = NO_CHOICE


@inlined
def pace_of(choices: Choices, row: Floats, first_slope: float) -> float:
    tires = choices.own_memory == col.FATIGUE
    return _pace(first_slope, row[col.DISTANCING_COST], tires, stiffness_of(choices, row))


@inlined
def stiffness_of(choices: Choices, row: Floats) -> float:
    """How fast a person's memories would settle, or come to a jump, per day."""
    return row[col.FATIGUE_RECOVERY] + call(choices, choices.code.stiffness, row)


@inlined
def change_of(choices: Choices, row: Floats, n: int) -> float:
    """The change per day in one personal memory, after the choice last made in `row`."""
    return checked(choices, choices.code.changes[n], row, -math.inf)


@inlined
def felt_by(world: World, choices: Choices, c: int, stage: int) -> float:
    """The pressure that all of one class and stage see from overall prevalence."""
    pool = choices.pool_of[c]
    if world.surveys:
        return felt_in(choices, choices.group_of[stage], choices.felt, pool)
    return choices.uptake[0, stage] * heeded_pressure(world, choices, pool) * world.share


@inlined
def _felt_nearby(world: World, choices: Choices, person: int, c: int, group: int) -> float:
    """The pressure that a person sees from their own neighbours."""
    layers, felt = world.layers, 0.0
    for layer in range(len(layers.local)):
        if layers.local[layer]:
            scale = layers.scale[layer] * choices.layer_factor[layer, choices.pool_of[c]]
            if len(world.nearby):
                felt += felt_in(choices, group, world.nearby[layers.network[layer]], person) * scale
            elif group >= 0:
                felt += choices.at_risk[group, 0] * world.sights[person] * scale
    return felt


@kernel
def catch_up(
    world: World, choices: Choices, row: Floats, person: int, c: int, stage: int, now: float
) -> None:
    """Under local information, advance a person's memories in `row` through a spell of one risk.

    The shared numbers move meanwhile, so they are interpolated since everybody last caught up.
    """
    kept, count, group = world.memories, choices.own_memories, choices.group_of[stage]
    values, early, present = kept.room[0], kept.room[1], kept.room[2]
    moving = len(choices.shared) if world.watches or len(kept.shared_value) else 0
    for n in range(count):
        values[n], early[n] = kept.value[n, person], 0.0
    for n in range(moving):
        present[n] = choices.shared[n]
    day = end = kept.since[person]
    felt = _felt_nearby(world, choices, person, c, group)
    for half in range(2_000_000 if day < now and kept.remembers[stage] else 0):
        foresee(choices, end, c, c + 1)
        for n in range(col.SEEN, moving):
            back = (now - end) / (now - world.step.start)
            choices.shared[n] = present[n] + back * (kept.then[n] - present[n])
        for n in range(count):
            row[choices.own_memory + n] = values[n] + early[n] * (end - day)
        choose_in(choices, row, c, group, end, felt)
        for n in range(count):
            slope = change_of(choices, row, n)
            values[n], early[n] = trapezoid(values[n], early[n], slope, end - day), slope
        if half % 2 == 0:
            pace = pace_of(choices, row, early[0])
            end = min(now, day + max(0.5 * world.step.cost_change / pace, 1e-5))
        elif not (day := end) < now:
            break
    for n in range(moving):
        choices.shared[n] = present[n]
    for n in range(count):
        row[choices.own_memory + n] = values[n]


@inlined
def check(world: World, exposure: float, bound: float) -> None:
    """Stop the run if an exposure is not a number, or is above the bound that thinning assumes."""
    if not exposure <= bound + process.EXPOSURE_ROOM:
        world.run.status = ABOVE_CEILING if exposure < math.inf else NO_CHOICE
        world.run.bad_exposure = exposure


@inlined
def exposure_of(
    world: World, choices: Choices, row: Floats, person: int, c: int, stage: int, now: float
) -> float:
    """The exposure that a person chooses now. It leaves in `row` all that they have weighed."""
    group = choices.group_of[stage]
    if len(world.memories.since):
        catch_up(world, choices, row, person, c, stage, now)
    else:
        recall(world, choices, row, person, c, now)
    foresee(choices, now, c, c + 1)
    felt = felt_by(world, choices, c, stage)
    if world.local:
        felt += _felt_nearby(world, choices, person, c, group)
    exposure = choose_in(choices, row, c, group, now, felt)
    check(world, exposure, world.ceiling)
    return exposure
