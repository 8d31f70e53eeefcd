"""Two ways to bound exposure closely, so that few meetings are drawn only to be thinned.

Each bound holds until the next pause, and is checked whenever somebody is asked.
"""

from abm.fast.choosing.exposure import check, exposure_of
from abm.fast.choosing.game import REUSE, refresh
from abm.fast.choosing.recall import recall
from abm.fast.state.contacts import Pressure, heeded_pressure
from abm.fast.state.exposure import ExposureBounds
from abm.fast.state.world import World
from epispec.compiled.choice_state import Choices
from epispec.compiled.choices import choose_in, foresee
from epispec.compiled.jit import inlined, kernel

BOUND_WIDTH = 0.04
"""The relative range of pressure over which one bound from corners is kept."""
LONGEST_TIMED_BOUND = 0.125
_TIMED_MARGIN = 0.01
"""A co-state bends between the corners. So where choices move with time, a bound is kept for at
most so many days, and is wider by this much exposure."""
_FEWEST_CASES = 2
"""Standing choices pay only if a solution of the game outlasts a move of so many cases."""


@inlined
def bound_by_corners(world: World, choices: Choices, now: float, until: float) -> None:
    """Bound exposure from now to `until`, for as long as the pressure stays near its level.

    The rule falls with risk and is monotone in each cost, so the corners give the bounds. Most
    meetings then pass without asking the rule.
    """
    lowest_pressure, lowest, highest = world.exposure.lowest_pressure, 1.0, 0.0
    margin = _TIMED_MARGIN if world.has.timed_choices else 0.0
    for pool in range(len(lowest_pressure)):
        heeded = heeded_pressure(world.pressure, choices, pool)
        lowest_pressure[pool] = heeded * (1 - BOUND_WIDTH / 2)
    for c in range(len(choices.mixing.pool_of)):
        for rise in (0.0, BOUND_WIDTH):
            pressure = lowest_pressure[choices.mixing.pool_of[c]] * (1 + rise)
            perceived = choices.infection.at_risk[0, 0] * pressure * world.people.share
            for day in (now, until):
                recall(world.memories, choices, choices.rows[c], c, c, day)
                foresee(choices.forecast, choices.rows, day, c, c + 1)
                exposure = choose_in(choices, choices.rows[c], c, 0, day, perceived)
                lowest = min(exposure, lowest)
                if rise:  # a rule that was wrongly promised to fall with risk shows here
                    check(world.run, exposure, min(1.0, highest + margin))
                else:
                    highest = max(highest, exposure)
    world.exposure.current.taking = min(1.0, highest + margin)
    world.exposure.current.lowest = lowest - margin


@inlined
def corners_hold(exposure: ExposureBounds, pressure: Pressure, choices: Choices) -> bool:
    """Whether the pressure on every pool is still in the range that the corners span."""
    for pool in range(len(exposure.lowest_pressure)):
        lowest = exposure.lowest_pressure[pool]
        if not lowest <= heeded_pressure(pressure, choices, pool) <= lowest * (1 + BOUND_WIDTH):
            return False
    return True


@kernel
def bound_by_game(world: World, choices: Choices, now: float) -> None:
    """Note every choice under the game's present solution, and draw meetings at the highest.

    The game must then be solved as soon as it moves, and not only when a meeting asks.
    """
    infection = choices.infection
    bounds = world.exposure.current
    lasts = world.counts.everybody.seen_load * REUSE > _FEWEST_CASES
    world.game.stands = lasts and not world.has.smoothed_jumps
    taking = giving = world.exposure.ceiling
    if world.game.stands:
        refresh(world, choices, now)
        taking = giving = exposure = 0.0
        for c in range(len(choices.mixing.pool_of)):
            for stage in range(len(infection.group_of)):
                if stage == 0 or infection.group_of[stage] != infection.group_of[stage - 1]:
                    exposure = exposure_of(world, choices, choices.rows[c], c, c, stage, now)
                world.exposure.standing[c, stage] = exposure
                if infection.susceptibility[stage] > 0:
                    taking = max(taking, exposure)
                if infection.infectiousness[stage] > 0:
                    giving = max(giving, exposure)
    bounds.taking = taking
    bounds.giving = giving if world.has.two_sided_meetings else 1.0
    # In a streak everybody at risk is alike, so the highest choice is also the lowest.
    bounds.lowest = taking if world.game.stands and world.uses.streaks else 0.0
