"""What one person does at one moment: choosing, and tiring."""

import math
from typing import Any

import numpy as np

from abm import process
from abm.fast.world import (
    ABOVE_CEILING,
    BAD_EXPOSURE,
    CHANGES,
    NO_CHOICE,
    SEEN_LOAD,
    SETTLED_LOAD,
    SETTLED_ON,
    STATUS,
    STEP_END,
    STEP_LOAD,
    STEP_START,
    WORK,
    World,
)
from abm.population import STAGE_BITS, STAGE_MASK
from epispec.arrays import Floats
from epispec.choices import Choices, choose_in, foresee, tiring
from epispec.game import settle
from epispec.jit import inlined, kernel
from epispec.program import CONTACT_LEVEL, DISTANCING_COST, FATIGUE_RECOVERY
from epispec.stages import SUSCEPTIBLE

_step_end = inlined(process.step_end)


signed: Any = np.int64
"""Widens a small integer. Mixed with unsigned ones, numba's arithmetic would go to floats."""


@inlined
def class_of(w: World, person: int) -> int:
    return signed(w.state[person]) >> STAGE_BITS


@inlined
def stage_of(w: World, person: int) -> int:
    return signed(w.state[person]) & STAGE_MASK


@inlined
def row_of(w: World, ch: Choices, person: int, c: int) -> int:
    """Fill a row with a person's numbers, and return its index."""
    row = c + len(ch.pool_of) if len(w.own_columns) else c
    for n in range(len(w.own_columns)):
        ch.rows[row, w.own_columns[n]] = w.own[person, n]
    return row


@inlined
def level_of(w: World, ch: Choices, person: int, c: int) -> float:
    """A person's contact level."""
    return w.own[person, w.level_column] if w.level_column >= 0 else ch.rows[c, CONTACT_LEVEL]


@inlined
def refresh(w: World, ch: Choices, now: float) -> None:
    """Solve the game again, if what it depends on has moved."""
    load, changes = w.real[SEEN_LOAD], w.whole[CHANGES]
    if (
        changes > 10 * w.reuse * load
        or abs(load - w.real[SETTLED_LOAD]) > w.reuse * load
        or (w.timed and now - w.real[SETTLED_ON] > 10 * w.reuse)
    ):
        if not settle(ch, now, w.seen, w.share):
            w.whole[STATUS] = NO_CHOICE
        w.real[SETTLED_ON], w.real[SETTLED_LOAD], w.whole[CHANGES] = now, load, 0
        w.whole[WORK] += len(ch.pool_of) * len(ch.felt)


@inlined
def _pace(row: Floats, slope: float) -> float:
    """How fast fatigue is changing a person's cost, per day."""
    return abs(slope / row[DISTANCING_COST]) + row[FATIGUE_RECOVERY]


@inlined
def catch_up(w: World, ch: Choices, row: Floats, person: int, c: int, now: float) -> None:
    """Under local information, advance one person's fatigue through a spell of constant risk."""
    day, fatigue, felt = w.slope[person], w.fatigue[person], w.nearby[person] * w.edges.scale
    end, early = day, 0.0
    for half in range(2_000_000 if day < now else 0):
        foresee(ch, end, c, c + 1)
        choose_in(ch, row, c, 0, end, felt, fatigue + early * (end - day))
        slope = tiring(ch, row)
        if half % 2 == 0:
            early = slope
            end = min(now, day + max(0.5 * w.step_change / _pace(row, slope), 1e-5))
        else:
            day, fatigue = end, fatigue + 0.5 * (early + slope) * (end - day)
            if not day < now:
                break
    w.slope[person], w.fatigue[person] = now, fatigue


@inlined
def exposure_of(
    w: World, ch: Choices, row: Floats, person: int, c: int, stage: int, now: float
) -> float:
    """The exposure that a person chooses now. Under local information, `catch_up` comes first."""
    group = ch.group_of[stage]
    if group < 0:
        return 1.0
    foresee(ch, now, c, c + 1)
    fatigue = 0.0
    if w.local:
        felt = w.nearby[person] * w.edges.scale
        if w.tires:
            fatigue = w.fatigue[person]
    else:
        pool = ch.pool_of[c]
        felt = ch.felt[pool] if w.two_sided else w.seen_pressure[pool] * w.share
        if w.tires:
            unit = person if w.personal else c
            fatigue = w.fatigue[unit] + w.slope[unit] * (now - w.real[STEP_START])
    exposure = choose_in(ch, row, c, group, now, felt, fatigue)
    if not exposure <= w.ceiling * (1 + 1e-7):
        w.whole[STATUS] = ABOVE_CEILING if exposure < math.inf else NO_CHOICE
        w.real[BAD_EXPOSURE] = exposure
    return exposure


@kernel
def tire(w: World, ch: Choices, now: float) -> None:
    """End the current step of fatigue, for everybody who is still susceptible."""
    length = now - w.real[STEP_START]
    paces = fastest = people = 0.0
    for unit in range(len(w.fatigue)):
        c = unit
        if w.personal:
            if stage_of(w, unit) != SUSCEPTIBLE:
                continue
            c = class_of(w, unit)
        row = ch.rows[row_of(w, ch, unit, c)]
        if w.local:
            catch_up(w, ch, row, unit, c, now)
            continue
        exposure_of(w, ch, row, unit, c, SUSCEPTIBLE, now)
        slope = tiring(ch, row)
        w.fatigue[unit] += 0.5 * length * (w.slope[unit] + slope)
        w.slope[unit] = slope
        pace = _pace(row, slope)
        paces, fastest, people = paces + pace**4, max(fastest, pace), people + 1
    w.whole[WORK] += len(w.fatigue)
    if not paces < math.inf:
        w.whole[STATUS] = NO_CHOICE
    elif not w.local:
        # A few outliers among many people need only stability, not the full accuracy.
        pace = max((paces / max(people, 1.0)) ** 0.25, fastest * w.step_change)
        w.real[STEP_START], w.real[STEP_LOAD] = now, w.real[SEEN_LOAD]
        w.real[STEP_END] = _step_end(now, pace, w.step_change, w.longest_step)
