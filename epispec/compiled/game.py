"""The equilibrium that people perceive at one state of the epidemic.

The unknowns, for each pool, are each strain's pressure (infectiousness summed over its people, each
at their chosen exposure) and, with spillovers, its gap (exposure less 1, summed). Where people know
their degree, the pressure along an edge is a further one. Each is solved in turn against the
others, from its last value, until none moves. That follows one equilibrium continuously, and it
finds a type's corner at 0 without guessing which types are active.
"""

import math

from epispec.arrays import Floats
from epispec.compiled import rule_columns as col
from epispec.compiled.choice_state import Choices, Game, Infection
from epispec.compiled.choices import choose_in, foresee, pressure_on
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
def _kinds(game: Game) -> int:
    """The number of unknowns of a pool: its pressures, and last any gap or stake."""
    pressures = len(game.unknown) - 1
    return pressures + 1 if game.spills or game.harms else pressures


@inlined
def _is_gap(game: Game, kind: int) -> bool:
    return kind == len(game.unknown) - 1 and not game.harms


@inlined
def _is_stake(game: Game, kind: int) -> bool:
    """Whether an unknown is ``beta E x S``, summed over a pool: what its people stand to lose."""
    return kind == len(game.unknown) - 1 and game.harms


@inlined
def _form_beliefs(game: Game, infection: Infection, seen: Floats, scale: float) -> None:
    """Work out each group's size, and its people's belief that they can still be infected.

    `seen` times `scale` is the shares by class and stage.
    """
    for c in range(len(game.belief)):
        for group in range(len(infection.at_risk)):
            game.size[c, group] = game.belief[c, group] = 0.0
        for stage in range(len(infection.group_of)):
            share, group = max(seen[c, stage], 0.0) * scale, infection.group_of[stage]
            if group >= 0:
                game.size[c, group] += share
                game.belief[c, group] += share if infection.susceptibility[stage] > 0 else 0.0
        for stage in range(len(infection.group_of)):
            group = infection.group_of[stage]
            if group >= 0 and game.size[c, group] == 0 and infection.susceptibility[stage] > 0:
                game.belief[c, group] = 1.0
        for group in range(len(infection.at_risk)):
            if game.size[c, group] > 0:
                game.belief[c, group] /= game.size[c, group]


