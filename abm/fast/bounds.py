"""The bounds at which events are drawn. Each holds until the next pause, and is checked."""

from abm import process
from abm.fast.memories import centre
from abm.fast.people import REUSE, check, exposure_of, recall, refresh
from abm.fast.state import NO_CHOICE, UNBOUNDED
from abm.fast.world import World, heeded_pressure
from abm.spans import shorten_span
from epispec.compiled import rule_columns as col
from epispec.compiled.call_by_address import call_address
from epispec.compiled.choices import ROUNDING, Choices, choose_in, first_memory, foresee, note_fault
from epispec.compiled.jit import inlined, kernel
from epispec.stages import SUSCEPTIBLE

BOUND_WIDTH = 0.04
"""The relative range of pressure over which one bound on exposure is kept."""


@inlined
def bound_exposure(world: World, choices: Choices, now: float, until: float) -> None:
    """Bound exposure from now to `until`, for as long as the pressure stays near its level.

    The rule falls with risk and is monotone in each cost, so the corners give the bounds.
    Fewer meetings are then drawn only to be thinned, and most pass without asking the rule.
    """
    lowest, highest, margin = 1.0, 0.0, 0.01 * world.timed  # a co-state bends between the corners
    for pool in range(len(world.floor)):
        world.floor[pool] = heeded_pressure(world, choices, pool) * (1 - BOUND_WIDTH / 2)
    for corner in range(4 * len(choices.pool_of)):
        c, day, riskier = corner >> 2, until if corner & 1 else now, corner & 2 > 0
        recall(world, choices, choices.rows[c], c, c, day)
        foresee(choices, day, c, c + 1)
        pressure = world.floor[choices.pool_of[c]] * (1 + BOUND_WIDTH * riskier)
        felt = choices.at_risk[0, 0] * pressure * world.share
        exposure = choose_in(choices, choices.rows[c], c, 0, day, felt)
        lowest, highest = min(exposure, lowest), highest if riskier else max(highest, exposure)
        if riskier:
            check(world, exposure, min(1.0, highest + margin))
    world.everybody.exposure_bound = min(1.0, highest + margin)
    world.everybody.exposure_floor = lowest - margin


@kernel
def bound_by_game(world: World, choices: Choices, now: float) -> None:
    """Note every choice under the game's present solution, and draw meetings at the highest.

    The game must then be solved as soon as it moves, and not only when a meeting asks. That pays
    where a solution outlasts a few changes of stage.
    """
    everybody, taking, giving = world.everybody, world.ceiling, world.ceiling
    world.game.stands = everybody.seen_load * REUSE > 2 and not len(choices.spare)
    if world.game.stands:
        refresh(world, choices, now)
        taking = giving = 0.0
    for c in range(len(world.standing) * world.game.stands):
        for stage in range(len(choices.group_of)):
            if not stage or choices.group_of[stage] != choices.group_of[stage - 1]:
                exposure = exposure_of(world, choices, choices.rows[c], c, c, stage, now)
            world.standing[c, stage] = exposure
            taking = max(taking, exposure * (choices.susceptibility[stage] > 0))
            giving = max(giving, exposure * (choices.infectiousness[stage] > 0))
    everybody.exposure_floor = taking if world.game.stands and world.streaks else 0.0
    everybody.exposure_bound, everybody.giving_bound = taking, giving if world.two_sided else 1.0


@inlined
def _note_ranges(world: World, choices: Choices, now: float, until: float) -> None:
    """The range of all that a rate can read, from now to `until`."""
    bounds, kept, stages = world.bounds, world.memories, len(choices.group_of)
    early, late = now - world.step.start, until - world.step.start
    centre(bounds.corridor, choices.shared, col.SEEN + stages, process.CORRIDOR)
    for end in range(2):
        bounds.row[end, col.DAY] = until if end else now
        for stage in range(stages):
            bounds.shared[end, col.SEEN + stages + stage] = bounds.corridor[end, stage]
        for n in range(choices.own_memories if len(kept.ranges) else 0):
            slope = kept.ranges[2 + end, n]
            reach = slope * (late if (slope > 0) == end else early)
            bounds.row[end, choices.own_memory + n] = kept.ranges[end, n] + reach
        for n in range(len(kept.shared_value)):
            slope = kept.shared_slope[n]
            reach = slope * (late if (slope > 0) == end else early)
            bounds.shared[end, first_memory(choices) + n] = kept.shared_value[n] + reach


@kernel
def bound_formulas(world: World, choices: Choices, now: float, until: float) -> float:
    """Bound each rate that is a formula, and the forcing. Return until when the bounds hold."""
    bounds, rosters, code = world.bounds, world.rosters, choices.code
    _note_ranges(world, choices, now, until)
    until = shorten_span(code.bounds, bounds.row, bounds.shared)
    world.policy.first_rate = 0.0
    for roster in range(len(rosters.bound)):
        rosters.bound[roster] = 0.0
    for n in range(len(code.bounds)):
        bound = call_address(code.bounds[n], bounds.row.ctypes.data, bounds.shared.ctypes.data)
        if bound < -ROUNDING:  # no event would be drawn, so nothing else would show this
            address = code.rates[n] if n < len(code.rates) else code.forcing[0]
            note_fault(choices, address, bound, now)
            world.run.status = NO_CHOICE
        bound = max(bound, 0.0) if bound < process.NO_BOUND else process.NO_BOUND
        if n == len(bounds.rates):
            world.policy.forcing = bound
            if bound == process.NO_BOUND:
                world.run.status, world.run.bad_formula = UNBOUNDED, n
            continue
        bounds.rates[n], stage = bound, bounds.before[n]
        if stage == SUSCEPTIBLE and rosters.first[stage] < 0:
            world.policy.first_rate += bound
        for roster in range(len(rosters.bound)):
            rosters.bound[roster] += bound if rosters.stage[roster] == stage else 0.0
    return until
