"""One person's choice, in compiled code. The ODE and the compiled engine both call these."""

import math
from typing import NamedTuple

from epispec.arrays import Bools, Floats, Ints
from epispec.compiled import reading_columns as r
from epispec.compiled import rule_columns as col
from epispec.compiled.call_by_address import call_address
from epispec.compiled.jit import inlined, kernel
from epispec.compiled.weighing import add_readings, weigh

weigh_row, _add_readings = inlined(weigh), inlined(add_readings)

JUMP_WIDTH = 1e-5
"""Where the ODE slides along a jump, the jump is spread over this share of its inputs each way."""
ROUNDING = 1e-9
"""A rate that is no further below 0 is taken as 0."""


class Code(NamedTuple):
    """The addresses of the rule and the formulas. Each takes a row, and the shared numbers."""

    choose: int
    cost: int
    stiffness: int
    shared_stiffness: int
    """As `personal_pace` and `shared_pace`."""
    changes: Ints
    shared_changes: Ints
    forcing: Ints
    """One, or none."""
    rates: Ints
    bounds: Ints
    """Upper bounds on each of the rates, and then on the forcing."""
    triggers: Ints
    trigger_ranges: Ints
    """For each of the triggers' tests, its lowest and then its highest value over a range."""
    switches: Ints
    switch_widths: Ints
    """Those of `Jumps.watched`, and how far each can move over a range."""
    shown: Ints
    shown_shared: Ints


class Choices(NamedTuple):
    """The rule, the people it applies to, and what they currently believe."""

    code: Code
    rows: Floats
    """A row for each class, and then a spare one for each, to hold one person's own traits."""
    shared: Floats
    own_memory: int
    own_memories: int
    """The column of the first personal memory, and how many there are."""
    pool_of: Ints
    pool_start: Ints
    """Each pool's first class, and then the number of classes."""
    layers: Floats
    avoidable: Bools
    """These two are as in `Classes` and `System`."""
    layer_factor: Floats
    """By layer and pool: what the policies in force multiply transmission by."""
    heeded: Floats
    """Likewise, but 0 for a layer that is not judged from overall prevalence, or is no risk."""
    mixing: Floats
    """The layers' sum, each as it is heeded."""
    spill: Floats
    spread: Floats
    uptake: Floats
    infectiousness: Floats
    susceptibility: Floats
    """These four are as in `StageTable`."""
    group_of: Ints
    at_risk: Floats
    """By group and strain: the uptake of the group's susceptible stage, or 0."""
    knots: Floats
    forecast: Floats
    """The infection cost in cubic pieces, by knot, and group and class. Empty for the myopic."""
    cursor: Ints
    foreseen: Floats
    """By class and group: the forecast now, as a ratio to the long-run cost and a shift."""
    caps: Floats
    """By class and group: the highest exposure that the policies in force allow."""
    felt: Floats
    """By kind and pool: each strain's pressure as people perceive it, and last the social pull."""
    belief: Floats
    size: Floats
    """These two are by class and group."""
    load: Floats
    """By kind, class and group: what each unknown of the game sums over."""
    unknown: Floats
    slope: Floats
    scale: Floats
    """By kind and pool: the game's unknowns, the slopes of their equations, and their scales."""
    fixed: Floats
    """Likewise, the part of each unknown that no choice changes."""
    fault: Floats
    """The first formula that gave a value without meaning: its address, the value and the day."""
    spare: Floats
    """Room for a row and the shared numbers. Empty unless jumps are spread out."""
    tolerance: float
    two_sided: bool
    strategic: bool
    planned: bool
    """Whether everybody takes exactly their cap, without asking the rule."""
    spills: bool
    strict: bool
    """Whether a negative rate is a fault. A solver's trial steps can stray that far."""
    prices: bool
    """Whether readings include `COST`, which takes a further call of the rule."""


@inlined
def _nudged(choices: Choices, address: int, row: Floats, by: float) -> float:
    """A function's value with risk and shares larger by a share, and memories by part of that."""
    own, shared = choices.spare[0], choices.spare[1]
    for n in range(len(row)):
        own[n] = row[n]
    for n in range(len(choices.shared)):
        shared[n] = choices.shared[n] * (1 + 0.37 * by if n >= first_memory(choices) else 1.0)
    for n in range(choices.own_memories):
        own[choices.own_memory + n] *= 1 + 0.37 * by
    own[col.RISK] *= 1 + by
    shared[col.SCALE] *= 1 + by
    return call_address(address, own.ctypes.data, shared.ctypes.data)


@kernel
def _across_jump(choices: Choices, address: int, row: Floats) -> float:
    """A function's mean over a narrow window of states, which is continuous where it jumps."""
    ends, left, right = choices.spare[2], -JUMP_WIDTH, JUMP_WIDTH
    for attempt in range(43):
        by = (left, right, 0.0)[attempt] if attempt < 3 else 0.5 * (left + right)
        value = _nudged(choices, address, row, by)
        if attempt < 2:
            ends[attempt] = value
        elif not abs(ends[1] - ends[0]) > 100 * JUMP_WIDTH * max(abs(ends[0]), abs(ends[1])):
            return value
        elif abs(value - ends[0]) < abs(value - ends[1]):
            left = by
        else:
            right = by
    return ends[0] + (ends[1] - ends[0]) * (JUMP_WIDTH - left) / (2 * JUMP_WIDTH)


@inlined
def call(choices: Choices, address: int, row: Floats) -> float:
    """Call a function of the rule, or a formula, on the numbers in `row`."""
    if len(choices.spare):
        return _across_jump(choices, address, row)
    return call_address(address, row.ctypes.data, choices.shared.ctypes.data)


