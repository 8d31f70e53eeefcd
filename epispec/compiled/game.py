"""The equilibrium that people perceive at one state of the epidemic.

The unknowns, for each pool, are its pressure (infectiousness summed over its people, each at their
chosen exposure) and, with spillovers, its gap (exposure less 1, summed). Each is solved in turn
against the others, from its last value, until none moves. That follows one equilibrium
continuously, and it finds a type's corner at 0 without guessing which types are active.
"""

import math

from epispec.arrays import Floats
from epispec.compiled import rule_columns as col
from epispec.compiled.choices import Choices, choose, foresee, perceived
from epispec.compiled.jit import inlined, kernel

PRESSURE, GAP = 0, 1
"""The two kinds of unknown."""
_JUMP = 0.03
"""An error in exposure that no bracket removes, above which the rule is taken to jump."""


@inlined
def _survey(choices: Choices, seen: Floats, scale: float) -> None:
    """Beliefs and loads from `seen`, which times `scale` is shares by class and stage."""
    unaware = recovered = 0.0
    for pool in range(len(choices.felt)):
        load = size = fixed = 0.0
        for c in range(choices.pool_start[pool], choices.pool_start[pool + 1]):
            level = choices.rows[c, col.CONTACT_LEVEL]
            for group in range(len(choices.at_risk)):
                choices.load[c, group] = choices.size[c, group] = choices.belief[c, group] = 0.0
            for stage in range(len(choices.group_of)):
                share, group = max(seen[c, stage], 0.0) * scale, choices.group_of[stage]
                spread = share * choices.infectiousness[stage] * level
                load += spread
                size += share
                if group < 0:
                    fixed += spread
                    continue
                choices.load[c, group] += spread
                choices.size[c, group] += share
                if choices.susceptibility[stage] > 0:
                    choices.belief[c, group] += share
            for group in range(len(choices.at_risk)):
                if choices.size[c, group] > 0:
                    choices.belief[c, group] /= choices.size[c, group]
                elif choices.at_risk[group] > 0:
                    choices.belief[c, group] = 1.0
            unaware += choices.size[c, 0]
            if choices.recovered >= 0:
                recovered += max(seen[c, choices.recovered], 0.0) * scale
        before, choices.scale[PRESSURE, pool] = choices.scale[PRESSURE, pool], load
        choices.scale[GAP, pool] = size
        choices.fixed[pool] = fixed
        last = choices.unknown[PRESSURE, pool]
        warm = choices.strategic and before > 0 and last >= 0
        choices.unknown[PRESSURE, pool] = last / before * load if warm else load
    for row in range(len(choices.rows)):
        choices.rows[row, col.UNAWARE] = min(unaware, 1.0)
        choices.rows[row, col.RECOVERED] = min(recovered, 1.0)


@inlined
def _faced(choices: Choices, pool: int) -> tuple[float, float]:
    """The pressure and the gap that reach a pool from all pools."""
    felt = social = 0.0
    for other in range(len(choices.felt)):
        felt += choices.mixing[pool, other] * choices.unknown[PRESSURE, other]
        if choices.spills:
            social += choices.spill[pool, other] * choices.unknown[GAP, other]
    return felt, social


@inlined
def _reply(choices: Choices, day: float, kind: int, pool: int, felt: float, social: float) -> float:
    """A pool's pressure or gap when its people best-respond to `felt` and `social`."""
    total = choices.fixed[pool] if kind == PRESSURE else 0.0
    for c in range(choices.pool_start[pool], choices.pool_start[pool + 1]):
        row = choices.rows[c]
        risk = perceived(choices, row, felt)
        for group in range(len(choices.at_risk)):
            weight = choices.load[c, group] if kind == PRESSURE else choices.size[c, group]
            if weight > 0:
                own_risk, belief = choices.at_risk[group] * risk, choices.belief[c, group]
                x = choose(choices, row, day, own_risk, belief, social, 0.0)
                total += weight * (x if kind == PRESSURE else x - 1.0)
    return total


@inlined
def _solve_one(choices: Choices, day: float, kind: int, pool: int, damping: float) -> float:
    """Solve one unknown by secants within a bracket. Return its error at the start, or NaN."""
    scale, start = choices.scale[kind, pool], choices.unknown[kind, pool]
    if scale <= 0:
        return 0.0
    felt, social = _faced(choices, pool)
    on_felt = choices.mixing[pool, pool] if kind == PRESSURE else 0.0
    on_social = 0.0 if kind == PRESSURE else choices.spill[pool, pool]
    slope = choices.slope[kind, pool]
    low, high = -math.inf, math.inf
    value, before, error, error_before, first_error = start, start, 0.0, 0.0, 0.0
    for attempt in range(300):
        moved = value - start
        error = value - _reply(
            choices, day, kind, pool, felt + on_felt * moved, social + on_social * moved
        )
        if attempt == 0:
            first_error = abs(error) / scale
        elif (error - error_before) / (value - before) > 0.01:
            slope = (error - error_before) / (value - before)
        if not abs(error) > choices.tolerance * scale:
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
        choices.unknown[kind, pool], choices.slope[kind, pool] = 0.0, 1.0
        return math.nan
    choices.unknown[kind, pool] = start + damping * (value - start)
    choices.slope[kind, pool] = slope
    return first_error


@kernel
def settle(choices: Choices, day: float, seen: Floats, scale: float) -> bool:
    """Work out beliefs and the game at the state `seen`. Return whether it has a solution."""
    pools = len(choices.felt)
    foresee(choices, day, 0, len(choices.pool_of))
    _survey(choices, seen, scale)
    solved = not choices.strategic
    for sweep in range(50_000 if choices.strategic else 0):
        damping = 1.0 if sweep < 300 else 0.5 if sweep < 5_000 else 0.1
        worst = moved = whole = 0.0
        for kind in range(2 if choices.spills else 1):
            for pool in range(pools):
                before = choices.unknown[kind, pool]
                error = _solve_one(choices, day, kind, pool, damping)
                if error != error:
                    return False
                worst = max(worst, error)
                moved += abs(choices.unknown[kind, pool] - before)
                whole += choices.scale[PRESSURE, pool]
        # Near its corner a steep rule magnifies rounding error, so stop too when only that moves.
        solved = (
            worst <= choices.tolerance
            or moved <= 1e-14 * damping * whole
            or (pools == 1 and not choices.spills)
        )
        if solved:
            break
    for pool in range(pools):
        choices.felt[pool], choices.social[pool] = _faced(choices, pool)
    return solved
