"""The equilibrium that people perceive at one state of the epidemic.

The unknowns, for each pool, are its pressure (infectiousness summed over its people, each at their
chosen exposure) and, with spillovers, its gap (exposure less 1, summed). Each is solved in turn
against the others, from its last value, until none moves. That follows one equilibrium
continuously, and it finds a type's corner at 0 without guessing which types are active.
"""

import math

from epispec.arrays import Floats
from epispec.choices import Choices, choose, foresee, perceived
from epispec.jit import inlined, kernel
from epispec.program import CONTACT_LEVEL, RECOVERED, UNAWARE

PRESSURE, GAP = 0, 1
_SLOPE, _SCALE, _FIXED = 2, 4, 6
GAME_ROWS = 7
_JUMP = 0.03
"""An error in exposure that no bracket removes, above which the rule is taken to jump."""


@inlined
def _survey(ch: Choices, seen: Floats, scale: float) -> None:
    """Beliefs and loads from `seen`, which times `scale` is shares by class and stage."""
    unaware = recovered = 0.0
    for pool in range(len(ch.felt)):
        load = size = fixed = 0.0
        for c in range(ch.pool_start[pool], ch.pool_start[pool + 1]):
            level = ch.rows[c, CONTACT_LEVEL]
            for group in range(len(ch.at_risk)):
                ch.load[c, group] = ch.size[c, group] = ch.belief[c, group] = 0.0
            for stage in range(len(ch.group_of)):
                share, group = max(seen[c, stage], 0.0) * scale, ch.group_of[stage]
                spread = share * ch.infectiousness[stage] * level
                load += spread
                size += share
                if group < 0:
                    fixed += spread
                    continue
                ch.load[c, group] += spread
                ch.size[c, group] += share
                if ch.susceptibility[stage] > 0:
                    ch.belief[c, group] += share
            for group in range(len(ch.at_risk)):
                if ch.size[c, group] > 0:
                    ch.belief[c, group] /= ch.size[c, group]
                elif ch.at_risk[group] > 0:
                    ch.belief[c, group] = 1.0
            unaware += ch.size[c, 0]
            if ch.recovered >= 0:
                recovered += max(seen[c, ch.recovered], 0.0) * scale
        before, ch.game[_SCALE + PRESSURE, pool] = ch.game[_SCALE + PRESSURE, pool], load
        ch.game[_SCALE + GAP, pool] = size
        ch.game[_FIXED, pool] = fixed
        warm = ch.strategic and before > 0 and ch.game[PRESSURE, pool] >= 0
        ch.game[PRESSURE, pool] = ch.game[PRESSURE, pool] / before * load if warm else load
    for row in range(len(ch.rows)):
        ch.rows[row, UNAWARE] = min(unaware, 1.0)
        ch.rows[row, RECOVERED] = min(recovered, 1.0)


@inlined
def _weighted(weights: Floats, values: Floats) -> float:
    total = 0.0
    for n in range(len(values)):
        total += weights[n] * values[n]
    return total


@inlined
def _reply(ch: Choices, day: float, kind: int, pool: int, felt: float, social: float) -> float:
    """A pool's pressure or gap when its people best-respond to `felt` and `social`."""
    total = ch.game[_FIXED, pool] if kind == PRESSURE else 0.0
    for c in range(ch.pool_start[pool], ch.pool_start[pool + 1]):
        row = ch.rows[c]
        risk = perceived(ch, row, felt)
        for group in range(len(ch.at_risk)):
            weight = ch.load[c, group] if kind == PRESSURE else ch.size[c, group]
            if weight > 0:
                x = choose(ch, row, day, ch.at_risk[group] * risk, ch.belief[c, group], social, 0.0)
                total += weight * (x if kind == PRESSURE else x - 1.0)
    return total


@inlined
def _solve_one(ch: Choices, day: float, kind: int, pool: int, damping: float) -> float:
    """Solve one unknown by secants within a bracket. Return its error at the start, or NaN."""
    scale, start = ch.game[_SCALE + kind, pool], ch.game[kind, pool]
    if scale <= 0:
        return 0.0
    felt = _weighted(ch.mixing[pool], ch.game[PRESSURE])
    social = _weighted(ch.spill[pool], ch.game[GAP]) if ch.spills else 0.0
    on_felt, on_social = (
        (ch.mixing[pool, pool], 0.0) if kind == PRESSURE else (0.0, ch.spill[pool, pool])
    )
    slope = ch.game[_SLOPE + kind, pool]
    low, high = -math.inf, math.inf
    value, before, error, error_before, first_error = start, start, 0.0, 0.0, 0.0
    for attempt in range(300):
        moved = value - start
        error = value - _reply(
            ch, day, kind, pool, felt + on_felt * moved, social + on_social * moved
        )
        if attempt == 0:
            first_error = abs(error) / scale
        elif (error - error_before) / (value - before) > 0.01:
            slope = (error - error_before) / (value - before)
        if not abs(error) > ch.tolerance * scale:
            value -= error / slope
            break
        low, high = (low, value) if error > 0 else (value, high)
        before, error_before = value, error
        value -= error / slope
        if not low < value < high or attempt > 20:
            value = 0.5 * (low + high) if high - low < math.inf else before - error
        if not low < value < high:  # so steep a rule that no number gives a smaller error
            break
    if not abs(error) <= _JUMP * scale:
        ch.game[kind, pool], ch.game[_SLOPE + kind, pool] = 0.0, 1.0
        return math.nan
    ch.game[kind, pool] = start + damping * (value - start)
    ch.game[_SLOPE + kind, pool] = slope
    return first_error


@kernel
def settle(ch: Choices, day: float, seen: Floats, scale: float) -> bool:
    """Work out beliefs and the game at the state `seen`. Return whether it has a solution."""
    pools = len(ch.felt)
    foresee(ch, day, 0, len(ch.pool_of))
    _survey(ch, seen, scale)
    solved = not ch.strategic
    for sweep in range(50_000 if ch.strategic else 0):
        damping = 1.0 if sweep < 300 else 0.5 if sweep < 5_000 else 0.1
        worst = moved = whole = 0.0
        for kind in range(2 if ch.spills else 1):
            for pool in range(pools):
                before = ch.game[kind, pool]
                error = _solve_one(ch, day, kind, pool, damping)
                if error != error:
                    return False
                worst = max(worst, error)
                moved += abs(ch.game[kind, pool] - before)
                whole += ch.game[_SCALE + PRESSURE, pool]
        # Near its corner a steep rule magnifies rounding error, so stop too when only that moves.
        solved = (
            worst <= ch.tolerance
            or moved <= 1e-14 * damping * whole
            or (pools == 1 and not ch.spills)
        )
        if solved:
            break
    for pool in range(pools):
        ch.felt[pool] = _weighted(ch.mixing[pool], ch.game[PRESSURE])
        ch.social[pool] = _weighted(ch.spill[pool], ch.game[GAP]) if ch.spills else 0.0
    return solved
