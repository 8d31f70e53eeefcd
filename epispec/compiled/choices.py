"""One person's choice, in compiled code. The ODE and the compiled engine both call these."""

from typing import NamedTuple

import numpy as np

from epispec.arrays import Floats, Ints
from epispec.compiled import reading_columns as r
from epispec.compiled import rule_columns as col
from epispec.compiled.call_by_address import call_address
from epispec.compiled.jit import inlined
from epispec.compiled.rule_code import CHOOSE, COST, TIRE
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
    unknown: Floats
    slope: Floats
    scale: Floats
    """By kind and pool: the game's unknowns, the slopes of their equations, and their scales."""
    fixed: Floats
    """By pool: the pressure from people who make no choice."""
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
        row[at[5]], row[at[6]], row[at[7]], row[at[8]], row[col.DAY],
    )  # fmt: skip
    return call_address(at[0], values)


@inlined
def foresee(choices: Choices, day: float, first: int, stop: int) -> None:
    """Bring the forecast up to `day` for the classes from `first` up to `stop`.

    A person's co-state is their class's, scaled by their own long-run cost over their class's.
    """
    last = len(choices.forecast) - 1
    if last < 0:
        return
    piece = choices.cursor[0]
    while piece < last and choices.knots[piece + 1] <= day:
        piece += 1
    while piece > 0 and choices.knots[piece] > day:
        piece -= 1
    choices.cursor[0] = piece
    since = min(day, choices.knots[last + 1]) - choices.knots[piece]
    for c in range(first, stop):
        a = choices.forecast[piece, c]
        cost = ((a[0] * since + a[1]) * since + a[2]) * since + a[3]
        base = choices.rows[c, col.BASE_INFECTION_COST]
        ratio, shift = (cost / base, 0.0) if base > 0 else (0.0, cost)
        for row in (c, c + len(choices.pool_of)):
            choices.rows[row, col.FORECAST_RATIO] = ratio
            choices.rows[row, col.FORECAST_SHIFT] = shift


@inlined
def perceived(choices: Choices, row: Floats, felt: float) -> float:
    """``risk = beta sum_j w_kj I_j + imports``, where `felt` is that sum before contact level."""
    return row[col.TRANSMISSION] * row[col.CONTACT_LEVEL] * max(felt, 0.0) + choices.imports


@inlined
def choose(
    choices: Choices,
    row: Floats,
    day: float,
    risk: float,
    belief: float,
    social: float,
    fatigue: float,
) -> float:
    """The exposure chosen by the person whose numbers are in `row`. A NaN is passed on."""
    row[col.RISK] = risk
    row[col.BELIEF] = belief
    row[col.DAY] = day
    row[col.FATIGUE] = fatigue
    row[col.SOCIAL] = row[col.SPILLOVER] * social
    foreseen = row[col.BASE_INFECTION_COST] * row[col.FORECAST_RATIO] + row[col.FORECAST_SHIFT]
    rested = row[col.BASE_DISTANCING_COST] * row[col.COST_FACTOR] + row[col.COST_TREND] * day
    row[col.INFECTION_COST], row[col.DISTANCING_COST] = foreseen, rested + fatigue
    exposure = call(choices.calls, CHOOSE, row)
    exposure = row[col.CAP] if exposure > row[col.CAP] else 0.0 if exposure < 0.0 else exposure
    row[col.EXPOSURE] = exposure
    return exposure


@inlined
def choose_in(
    choices: Choices, row: Floats, c: int, group: int, day: float, felt: float, fatigue: float
) -> float:
    """The exposure chosen in one class and group, given the state of the game."""
    risk = choices.at_risk[group] * perceived(choices, row, felt)
    belief, social = choices.belief[c, group], choices.social[choices.pool_of[c]]
    return choose(choices, row, day, risk, belief, social, fatigue)


@inlined
def tiring(choices: Choices, row: Floats) -> float:
    """The change in fatigue per day, after the choice last made in `row`."""
    return call(choices.calls, TIRE, row) if row[col.TIRING] > 0 else 0.0


@inlined
def tally(choices: Choices, row: Floats, stage: int, weight: float, sums: Floats) -> None:
    """Add `weight` people in `stage` to a class's readings, after their choice in `row`."""
    chooses = choices.group_of[stage] >= 0
    exposed = weight * row[col.EXPOSURE] if chooses else weight
    if choices.infectiousness[stage] > 0:
        sums[r.PRESSURE] += exposed * choices.infectiousness[stage] * row[col.CONTACT_LEVEL]
    open_to = exposed * choices.susceptibility[stage]
    sums[r.CONTACT] += open_to * row[col.CONTACT_LEVEL] * row[col.TRANSMISSION]
    if choices.imports > 0:
        sums[r.FLOW] += open_to * choices.imports
    if stage == SUSCEPTIBLE:
        sums[r.EXPOSURE] += exposed
        sums[r.RISK] += weight * row[col.RISK]
        sums[r.FATIGUE] += weight * row[col.FATIGUE]
        sums[r.INFECTION_COST] += weight * row[col.INFECTION_COST]
        sums[r.DISTANCING_COST] += weight * row[col.DISTANCING_COST]
        sums[r.HAZARD] += exposed * row[col.RISK]
        if choices.prices:
            sums[r.COST] += weight * call(choices.calls, COST, row)


@inlined
def tally_losses(choices: Choices, row: Floats, weight: float, sums: Floats) -> None:
    """Add to a class's `LOSSES` those of `weight` people who have just chosen in `row`."""
    cost = call(choices.calls, COST, row)
    sums[r.LOSS] += weight * cost
    sums[r.FORGONE] += weight * (1.0 - row[col.EXPOSURE])
    if row[col.COST_FACTOR] != 1:
        subsidised = row[col.DISTANCING_COST]
        row[col.DISTANCING_COST] += row[col.BASE_DISTANCING_COST] * (1.0 - row[col.COST_FACTOR])
        cost = call(choices.calls, COST, row)
        row[col.DISTANCING_COST] = subsidised
    sums[r.UNSUBSIDISED_LOSS] += weight * cost
