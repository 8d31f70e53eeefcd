"""Reading the losses from distancing, at times within each day. It changes no outcome."""

from abm.fast.people import catch_up, exposure_of
from abm.fast.state import NO_CHOICE
from abm.fast.world import World, class_of, row_of, signed, stage_of
from epispec.arrays import Floats
from epispec.compiled.choices import Choices, tally_losses
from epispec.compiled.game import settle
from epispec.compiled.jit import inlined, kernel

_SAMPLE = 2**17
"""Where people choose differently, each reading asks at most this many of them, taken in turn."""


@inlined
def _ask(
    world: World, choices: Choices, row: Floats, person: int, c: int, stage: int, now: float
) -> None:
    """Have a person choose, in `row`. Their fatigue is left as it was."""
    lags = world.local and world.tires
    fatigue, since = (world.fatigue[person], world.slope[person]) if lags else (0.0, 0.0)
    if lags:
        catch_up(world, choices, row, person, c, now)
    exposure_of(world, choices, row, person, c, stage, now)
    if lags:
        world.fatigue[person], world.slope[person] = fatigue, since


@kernel
def read_losses(world: World, choices: Choices) -> None:
    """Take the reading that is due. It has `choices` of its own, so the game is not disturbed."""
    turn = world.run.losses_read
    now, weight = world.loss_times[turn], world.loss_weights[turn] * world.share
    world.run.losses_read, world.run.losses_due = turn + 1, world.loss_times[turn + 1]
    if world.surveys and not settle(choices, now, world.seen, world.share):
        world.run.status = NO_CHOICE
        return
    stages, stride = len(choices.group_of), 1 + (len(world.state) - 1) // _SAMPLE
    # A unit is a person, or else all the people of one class and stage.
    sampled = range(turn % stride, len(world.state), stride)
    units = sampled if world.personal else range(world.counts.size)
    for unit in units:
        if world.personal:
            c, stage, people = class_of(world, unit), stage_of(world, unit), float(stride)
        else:
            c, stage = unit // stages, unit % stages
            people = world.counts[c, stage]
        if people and choices.group_of[stage] >= 0:
            row = choices.rows[row_of(world, choices, unit, c)]
            _ask(world, choices, row, signed(unit), c, stage, now)
            tally_losses(choices, row, weight * people, world.readings_out[int(now) + 1, c])
    world.run.work += len(units)