@inlined
def note_fault(choices: Choices, address: int, value: float, day: float) -> None:
    """Keep the first value without meaning that a formula gives."""
    if not choices.fault[0]:
        choices.fault[0], choices.fault[1], choices.fault[2] = address, value, day


@inlined
def checked(choices: Choices, address: int, row: Floats, lowest: float) -> float:
    """Call a formula whose value must be finite and at least `lowest`. A fault gives NaN."""
    value = call(choices, address, row)
    if abs(value) < math.inf and (value >= lowest - ROUNDING or not choices.strict):
        return max(value, lowest)
    note_fault(choices, address, value, row[col.DAY])
    return math.nan


@inlined
def first_memory(choices: Choices) -> int:
    """Where the shared memories start, among the shared numbers."""
    return col.SEEN + 2 * len(choices.group_of)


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
        base = choices.rows[c, col.BASE_INFECTION_COST]
        for group in range(choices.foreseen.shape[1]):
            a = choices.forecast[piece, group * len(choices.pool_of) + c]
            now = choices.foreseen[c, group]
            cost = ((a[0] * since + a[1]) * since + a[2]) * since + a[3]
            now[0], now[1] = (cost / base, 0.0) if base > 0 else (0.0, cost)


@inlined
def surround(choices: Choices, row: Floats, c: int, group: int, day: float, felt: float) -> None:
    """Put in `row` what all of one class and group face. The group -1 sees no risk."""
    row[col.DAY], row[col.PULL] = day, choices.felt[len(choices.spread), choices.pool_of[c]]
    row[col.FELT] = row[col.IMPORTED] = row[col.BELIEF] = 0.0
    if group >= 0:
        row[col.FELT], row[col.BELIEF] = max(felt, 0.0), choices.belief[c, group]
        row[col.IMPORTED] = choices.at_risk[group, 0] * choices.shared[col.IMPORTS]
        row[col.CAP] = choices.caps[c, group]
    if len(choices.forecast):
        foreseen = choices.foreseen[c, group if 0 < group < choices.foreseen.shape[1] else 0]
        row[col.FORECAST_RATIO], row[col.FORECAST_SHIFT] = foreseen[0], foreseen[1]


@inlined
def decide(choices: Choices, row: Floats) -> float:
    """The exposure chosen on what `row` holds. A NaN is passed on."""
    exposure = call(choices, choices.code.choose, row)
    exposure = row[col.CAP] if exposure > row[col.CAP] else 0.0 if exposure < 0.0 else exposure
    row[col.EXPOSURE] = exposure
    return exposure


@inlined
def choose_in(choices: Choices, row: Floats, c: int, group: int, day: float, felt: float) -> float:
    """The exposure of the person in `row`, on whom `felt` bears. The group -1 has no choice."""
    surround(choices, row, c, group, day, felt)
    if len(choices.code.forcing):
        row[col.FORCING] = checked(choices, choices.code.forcing[0], row, 0.0)
    weigh_row(row)
    row[col.EXPOSURE] = 1.0
    if group >= 0 and choices.planned:
        row[col.EXPOSURE] = row[col.CAP]
        return row[col.EXPOSURE]
    return decide(choices, row) if group >= 0 else 1.0


@inlined
def felt_in(choices: Choices, group: int, pressures: Floats, place: int) -> float:
    """The pressure that bears on a group, given `pressures` by strain and place."""
    felt = 0.0
    for strain in range(len(choices.spread) if group >= 0 else 0):
        felt += choices.at_risk[group, strain] * pressures[strain, place]
    return felt


@inlined
def tally(choices: Choices, row: Floats, weight: float, sums: Floats) -> None:
    """Add `weight` people in the first stage to a class's readings, after their choice in `row`."""
    _add_readings(row, weight, sums)
    if choices.prices:
        sums[r.COST] += weight * call(choices, choices.code.cost, row)
    for n in range(len(choices.code.shown)):
        sums[r.COUNT + n] += weight * call(choices, choices.code.shown[n], row)


@inlined
def tally_shared(choices: Choices, c: int, day: float, stages: Floats, sums: Floats) -> None:
    """Note the signals and memories that everybody shares, for a class with these `stages`."""
    code, row = choices.code, choices.rows[c]
    for n in range(len(code.shown_shared)):
        row[col.DAY], size = day, 0.0
        for share in stages:
            size += share
        sums[r.COUNT + len(code.shown) + n] = size * call(choices, code.shown_shared[n], row)


@inlined
def tally_layer(choices: Choices, layer: int, infections: float, sums: Floats) -> None:
    """Add to a class's infections in one layer, if the scenario has layers to count them in."""
    reading = r.COUNT + len(choices.code.shown) + len(choices.code.shown_shared) + layer
    if reading < len(sums):
        sums[reading] += infections


@inlined
def tally_losses(choices: Choices, row: Floats, weight: float, sums: Floats) -> None:
    """Add to a class's `LOSSES` those of `weight` people who have just chosen in `row`."""
    cost = call(choices, choices.code.cost, row)
    sums[r.LOSS] += weight * cost
    sums[r.FORGONE] += weight * (1.0 - row[col.EXPOSURE])
    if row[col.COST_FACTOR] != 1:
        subsidised = row[col.DISTANCING_COST]
        row[col.DISTANCING_COST] += row[col.BASE_DISTANCING_COST] * (1.0 - row[col.COST_FACTOR])
        cost = call(choices, choices.code.cost, row)
        row[col.DISTANCING_COST] = subsidised
    sums[r.UNSUBSIDISED_LOSS] += weight * cost
