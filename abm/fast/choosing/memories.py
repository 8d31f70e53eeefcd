"""The steps by which memories advance, fatigue among them: the trapezoid rule.

Within a step each follows its slope. A step ends after a time, or when what it reads has moved.
"""

import math

from abm import process
from abm.fast.choosing.exposure import change_of, exposure_of, pace_of, stiffness_of, trapezoid
from abm.fast.state.counts import centre
from abm.fast.state.memories import (
    HIGHEST_SLOPE,
    HIGHEST_VALUE,
    LOWEST_SLOPE,
    LOWEST_VALUE,
    Memories,
    MemorySummaries,
    unit_of,
)
from abm.fast.state.numbers import signed
from abm.fast.state.people import class_of, row_of, stage_of
from abm.fast.state.progress import NO_CHOICE
from abm.fast.state.world import World
from epispec.arrays import Floats
from epispec.compiled import rule_columns as col
from epispec.compiled.choice_state import Choices
from epispec.compiled.choices import call, checked
from epispec.compiled.jit import inlined, kernel
from epispec.stages import SUSCEPTIBLE

_step_end = inlined(process.step_end)


@inlined
def widen(summaries: MemorySummaries, n: int, value: float, slope: float) -> None:
    """Make the ranges of one memory hold a value and a slope, if ranges are kept."""
    if summaries.keeps_ranges:
        ranges = summaries.ranges
        ranges[LOWEST_VALUE, n] = min(ranges[LOWEST_VALUE, n], value)
        ranges[HIGHEST_VALUE, n] = max(ranges[HIGHEST_VALUE, n], value)
        ranges[LOWEST_SLOPE, n] = min(ranges[LOWEST_SLOPE, n], slope)
        ranges[HIGHEST_SLOPE, n] = max(ranges[HIGHEST_SLOPE, n], slope)


@inlined
def begin_pass(memories: Memories) -> None:
    """Prepare to ask one unit after another, and to end their step."""
    step, summaries = memories.step, memories.summaries
    step.paces, step.paced, step.fastest = 0.0, 0.0, step.fading
    if summaries.keeps_ranges:
        ranges = summaries.ranges
        for n in range(ranges.shape[1]):
            ranges[LOWEST_VALUE, n] = ranges[LOWEST_SLOPE, n] = math.inf
            ranges[HIGHEST_VALUE, n] = ranges[HIGHEST_SLOPE, n] = -math.inf
    if summaries.keeps_means:
        for c in range(len(summaries.sums)):
            for n in range(summaries.sums.shape[1]):
                summaries.sums[c, n] = 0.0


@inlined
def _summarise(memories: Memories, unit: int, c: int) -> None:
    """Add one unit's memories to their ranges and to their class's sums, where those are kept."""
    personal, summaries = memories.personal, memories.summaries
    count = len(personal.value)
    for n in range(count):
        widen(summaries, n, personal.value[n, unit], personal.slope[n, unit])
    if summaries.keeps_means:
        for n in range(count):
            summaries.sums[c, n] += personal.value[n, unit]
            summaries.sums[c, count + n] += personal.slope[n, unit]
        summaries.sums[c, 2 * count] += 1


@kernel
def end_step_of(
    memories: Memories, choices: Choices, row: Floats, unit: int, c: int, now: float
) -> None:
    """Advance one unit's memories, after its choice in `row`."""
    values, slopes, step = memories.personal.value, memories.personal.slope, memories.step
    span = now - step.start
    for n in range(choices.memories.personal):
        slope = change_of(choices, row, n)
        values[n, unit] = trapezoid(values[n, unit], slopes[n, unit], slope, span)
        slopes[n, unit] = slope
    for n in range(choices.memories.personal):
        row[choices.memories.first + n] = values[n, unit]
    _summarise(memories, unit, c)
    step.paces += pace_of(choices, row, slopes[0, unit]) ** 4
    step.paced += 1
    if step.declared:
        step.fastest = max(step.fastest, stiffness_of(choices, row))


@inlined
def _end_shared_step(memories: Memories, choices: Choices, now: float) -> float:
    """Advance the shared memories. Return how fast they would settle."""
    shared, row, span = memories.shared, choices.rows[0], now - memories.step.start
    row[col.DAY] = now
    for n in range(len(shared.value)):
        slope = checked(choices, choices.code.shared_changes[n], row, -math.inf)
        shared.value[n] = trapezoid(shared.value[n], shared.slope[n], slope, span)
        shared.slope[n] = slope
    for n in range(len(shared.value)):
        choices.shared[choices.memories.first_shared + n] = shared.value[n]
    return call(choices, choices.code.shared_stiffness, row) if shared.exist else 0.0


@kernel
def start_step(world: World, choices: Choices, now: float) -> None:
    """Begin a step, once every unit has ended the last."""
    memories, count = world.memories, choices.memories.personal
    step, means = memories.step, memories.summaries
    # A few outliers among many people need only stability, not the full accuracy.
    pace = max((step.paces / max(step.paced, 1.0)) ** 0.25, step.fastest * step.cost_change)
    pace += _end_shared_step(memories, choices, now)
    if not pace < math.inf or choices.calls.fault[0]:
        world.run.status = NO_CHOICE
        return
    if means.keeps_means:
        for c in range(len(means.sums)):
            people = means.sums[c, 2 * count]
            if people:
                for n in range(count):
                    means.class_value[n, c] = means.sums[c, n] / people
                    means.class_slope[n, c] = means.sums[c, count + n] / people
    for n in range(len(choices.shared)):
        memories.shared_at_start[n] = choices.shared[n]
    centre(memories.count_range, choices.shared, signed(col.SEEN), step.load_change)
    step.start, step.load, world.run.pause = now, world.counts.everybody.seen_load, now
    step.end = _step_end(now, pace, step.cost_change, step.longest, (step.opens, step.closes))


@kernel
def renew(world: World, choices: Choices, person: int, now: float) -> None:
    """Bring one person's memories up to now, as their neighbours or their own stage change.

    Under local information that must come before the change, and otherwise after it.
    """
    people, memories, personal = world.people, world.memories, world.memories.personal
    c, stage = class_of(people, person), stage_of(people, person)
    if not personal.matter[stage]:
        return
    row, unit = choices.rows[row_of(people, choices, person, c)], unit_of(personal, person, c)
    exposure_of(world, choices, row, person, c, stage, now)
    for n in range(choices.memories.personal):
        slope = 0.0 if personal.catch_up else change_of(choices, row, n)
        value = row[choices.memories.first + n] - slope * (now - memories.step.start)
        personal.value[n, unit], personal.slope[n, unit] = value, slope
        widen(memories.summaries, n, value, slope)
    if personal.catch_up:
        personal.since[person] = now
    if memories.summaries.keeps_ranges:
        world.run.pause = now


@inlined
def end_steps_in_turn(world: World, choices: Choices, now: float) -> None:
    """End the current step for one unit after another, and begin the next."""
    people, personal = world.people, world.memories.personal
    begin_pass(world.memories)
    if choices.memories.personal:
        units = personal.value.shape[1]
        for unit in range(units):
            c, stage = unit, signed(SUSCEPTIBLE)
            if personal.by_person:
                c, stage = class_of(people, unit), stage_of(people, unit)
            if personal.catch_up:
                renew(world, choices, unit, now)
            elif personal.matter[stage]:
                row = choices.rows[row_of(people, choices, unit, c)]
                exposure_of(world, choices, row, unit, c, stage, now)
                end_step_of(world.memories, choices, row, unit, c, now)
        world.run.work += units
    start_step(world, choices, now)
