"""Reading the losses from distancing, at times within each day. It changes no outcome."""

from abm.fast.people import catch_up, class_of, exposure_of, row_of, signed, stage_of
from abm.fast.world import LOSSES_DUE, LOSSES_READ, NO_CHOICE, STATUS, WORK, World
from epispec.arrays import Floats
from epispec.choices import Choices, tally_losses
from epispec.game import settle
from epispec.jit import inlined, kernel

_SAMPLE = 2**17
"""Where people choose differently, each reading asks at most this many of them, taken in turn."""


@inlined
def _ask(w: World, ch: Choices, row: Floats, person: int, c: int, stage: int, now: float) -> None:
    """Have a person choose, in `row`. Their fatigue is left as it was."""
    lags = w.local and w.tires
    fatigue, since = (w.fatigue[person], w.slope[person]) if lags else (0.0, 0.0)
    if lags:
        catch_up(w, ch, row, person, c, now)
    exposure_of(w, ch, row, person, c, stage, now)
    if lags:
        w.fatigue[person], w.slope[person] = fatigue, since


@kernel
def read_losses(w: World, ch: Choices) -> None:
    """Take the reading that is due. `ch` is the reader's own, so that the game is not disturbed."""
    turn = w.whole[LOSSES_READ]
    now, weight = w.loss_times[turn], w.loss_weights[turn] * w.share
    w.whole[LOSSES_READ], w.real[LOSSES_DUE] = turn + 1, w.loss_times[turn + 1]
    if w.surveys and not settle(ch, now, w.seen, w.share):
        w.whole[STATUS] = NO_CHOICE
        return
    stages, stride = len(ch.group_of), 1 + (len(w.state) - 1) // _SAMPLE
    # A unit is a person, or else all the people of one class and stage.
    units = range(turn % stride, len(w.state), stride) if w.personal else range(w.counts.size)
    for unit in units:
        if w.personal:
            c, stage, people = class_of(w, unit), stage_of(w, unit), float(stride)
        else:
            c, stage = unit // stages, unit % stages
            people = w.counts[c, stage]
        if people and ch.group_of[stage] >= 0:
            row = ch.rows[row_of(w, ch, unit, c)]
            _ask(w, ch, row, signed(unit), c, stage, now)
            tally_losses(ch, row, weight * people, w.readings_out[int(now) + 1, c])
    w.whole[WORK] += len(units)