@inlined
def _along_edge(choices: Choices, kind: int, c: int, stage: int) -> float:
    """What one class and stage adds to a pressure along an edge, at normal exposure."""
    known, strains = choices.known_edges, len(choices.infection.spread)
    if c >= known.to_infectious.shape[1] or not known.in_all[0] > 0:
        return 0.0
    edges = max(known.to_infectious[kind // strains - 1, c, stage], 0.0)
    return edges * choices.infection.spread[kind % strains, stage] / known.in_all[0]


@inlined
def _weight(choices: Choices, kind: int, pool: int, other: int) -> float:
    """How much one pool's unknown counts in what another `pool` perceives."""
    mixing, strains = choices.mixing, len(choices.infection.spread)
    if kind < strains:
        return mixing.perceived[pool, other]
    if _is_gap(choices.game, kind):
        return mixing.spill[pool, other]
    if _is_stake(choices.game, kind):  # it goes the other way: from those at risk to a source
        return mixing.perceived[other, pool]
    return mixing.layer_factor[choices.known_edges.layers[kind // strains - 1], pool]


@inlined
def press_along_edges(choices: Choices) -> None:
    """Where the infectious make no choice: work out the pressures along edges, and nothing else."""
    pressure = choices.game.pressure
    for kind in range(len(choices.infection.spread), len(pressure) - 1):
        total = 0.0
        for stage in range(len(choices.infection.group_of)):
            total += _along_edge(choices, kind, 0, stage)
        for pool in range(pressure.shape[1]):
            pressure[kind, pool] = _weight(choices, kind, pool, 0) * total


@inlined
def _set_up_unknown(choices: Choices, seen: Floats, scale: float, kind: int, pool: int) -> None:
    """Work out what one unknown sums over, and start it from its last value in proportion."""
    game, infection, mixing = choices.game, choices.infection, choices.mixing
    is_gap, whole, fixed = _is_gap(game, kind), 0.0, 0.0
    for c in range(mixing.pool_start[pool], mixing.pool_start[pool + 1]):
        for group in range(len(infection.at_risk)):
            game.load[kind, c, group] = 0.0
        for stage in range(len(infection.group_of)):
            load, group = max(seen[c, stage], 0.0) * scale, infection.group_of[stage]
            if kind < len(infection.spread):
                load *= infection.spread[kind, stage] * choices.rows[c, col.CONTACT_LEVEL]
            elif _is_stake(game, kind):
                row = choices.rows[c]
                load *= infection.uptake[0, stage] * row[col.BASE_INFECTION_COST]
                load *= row[col.TRANSMISSION] * row[col.CONTACT_LEVEL]
            elif not is_gap:
                load = _along_edge(choices, kind, c, stage)
            whole += load
            if group >= 0 and (is_gap or infection.two_sided):
                game.load[kind, c, group] += load
            elif not is_gap:
                fixed += load
    before, last = game.scale[kind, pool], game.unknown[kind, pool]
    game.scale[kind, pool], game.fixed[kind, pool] = whole, fixed
    if not is_gap:
        warm = game.strategic and before > 0 and last >= 0
        game.unknown[kind, pool] = last / before * whole if warm else whole


@inlined
def _mix_into(choices: Choices, kinds: int, pool: int) -> None:
    """Work out the pressures and the gap that reach a pool from all pools."""
    game = choices.game
    for kind in range(kinds):
        total = 0.0
        for other in range(game.unknown.shape[1]):
            total += _weight(choices, kind, pool, other) * game.unknown[kind, other]
        game.pressure[kind, pool] = total


@inlined
def _best_response(choices: Choices, day: float, kind: int, pool: int) -> float:
    """A pool's pressure or gap when its people best-respond to what they perceive."""
    game, infection, mixing = choices.game, choices.infection, choices.mixing
    total = game.fixed[kind, pool]
    normal = 1.0 if _is_gap(game, kind) else 0.0  # a gap is counted from normal life
    for c in range(mixing.pool_start[pool], mixing.pool_start[pool + 1]):
        for group in range(len(infection.at_risk)):
            if game.load[kind, c, group] > 0:
                pressure = pressure_on(infection, group, game.pressure, pool)
                x = choose_in(choices, choices.rows[c], c, group, day, pressure)
                if _is_stake(game, kind):
                    x *= choices.rows[c, col.FORCING]
                total += game.load[kind, c, group] * (x - normal)
    return total


@inlined
def _solve_one(choices: Choices, day: float, kind: int, pool: int, damping: float) -> float:
    """Solve one unknown by secants within a bracket. Return its error at the start, or NaN."""
    game = choices.game
    scale, start = game.scale[kind, pool], game.unknown[kind, pool]
    if scale <= 0:
        return 0.0
    _mix_into(choices, _kinds(game), pool)
    perceived = game.pressure[kind, pool]
    own = _weight(choices, kind, pool, pool)
    slope = game.slope[kind, pool]
    low, high = -math.inf, math.inf
    value, before, error, error_before, first_error = start, start, 0.0, 0.0, 0.0
    for attempt in range(_MOST_ATTEMPTS):
        game.pressure[kind, pool] = perceived + own * (value - start)
        error = value - _best_response(choices, day, kind, pool)
        if attempt == 0:
            first_error = abs(error) / scale
        elif (error - error_before) / (value - before) > _LEAST_SLOPE:
            slope = (error - error_before) / (value - before)
        if not abs(error) > game.tolerance * scale:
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
        game.unknown[kind, pool], game.slope[kind, pool] = 0.0, 1.0
        return math.nan
    game.unknown[kind, pool] = start + damping * (value - start)
    game.slope[kind, pool] = slope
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
    game = choices.game
    pools, kinds = len(choices.mixing.perceived), _kinds(game)
    for sweep in range(_MOST_SWEEPS):
        damping = _damping(sweep)
        worst = moved = whole = 0.0
        for kind in range(kinds):
            for pool in range(pools):
                before = game.unknown[kind, pool]
                error = _solve_one(choices, day, kind, pool, damping)
                if math.isnan(error):
                    return False
                worst = max(worst, error)
                moved += abs(game.unknown[kind, pool] - before)
                whole += game.scale[0 if _is_gap(game, kind) else kind, pool]
        if worst <= game.tolerance or pools * kinds == 1:
            return True
        # Near its corner a steep rule magnifies rounding error, so stop too when only that moves.
        if moved <= _ROUNDING * damping * whole:
            return True
    return False


@kernel
def settle(choices: Choices, day: float, seen: Floats, scale: float) -> bool:
    """Work out beliefs and the game at the state `seen`. Return whether it has a solution."""
    game, mixing = choices.game, choices.mixing
    pools, kinds = len(mixing.perceived), _kinds(game)
    foresee(choices.forecast, choices.rows, day, 0, len(mixing.pool_of))
    _form_beliefs(game, choices.infection, seen, scale)
    for kind in range(kinds):
        for pool in range(pools):
            _set_up_unknown(choices, seen, scale, kind, pool)
    if game.strategic and not _solve_all(choices, day):
        return False
    for pool in range(pools):
        _mix_into(choices, kinds, pool)
    return True
