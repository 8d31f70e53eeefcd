"""The equilibrium that people perceive at one state of the epidemic.

The unknowns, for each pool, are each strain's pressure (infectiousness summed over its people, each
at their chosen exposure) and, with spillovers, its gap (exposure less 1, summed). Each is solved in
turn against the others, from its last value, until none moves. That follows one equilibrium
continuously, and it finds a type's corner at 0 without guessing which types are active.
"""

import math

from epispec.arrays import Floats
from epispec.compiled import rule_columns as col
from epispec.compiled.choices import Choices, choose_in, felt_in, foresee
from epispec.compiled.jit import inlined, kernel

_JUMP = 0.03
"""An error in exposure that no bracket removes, above which the rule is taken to jump."""
_MOST_ATTEMPTS = 300
"""For one unknown. That is far more than it takes to halve a bracket down to rounding error."""
_MOST_SECANTS = 20
"""Secants that have not converged by then are given up, and the bracket is halved instead."""
_LEAST_SLOPE = 0.01
"""A secant that is flatter, or that falls, would step too far or the wrong way, and is not used."""
_MOST_SWEEPS = 50_000
"""A sweep solves each unknown once. With no solution after so many, the game counts as unsolved."""
_ROUNDING = 1e-14
"""Unknowns that move by less than this share of their scale are moving by rounding error alone."""


@inlined
def _kinds(choices: Choices) -> int:
    """The number of unknowns of a pool: a pressure for each strain, and last any gap."""
    return len(choices.spread) + 1 if choices.spills else len(choices.spread)


@inlined
def _form_beliefs(choices: Choices, seen: Floats, scale: float) -> None:
    """Work out each group's size, and its people's belief that they can still be infected.

    `seen` times `scale` is the shares by class and stage.
    """
    for c in range(len(choices.pool_of)):
        for group in range(len(choices.at_risk)):
            choices.size[c, group] = choices.belief[c, group] = 0.0
        for stage in range(len(choices.group_of)):
            share, group = max(seen[c, stage], 0.0) * scale, choices.group_of[stage]
            if group >= 0:
                choices.size[c, group] += share
                choices.belief[c, group] += share if choices.susceptibility[stage] > 0 else 0.0
        for stage in range(len(choices.group_of)):
            group = choices.group_of[stage]
            if group >= 0 and choices.size[c, group] == 0 and choices.susceptibility[stage] > 0:
                choices.belief[c, group] = 1.0
        for group in range(len(choices.at_risk)):
            if choices.size[c, group] > 0:
                choices.belief[c, group] /= choices.size[c, group]


@inlined
def _set_up_unknown(choices: Choices, seen: Floats, scale: float, kind: int, pool: int) -> None:
    """Work out what one unknown sums over, and start it from its last value in proportion."""
    is_gap, whole, fixed = kind == len(choices.spread), 0.0, 0.0
    for c in range(choices.pool_start[pool], choices.pool_start[pool + 1]):
        for group in range(len(choices.at_risk)):
            choices.load[kind, c, group] = 0.0
        for stage in range(len(choices.group_of)):
            load, group = max(seen[c, stage], 0.0) * scale, choices.group_of[stage]
            if not is_gap:
                load *= choices.spread[kind, stage] * choices.rows[c, col.CONTACT_LEVEL]
            whole += load
            if group >= 0 and (is_gap or choices.two_sided):
                choices.load[kind, c, group] += load
            elif not is_gap:
                fixed += load
    before, last = choices.scale[kind, pool], choices.unknown[kind, pool]
    choices.scale[kind, pool], choices.fixed[kind, pool] = whole, fixed
    if not is_gap:
        warm = choices.strategic and before > 0 and last >= 0
        choices.unknown[kind, pool] = last / before * whole if warm else whole


@inlined
def _mix_into(choices: Choices, kinds: int, pool: int) -> None:
    """Work out the pressures and the gap that reach a pool from all pools."""
    for kind in range(kinds):
        weights = choices.spill if kind == len(choices.spread) else choices.mixing
        total = 0.0
        for other in range(len(weights)):
            total += weights[pool, other] * choices.unknown[kind, other]
        choices.felt[kind, pool] = total


