"""Asking people in blocks, where they differ but all of a class see the same epidemic.

People are seated by class and stratum. One call of generated code then makes the choices of all in
a block who are in one stage, ends the step of their memories, and adds up their readings.
"""

from abm.fast.choosing.exposure import exposure_of, overall_pressure
from abm.fast.choosing.memories import begin_pass, end_step_of, start_step, widen
from abm.fast.shortcuts import block_programs as out
from abm.fast.state.blocks import Blocks
from abm.fast.state.memories import Memories
from abm.fast.state.numbers import signed
from abm.fast.state.output import Output
from abm.fast.state.people import row_of
from abm.fast.state.progress import NO_CHOICE
from abm.fast.state.world import World
from abm.process import PEOPLE, SUMMED_EXPOSURE
from epispec.arrays import Floats
from epispec.compiled import reading_columns as r
from epispec.compiled import rule_columns as col
from epispec.compiled.call_by_address import call_on_integers
from epispec.compiled.choice_state import Choices
from epispec.compiled.choices import foresee, surround
from epispec.compiled.jit import inlined, kernel
from epispec.compiled.meeting_sums import MEETING_SUMS
from epispec.stages import SUSCEPTIBLE

_PEOPLE_PER_EVENT = 8
"""Asking about so many people in a block counts as the work of one event."""


@kernel
def ask_blocks(world: World, choices: Choices, now: float, day: int) -> None:
    """Ask everybody, and end the step of their memories. Record them on `day`, unless it is -1."""
    blocks, remembers = world.blocks, world.memories.personal.matter
    begin_pass(world.memories)
    foresee(choices.forecast, choices.rows, now, 0, len(choices.mixing.pool_of))
    for block in range(len(blocks.classes)):
        c = blocks.classes[block]
        for stage in range(len(blocks.code)):
            wanted = blocks.code[stage] and (day >= 0 or remembers[stage])
            if wanted and world.counts.actual[c, stage] and _ask(world, choices, block, stage, now):
                if remembers[stage]:
                    _note_step(world.memories, blocks.sums, world.output.totals.shape[1], c)
                if day >= 0:
                    _note_readings(world.output, blocks, world.people.share, block, stage, day)
    world.run.work += len(world.people.state) // _PEOPLE_PER_EVENT
    if choices.memories.personal:
        start_step(world, choices, now)


@inlined
def _ask(world: World, choices: Choices, block: int, stage: int, now: float) -> bool:
    """Fill `Blocks.sums` for a block's people in one stage. Return whether there are any."""
    blocks, c = world.blocks, world.blocks.classes[block]
    row, pressure = choices.rows[c], overall_pressure(world, choices, c, stage)
    surround(choices, row, c, choices.infection.group_of[stage], now, pressure)
    row[col.SINCE] = now - world.memories.step.start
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
    row = choices.rows[row_of(world.people, choices, person, c)]
    exposure_of(world, choices, row, person, c, stage, now)
    if world.memories.personal.matter[stage]:
        end_step_of(world.memories, choices, row, seat, c, now)


@inlined
def _note_step(memories: Memories, sums: Floats, readings: int, c: int) -> None:
    """Add a block's `sums` to the pace of the step, and to the memories' means and ranges."""
    step, summaries, count = memories.step, memories.summaries, len(memories.personal.value)
    means = out.READINGS + readings
    maxima = means + 2 * count
    step.paces, step.paced = step.paces + sums[out.PACES], step.paced + sums[out.PEOPLE]
    step.fastest = max(step.fastest, sums[maxima])
    if summaries.keeps_means:
        for n in range(2 * count):
            summaries.sums[c, n] += sums[means + n]
        summaries.sums[c, 2 * count] += sums[out.PEOPLE]
    if summaries.keeps_ranges:
        for n in range(count):
            value, slope = maxima + 1 + 2 * n, maxima + 1 + 2 * (count + n)
            widen(summaries, n, -sums[value], -sums[slope])
            widen(summaries, n, sums[value + 1], sums[slope + 1])


@inlined
def _note_readings(
    output: Output, blocks: Blocks, share: float, block: int, stage: int, day: int
) -> None:
    sums, c = blocks.sums, blocks.classes[block]
    for n in range(MEETING_SUMS):
        output.meetings[c, stage, n] += sums[out.MEETINGS + n] * share
    if stage == SUSCEPTIBLE:
        for n in range(output.totals.shape[1]):
            output.readings[day, c, n] += sums[out.READINGS + n] * share
        for n in range(blocks.strata.shape[1]):
            strata = output.strata[day, blocks.strata[block, n]]
            strata[PEOPLE] += sums[out.PEOPLE]
            strata[SUMMED_EXPOSURE] += sums[out.READINGS + r.EXPOSURE]
