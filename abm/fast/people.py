"""What one person does at one moment: choosing, and tiring."""

import math
from typing import Any

import numpy as np

from abm import process
from abm.fast.world import (
    ABOVE_CEILING,
    BAD_EXPOSURE,
    BOUND,
    CHANGES,
    NO_CHOICE,
    PAUSE,
    SEEN_LOAD,
    SETTLED_LOAD,
    SETTLED_ON,
    STATUS,
    STEP_END,
    STEP_LOAD,
    STEP_RECOVERED,
    STEP_START,
    STEP_UNAWARE,
    SUSCEPTIBLES,
    WORK,
    World,
)
from abm.population import STAGE_BITS, STAGE_MASK
from epispec.arrays import Floats
from epispec.choices import Choices, choose_in, foresee, tiring
from epispec.game import settle
from epispec.jit import inlined, kernel
from epispec.program import (
    CONTACT_LEVEL,
    DISTANCING_COST,
    FATIGUE,
    FATIGUE_RECOVERY,
    RECOVERED,
    UNAWARE,
)
from epispec.stages import SUSCEPTIBLE

_step_end = inlined(process.step_end)

BOUND_WIDTH = 0.04
"""The relative range of pressure over which one bound on exposure is kept."""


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
    """Survey the population and solve the game again, if choices need that and it has moved."""
    if w.surveys:
        _resettle(w, ch, now)


@kernel
def _resettle(w: World, ch: Choices, now: float) -> None:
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
def pace_of(row: Floats, slope: float) -> float:
    """How fast fatigue is changing a person's cost, per day."""
    return abs(slope / row[DISTANCING_COST]) + row[FATIGUE_RECOVERY]


@inlined
def catch_up(w: World, ch: Choices, row: Floats, person: int, c: int, now: float) -> None:
    """Under local information, advance one person's fatigue through a spell of constant risk.

    The population's shares move meanwhile, so they are interpolated since everybody last caught up.
    """
    unaware, recovered = row[UNAWARE], row[RECOVERED]
    day, fatigue, felt = w.slope[person], w.fatigue[person], w.nearby[person] * w.edges.scale
    end, early = day, 0.0
    for half in range(2_000_000 if day < now else 0):
        foresee(ch, end, c, c + 1)
        if w.surveys:
            back = (now - end) / (now - w.real[STEP_START])
            row[UNAWARE] = unaware + back * (w.real[STEP_UNAWARE] - unaware)
            row[RECOVERED] = recovered + back * (w.real[STEP_RECOVERED] - recovered)
        choose_in(ch, row, c, 0, end, felt, fatigue + early * (end - day))
        slope = tiring(ch, row)
        if half % 2 == 0:
            early = slope
            end = min(now, day + max(0.5 * w.step_change / pace_of(row, slope), 1e-5))
        else:
            day, fatigue = end, fatigue + 0.5 * (early + slope) * (end - day)
            if not day < now:
                break
    row[UNAWARE], row[RECOVERED] = unaware, recovered
    w.slope[person], w.fatigue[person] = now, fatigue


@inlined
def check(w: World, exposure: float, bound: float) -> None:
    """Stop the run if an exposure is not a number, or is above the bound that thinning assumes."""
    if not exposure <= bound + 1e-7:
        w.whole[STATUS] = ABOVE_CEILING if exposure < math.inf else NO_CHOICE
        w.real[BAD_EXPOSURE] = exposure


@inlined
def exposure_of(
    w: World, ch: Choices, row: Floats, person: int, c: int, stage: int, now: float
) -> float:
    """The exposure that a person chooses now. Under local information, `catch_up` comes first.

    Person -1 stands for those of a class who are alike, and have no infectious neighbour.
    """
    group = ch.group_of[stage]
    if group < 0:
        return 1.0
    foresee(ch, now, c, c + 1)
    fatigue = 0.0
    if w.local:
        felt = w.nearby[person] * w.edges.scale if person >= 0 else 0.0
        if w.tires:
            fatigue = w.fatigue[person]
    else:
        pool = ch.pool_of[c]
        felt = ch.felt[pool] if w.two_sided else w.seen_pressure[pool] * w.share
        if w.tires:
            unit = person if w.personal else c
            fatigue = w.fatigue[unit] + w.slope[unit] * (now - w.real[STEP_START])
    exposure = choose_in(ch, row, c, group, now, felt, fatigue)
    check(w, exposure, w.ceiling)
    return exposure


@inlined
def tire_one(w: World, ch: Choices, row: Floats, unit: int, now: float) -> None:
    """Advance one fatigue by the trapezoid rule, after the choice in `row`."""
    slope = tiring(ch, row)
    row[FATIGUE] = w.fatigue[unit] = w.fatigue[unit] + 0.5 * (now - w.real[STEP_START]) * (
        w.slope[unit] + slope
    )
    w.slope[unit] = slope


@inlined
def pace_sample(w: World) -> int:
    """A mask for the people whose pace sets the step: one in 16, if that is still thousands."""
    return 15 if w.whole[SUSCEPTIBLES] > 2**16 else 0


@inlined
def start_step(w: World, now: float, paces: float, fastest: float, units: float) -> None:
    """Begin a step of fatigue. `paces` is the sum of the `units`' paces to the fourth power, and
    `fastest` is anybody's highest rate of recovery from fatigue.
    """
    if not paces < math.inf:
        w.whole[STATUS] = NO_CHOICE
        return
    # A few outliers among many people need only stability, not the full accuracy.
    pace = max((paces / max(units, 1.0)) ** 0.25, fastest * w.step_change)
    w.real[STEP_START], w.real[STEP_LOAD], w.real[PAUSE] = now, w.real[SEEN_LOAD], now
    w.real[STEP_END] = _step_end(now, pace, w.step_change, w.longest_step)


@kernel
def tire(w: World, ch: Choices, now: float) -> None:
    """End the current step of fatigue, for everybody who is still susceptible."""
    refresh(w, ch, now)
    paces = fastest = units = 0.0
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
        exposure_of(w, ch, row, unit, c, signed(SUSCEPTIBLE), now)
        tire_one(w, ch, row, unit, now)
        paces, units = paces + pace_of(row, w.slope[unit]) ** 4, units + 1
        fastest = max(fastest, row[FATIGUE_RECOVERY])
    w.whole[WORK] += len(w.fatigue)
    if w.local:
        w.real[STEP_START] = now
        w.real[STEP_UNAWARE], w.real[STEP_RECOVERED] = ch.rows[0, UNAWARE], ch.rows[0, RECOVERED]
    else:
        start_step(w, now, paces, fastest, units)


@inlined
def tighten(w: World, ch: Choices, now: float, until: float) -> None:
    """Bound exposure from now to `until`, for as long as the pressure stays near its level.

    The rule falls with risk and is monotone in each cost, so the corners give the bound.
    Fewer meetings are then drawn only to be thinned. Each is still checked against it.
    """
    highest = 0.0
    for pool in range(len(w.floor)):
        w.floor[pool] = w.seen_pressure[pool] * (1 - BOUND_WIDTH / 2)
    for corner in range(2 * len(ch.pool_of)):
        c, day = corner >> 1, until if corner & 1 else now
        fatigue = w.fatigue[c] + w.slope[c] * (day - w.real[STEP_START]) if w.tires else 0.0
        foresee(ch, day, c, c + 1)
        felt = w.floor[ch.pool_of[c]] * w.share
        highest = max(highest, choose_in(ch, ch.rows[c], c, 0, day, felt, fatigue))
    w.real[BOUND] = min(1.0, highest + 0.01 * w.timed)  # a co-state can bend between the corners