@inlined
def _best_response(choices: Choices, day: float, kind: int, pool: int) -> float:
    """A pool's pressure or gap when its people best-respond to what they perceive."""
    total = choices.fixed[kind, pool]
    normal = 1.0 if kind == len(choices.spread) else 0.0  # a gap is counted from normal life
    for c in range(choices.pool_start[pool], choices.pool_start[pool + 1]):
        for group in range(len(choices.at_risk)):
            if choices.load[kind, c, group] > 0:
                pressure = felt_in(choices, group, choices.felt, pool)
                x = choose_in(choices, choices.rows[c], c, group, day, pressure)
                total += choices.load[kind, c, group] * (x - normal)
    return total


@inlined
def _solve_one(choices: Choices, day: float, kind: int, pool: int, damping: float) -> float:
    """Solve one unknown by secants within a bracket. Return its error at the start, or NaN."""
    scale, start = choices.scale[kind, pool], choices.unknown[kind, pool]
    if scale <= 0:
        return 0.0
    _mix_into(choices, _kinds(choices), pool)
    perceived = choices.felt[kind, pool]
    own = choices.spill[pool, pool] if kind == len(choices.spread) else choices.mixing[pool, pool]
    slope = choices.slope[kind, pool]
    low, high = -math.inf, math.inf
    value, before, error, error_before, first_error = start, start, 0.0, 0.0, 0.0
    for attempt in range(_MOST_ATTEMPTS):
        choices.felt[kind, pool] = perceived + own * (value - start)
        error = value - _best_response(choices, day, kind, pool)
        if attempt == 0:
            first_error = abs(error) / scale
        elif (error - error_before) / (value - before) > _LEAST_SLOPE:
            slope = (error - error_before) / (value - before)
        if not abs(error) > choices.tolerance * scale:
            value -= error / slope
            break
        if error > 0:
            high = value
        else:
            low = value
        before, error_before = value, error
        value -= error / slope
        if not low < value < high or attempt > _MOST_SECANTS:
            value = 0.5 * (low + high) if high - low < math.inf else before - error
        if not low < value < high:  # so steep a rule that no number gives a smaller error
            break
    if not abs(error) <= _JUMP * scale:
        choices.unknown[kind, pool], choices.slope[kind, pool] = 0.0, 1.0
        return math.nan
    choices.unknown[kind, pool] = start + damping * (value - start)
    choices.slope[kind, pool] = slope
    return first_error


@inlined
def _damping(sweep: int) -> float:
    """The share of each step to take. Full steps can circle round the solution for ever."""
    if sweep < 300:
        return 1.0
    return 0.5 if sweep < 5_000 else 0.1


@inlined
def _solve_all(choices: Choices, day: float) -> bool:
    """Solve each unknown in turn until none moves. Return whether that was reached."""
    pools, kinds = len(choices.mixing), _kinds(choices)
    for sweep in range(_MOST_SWEEPS):
        damping = _damping(sweep)
        worst = moved = whole = 0.0
        for kind in range(kinds):
            for pool in range(pools):
                before = choices.unknown[kind, pool]
                error = _solve_one(choices, day, kind, pool, damping)
                if math.isnan(error):
                    return False
                worst = max(worst, error)
                moved += abs(choices.unknown[kind, pool] - before)
                whole += choices.scale[kind if kind < len(choices.spread) else 0, pool]
        if worst <= choices.tolerance or pools * kinds == 1:
            return True
        # Near its corner a steep rule magnifies rounding error, so stop too when only that moves.
        if moved <= _ROUNDING * damping * whole:
            return True
    return False


@kernel
def settle(choices: Choices, day: float, seen: Floats, scale: float) -> bool:
    """Work out beliefs and the game at the state `seen`. Return whether it has a solution."""
    pools, kinds = len(choices.mixing), _kinds(choices)
    foresee(choices, day, 0, len(choices.pool_of))
    _form_beliefs(choices, seen, scale)
    for kind in range(kinds):
        for pool in range(pools):
            _set_up_unknown(choices, seen, scale, kind, pool)
    if choices.strategic and not _solve_all(choices, day):
        return False
    for pool in range(pools):
        _mix_into(choices, kinds, pool)
    return True
