"""The steps by which memories advance, fatigue among them: the trapezoid rule.

Within a step each follows its slope. A step ends after a time, or when what it reads has moved.
"""

import math

from abm import process
from abm.fast.people import change_of, exposure_of, pace_of, stiffness_of, trapezoid
from abm.fast.state import NO_CHOICE
from abm.fast.world import World, class_of, row_of, signed, stage_of, unit_of
from epispec.arrays import Floats
from epispec.compiled import rule_columns as col
from epispec.compiled.choices import Choices, call, checked, first_memory
from epispec.compiled.jit import inlined, kernel
from epispec.stages import SUSCEPTIBLE

_step_end = inlined(process.step_end)


@inlined
def centre(corridor: Floats, shared: Floats, first: int, width: float) -> None:
    """Lay each watched stage's corridor around its count, which is in `shared` from `first` on."""
    for stage in range(corridor.shape[1]):
        if corridor[1, stage] < math.inf:
            count = shared[first + stage]
            room = int(count * width)
            corridor[0, stage], corridor[1, stage] = count - room, count + room


@inlined
def _widen(ranges: Floats, n: int, value: float, slope: float) -> None:
    if len(ranges):
        ranges[0, n], ranges[1, n] = min(ranges[0, n], value), max(ranges[1, n], value)
        ranges[2, n], ranges[3, n] = min(ranges[2, n], slope), max(ranges[3, n], slope)


@inlined
def begin_pass(world: World) -> None:
    """Prepare to ask one unit after another, and to end their step."""
    kept = world.memories
    world.step.paces, world.step.paced, world.step.fastest = 0.0, 0.0, world.step.fading
    for row in range(len(kept.ranges)):
        for n in range(kept.ranges.shape[1]):
            kept.ranges[row, n] = -math.inf if row % 2 else math.inf
    for c in range(len(kept.sums)):
        for n in range(kept.sums.shape[1]):
            kept.sums[c, n] = 0.0


@inlined
def _summarise(world: World, unit: int, c: int) -> None:
    """Add one unit's memories to their ranges and to their class's sums, where those are kept."""
    kept, count = world.memories, len(world.memories.value)
    for n in range(count):
        _widen(kept.ranges, n, kept.value[n, unit], kept.slope[n, unit])
        if len(kept.sums):
            kept.sums[c, n] += kept.value[n, unit]
            kept.sums[c, count + n] += kept.slope[n, unit]
            kept.sums[c, 2 * count] += n == 0


@kernel
def end_step_of(world: World, choices: Choices, row: Floats, unit: int, c: int, now: float) -> None:
    """Advance one unit's memories, after its choice in `row`."""
    kept, span = world.memories, now - world.step.start
    for n in range(choices.own_memories):
        slope = change_of(choices, row, n)
        kept.value[n, unit] = trapezoid(kept.value[n, unit], kept.slope[n, unit], slope, span)
        kept.slope[n, unit] = slope
    for n in range(choices.own_memories):
        row[choices.own_memory + n] = kept.value[n, unit]
    _summarise(world, unit, c)
    world.step.paces += pace_of(choices, row, kept.slope[0, unit]) ** 4
    world.step.paced += 1
    if world.step.declared:
        world.step.fastest = max(world.step.fastest, stiffness_of(choices, row))


@inlined
def _end_shared_step(world: World, choices: Choices, now: float) -> float:
    """Advance the shared memories. Return how fast they would settle."""
    kept, row = world.memories, choices.rows[0]
    row[col.DAY] = now
    for n in range(len(kept.shared_value)):
        slope = checked(choices, choices.code.shared_changes[n], row, -math.inf)
        span = now - world.step.start
        kept.shared_value[n] = trapezoid(kept.shared_value[n], kept.shared_slope[n], slope, span)
        kept.shared_slope[n] = slope
    for n in range(len(kept.shared_value)):
        choices.shared[first_memory(choices) + n] = kept.shared_value[n]
    return call(choices, choices.code.shared_stiffness, row) if len(kept.shared_value) else 0.0


@kernel
def start_step(world: World, choices: Choices, now: float) -> None:
    """Begin a step, once every unit has ended the last."""
    kept, step, count = world.memories, world.step, choices.own_memories
    # A few outliers among many people need only stability, not the full accuracy.
    pace = max((step.paces / max(step.paced, 1.0)) ** 0.25, step.fastest * step.cost_change)
    pace += _end_shared_step(world, choices, now)
    if not pace < math.inf or choices.fault[0]:
        world.run.status = NO_CHOICE
        return
    for c in range(len(kept.sums)):
        for n in range(count if kept.sums[c, 2 * count] else 0):
            kept.class_value[n, c] = kept.sums[c, n] / kept.sums[c, 2 * count]
            kept.class_slope[n, c] = kept.sums[c, count + n] / kept.sums[c, 2 * count]
    for n in range(len(kept.then)):
        kept.then[n] = choices.shared[n]
    centre(kept.corridor, choices.shared, col.SEEN, step.load_change)
    step.start, step.load, world.run.pause = now, world.everybody.seen_load, now
    step.end = _step_end(now, pace, step.cost_change, step.longest, (step.opens, step.closes))


@kernel
def renew(world: World, choices: Choices, person: int, now: float) -> None:
    """Bring one person's memories up to now, as their neighbours or their own stage change.

    Under local information that must come before the change, and otherwise after it.
    """
    kept, c, stage = world.memories, class_of(world, person), stage_of(world, person)
    if not kept.remembers[stage]:
        return
    row, unit = choices.rows[row_of(world, choices, person, c)], unit_of(world, person, c)
    exposure_of(world, choices, row, person, c, stage, now)
    for n in range(choices.own_memories):
        slope = 0.0 if world.local else change_of(choices, row, n)
        value = row[choices.own_memory + n] - slope * (now - world.step.start)
        kept.value[n, unit], kept.slope[n, unit] = value, slope
        _widen(kept.ranges, n, value, slope)
    if world.local:
        kept.since[person] = now
    if len(kept.ranges):
        world.run.pause = now


@inlined
def end_steps_in_turn(world: World, choices: Choices, now: float) -> None:
    """End the current step for one unit after another, and begin the next."""
    begin_pass(world)
    units = world.memories.value.shape[1] if choices.own_memories else 0
    for unit in range(units):
        c, stage = unit, signed(SUSCEPTIBLE)
        if world.personal:
            c, stage = class_of(world, unit), stage_of(world, unit)
        if world.local:
            renew(world, choices, unit, now)
        elif world.memories.remembers[stage]:
            row = choices.rows[row_of(world, choices, unit, c)]
            exposure_of(world, choices, row, unit, c, stage, now)
            end_step_of(world, choices, row, unit, c, now)
    world.run.work += units
    start_step(world, choices, now)
