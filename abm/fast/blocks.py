"""Asking people in blocks, where they differ but all of a class see the same epidemic.

People are seated by class and stratum. One call of generated code then makes the choices of all in
a block who are in one stage, ends the step of their memories, and adds up their readings.
"""

from abm.fast import block_programs as out
from abm.fast.memories import begin_pass, end_step_of, end_steps_in_turn, start_step
from abm.fast.people import exposure_of, felt_by, refresh
from abm.fast.state import NO_CHOICE
from abm.fast.world import World, row_of, signed
from abm.process import PEOPLE, SUMMED_EXPOSURE
from epispec.compiled import reading_columns as r
from epispec.compiled import rule_columns as col
from epispec.compiled.call_by_address import call_on_integers
from epispec.compiled.choices import Choices, foresee, surround
from epispec.compiled.jit import inlined, kernel
from epispec.compiled.weighing import MEETING_SUMS
from epispec.stages import SUSCEPTIBLE


@kernel
def end_step(world: World, choices: Choices, now: float) -> None:
    """End the current step for everybody whose memories still matter, and begin the next."""
    refresh(world, choices, now)
    if len(world.blocks.seat) and choices.own_memories:
        ask_blocks(world, choices, now, signed(-1))
    else:
        end_steps_in_turn(world, choices, now)


@kernel
def ask_blocks(world: World, choices: Choices, now: float, day: int) -> None:
    """Ask everybody, and end the step of their memories. Record them on `day`, unless it is -1."""
    blocks, remembers = world.blocks, world.memories.remembers
    begin_pass(world)
    foresee(choices, now, 0, len(choices.pool_of))
    for block in range(len(blocks.classes)):
        c = blocks.classes[block]
        for stage in range(len(blocks.code)):
            wanted = blocks.code[stage] and (day >= 0 or remembers[stage])
            if wanted and world.counts[c, stage] and _ask(world, choices, block, stage, now):
                if remembers[stage]:
                    _note_step(world, c)
                if day >= 0:
                    _note_readings(world, block, stage, day)
    world.run.work += len(world.state) // 8
    if choices.own_memories:
        start_step(world, choices, now)


@inlined
def _ask(world: World, choices: Choices, block: int, stage: int, now: float) -> bool:
    """Fill `Blocks.sums` for a block's people in one stage. Return whether there are any."""
    blocks, c = world.blocks, world.blocks.classes[block]
    row = choices.rows[c]
    surround(choices, row, c, choices.group_of[stage], now, felt_by(world, choices, c, stage))
    row[col.SINCE] = now - world.step.start
    shared = signed(row.ctypes.data), signed(choices.shared.ctypes.data)
    own = signed(blocks.stages.ctypes.data), signed(blocks.numbers.ctypes.data)
    seats = blocks.numbers.shape[1], blocks.starts[block], blocks.starts[block + 1], signed(stage)
    arguments = shared + own + (signed(blocks.sums.ctypes.data),) + seats
    failed = call_on_integers(blocks.code[stage], arguments)
    if failed >= 0 and not world.run.status:
        _find_fault(world, choices, failed, c, stage, now)
    return failed < 0 and blocks.sums[out.PEOPLE] > 0


@kernel
def _find_fault(world: World, choices: Choices, seat: int, c: int, stage: int, now: float) -> None:
    """Stop the run. Asking the person in `seat` by themselves shows what went wrong."""
    world.run.status, person = NO_CHOICE, signed(0)
    while world.blocks.seat[person] != seat:
        person += 1
    row = choices.rows[row_of(world, choices, person, c)]
    exposure_of(world, choices, row, person, c, stage, now)
    if world.memories.remembers[stage]:
        end_step_of(world, choices, row, seat, c, now)


@inlined
def _note_step(world: World, c: int) -> None:
    kept, sums, step = world.memories, world.blocks.sums, world.step
    count, means = len(kept.value), out.READINGS + world.totals.shape[1]
    maxima = means + 2 * count
    step.paces, step.paced = step.paces + sums[out.PACES], step.paced + sums[out.PEOPLE]
    step.fastest = max(step.fastest, sums[maxima])
    if len(kept.sums):
        kept.sums[c, 2 * count] += sums[out.PEOPLE]
    for n in range(2 * count):
        if len(kept.sums):
            kept.sums[c, n] += sums[means + n]
        if len(kept.ranges):
            low, memory, ends = 2 * (n // count), n % count, maxima + 1 + 2 * n
            kept.ranges[low, memory] = min(kept.ranges[low, memory], -sums[ends])
            kept.ranges[low + 1, memory] = max(kept.ranges[low + 1, memory], sums[ends + 1])


@inlined
def _note_readings(world: World, block: int, stage: int, day: int) -> None:
    blocks, sums, c = world.blocks, world.blocks.sums, world.blocks.classes[block]
    for n in range(MEETING_SUMS):
        world.met[c, stage, n] += sums[out.MEETINGS + n] * world.share
    if stage == SUSCEPTIBLE:
        for n in range(world.totals.shape[1]):
            world.readings_out[day, c, n] += sums[out.READINGS + n] * world.share
        for n in range(blocks.strata.shape[1]):
            strata = world.strata_out[day, blocks.strata[block, n]]
            strata[PEOPLE] += sums[out.PEOPLE]
            strata[SUMMED_EXPOSURE] += sums[out.READINGS + r.EXPOSURE]
