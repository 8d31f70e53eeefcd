"""One person's choice, in compiled code. The ODE and the compiled engine both call these."""

from typing import NamedTuple

import numpy as np

from epispec import readings as r
from epispec.arrays import Floats, Ints
from epispec.intrinsics import call_address
from epispec.jit import inlined
from epispec.program import (
    BASE_DISTANCING_COST,
    BASE_INFECTION_COST,
    BELIEF,
    CAP,
    CHOOSE,
    CONTACT_LEVEL,
    COST,
    COST_FACTOR,
    COST_TREND,
    DAY,
    DISTANCING_COST,
    EXPOSURE,
    FATIGUE,
    FORECAST_RATIO,
    FORECAST_SHIFT,
    INFECTION_COST,
    RISK,
    SOCIAL,
    SPILLOVER,
    TIRE,
    TIRING,
    TRANSMISSION,
)
from epispec.stages import SUSCEPTIBLE


class Choices(NamedTuple):
    """The rule, the people it applies to, and what they currently believe."""

    calls: np.ndarray
    rows: Floats
    """A row for each class, and then a spare one for each, to hold one person's own traits."""
    pool_of: Ints
    pool_start: Ints
    """Each pool's first class, and then the number of classes."""
    mixing: Floats
    spill: Floats
    infectiousness: Floats
    susceptibility: Floats
    group_of: Ints
    at_risk: Floats
    """By group: the susceptibility of its susceptible stage, or 0."""
    knots: Floats
    forecast: Floats
    """The cubic pieces of the infection cost, by knot and class. Empty for myopic people."""
    cursor: Ints
    felt: Floats
    """By pool: the mixing-weighted infectious share, as people perceive it."""
    social: Floats
    belief: Floats
    load: Floats
    size: Floats
    """These three are by class and group: belief, infectiousness summed, and share."""
    game: Floats
    """By kind and pool: the game's unknowns, the slopes of their equations, and their scales."""
    imports: float
    tolerance: float
    recovered: int
    strategic: bool
    spills: bool
    prices: bool
    """Whether readings include `COST`, which takes a further call of the rule."""


@inlined
def call(calls: np.ndarray, role: int, row: Floats) -> float:
    """Call one of the rule's functions on the numbers in `row`."""
    at = calls[role]
    values = (
        row[at[1]], row[at[2]], row[at[3]], row[at[4]],
        row[at[5]], row[at[6]], row[at[7]], row[at[8]], row[DAY],
    )  # fmt: skip
    return call_address(at[0], values)


@inlined
def foresee(ch: Choices, day: float, first: int, stop: int) -> None:
    """Bring the forecast up to `day` for the classes from `first` up to `stop`.

    A person's co-state is their class's, scaled by their own long-run cost over their class's.
    """
    last = len(ch.forecast) - 1
    if last < 0:
        return
    piece = ch.cursor[0]
    while piece < last and ch.knots[piece + 1] <= day:
        piece += 1
    while piece > 0 and ch.knots[piece] > day:
        piece -= 1
    ch.cursor[0] = piece
    since = min(day, ch.knots[last + 1]) - ch.knots[piece]
    for c in range(first, stop):
        a = ch.forecast[piece, c]
        cost = ((a[0] * since + a[1]) * since + a[2]) * since + a[3]
        base = ch.rows[c, BASE_INFECTION_COST]
        ratio, shift = (cost / base, 0.0) if base > 0 else (0.0, cost)
        for row in (c, c + len(ch.pool_of)):
            ch.rows[row, FORECAST_RATIO] = ratio
            ch.rows[row, FORECAST_SHIFT] = shift


@inlined
def perceived(ch: Choices, row: Floats, felt: float) -> float:
    """``risk = beta sum_j w_kj I_j + imports``, where `felt` is that sum before contact level."""
    return row[TRANSMISSION] * row[CONTACT_LEVEL] * max(felt, 0.0) + ch.imports


@inlined
def choose(
    ch: Choices, row: Floats, day: float, risk: float, belief: float, social: float, fatigue: float
) -> float:
    """The exposure chosen by the person whose numbers are in `row`. A NaN is passed on."""
    row[RISK] = risk
    row[BELIEF] = belief
    row[DAY] = day
    row[FATIGUE] = fatigue
    row[SOCIAL] = row[SPILLOVER] * social
    row[INFECTION_COST] = row[BASE_INFECTION_COST] * row[FORECAST_RATIO] + row[FORECAST_SHIFT]
    row[DISTANCING_COST] = (
        row[BASE_DISTANCING_COST] * row[COST_FACTOR] + row[COST_TREND] * day + fatigue
    )
    exposure = call(ch.calls, CHOOSE, row)
    exposure = row[CAP] if exposure > row[CAP] else 0.0 if exposure < 0.0 else exposure
    row[EXPOSURE] = exposure
    return exposure


@inlined
def choose_in(
    ch: Choices, row: Floats, c: int, group: int, day: float, felt: float, fatigue: float
) -> float:
    """The exposure chosen in one class and group, given the state of the game."""
    risk = ch.at_risk[group] * perceived(ch, row, felt)
    return choose(ch, row, day, risk, ch.belief[c, group], ch.social[ch.pool_of[c]], fatigue)


@inlined
def tiring(ch: Choices, row: Floats) -> float:
    """The change in fatigue per day, after the choice last made in `row`."""
    return call(ch.calls, TIRE, row) if row[TIRING] > 0 else 0.0


@inlined
def tally(ch: Choices, row: Floats, stage: int, weight: float, sums: Floats) -> None:
    """Add `weight` people in `stage` to a class's readings, after their choice in `row`."""
    chooses = ch.group_of[stage] >= 0
    exposed = weight * row[EXPOSURE] if chooses else weight
    if ch.infectiousness[stage] > 0:
        sums[r.PRESSURE] += exposed * ch.infectiousness[stage] * row[CONTACT_LEVEL]
    sums[r.CONTACT] += exposed * ch.susceptibility[stage] * row[CONTACT_LEVEL] * row[TRANSMISSION]
    if ch.imports > 0:
        sums[r.FLOW] += exposed * ch.susceptibility[stage] * ch.imports
    if stage == SUSCEPTIBLE:
        sums[r.EXPOSURE] += exposed
        sums[r.RISK] += weight * row[RISK]
        sums[r.FATIGUE] += weight * row[FATIGUE]
        sums[r.INFECTION_COST] += weight * row[INFECTION_COST]
        sums[r.DISTANCING_COST] += weight * row[DISTANCING_COST]
        sums[r.HAZARD] += exposed * row[RISK]
        if ch.prices:
            sums[r.COST] += weight * call(ch.calls, COST, row)


@inlined
def tally_losses(ch: Choices, row: Floats, weight: float, sums: Floats) -> None:
    """Add to a class's `LOSSES` those of `weight` people who have just chosen in `row`."""
    cost = call(ch.calls, COST, row)
    sums[r.LOSS] += weight * cost
    sums[r.FORGONE] += weight * (1.0 - row[EXPOSURE])
    if row[COST_FACTOR] != 1:
        subsidised = row[DISTANCING_COST]
        row[DISTANCING_COST] += row[BASE_DISTANCING_COST] * (1.0 - row[COST_FACTOR])
        cost = call(ch.calls, COST, row)
        row[DISTANCING_COST] = subsidised
    sums[r.UNSUBSIDISED_LOSS] += weight * cost
