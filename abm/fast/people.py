"""What one person does at one moment: choosing, and tiring."""

import math

from abm import process
from abm.fast.state import ABOVE_CEILING, NO_CHOICE
from abm.fast.world import World, class_of, row_of, signed, stage_of
from epispec.arrays import Floats
from epispec.compiled import rule_columns as col
from epispec.compiled.choices import Choices, choose_in, foresee, tiring
from epispec.compiled.game import settle
from epispec.compiled.jit import inlined, kernel
from epispec.stages import SUSCEPTIBLE

_step_end = inlined(process.step_end)

BOUND_WIDTH = 0.04
"""The relative range of pressure over which one bound on exposure is kept."""


@inlined
def refresh(world: World, choices: Choices, now: float) -> None:
    """Survey the population and solve the game again, if choices need that and it has moved."""
    if world.surveys:
        _resettle(world, choices, now)


@kernel
def _resettle(world: World, choices: Choices, now: float) -> None:
    load, changes = world.everybody.seen_load, world.game.changes
    if (
        changes > 10 * world.game.reuse * load
        or abs(load - world.game.load) > world.game.reuse * load
        or (world.timed and now - world.game.solved_on > 10 * world.game.reuse)
    ):
        if not settle(choices, now, world.seen, world.share):
            world.run.status = NO_CHOICE
        world.game.solved_on, world.game.load, world.game.changes = now, load, 0
        world.run.work += len(choices.pool_of) * len(choices.felt)


@inlined
def pace_of(row: Floats, slope: float) -> float:
    """How fast fatigue is changing a person's cost, per day."""
    return abs(slope / row[col.DISTANCING_COST]) + row[col.FATIGUE_RECOVERY]


@inlined
def catch_up(world: World, choices: Choices, row: Floats, person: int, c: int, now: float) -> None:
    """Under local information, advance one person's fatigue through a spell of constant risk.

    The population's shares move meanwhile, so they are interpolated since everybody last caught up.
    """
    unaware, recovered = row[col.UNAWARE], row[col.RECOVERED]
    day, fatigue = world.slope[person], world.fatigue[person]
    felt = world.nearby[person] * world.edges.scale
    end, early = day, 0.0
    for half in range(2_000_000 if day < now else 0):
        foresee(choices, end, c, c + 1)
        if world.surveys:
            back = (now - end) / (now - world.step.start)
            row[col.UNAWARE] = unaware + back * (world.step.unaware - unaware)
            row[col.RECOVERED] = recovered + back * (world.step.recovered - recovered)
        choose_in(choices, row, c, 0, end, felt, fatigue + early * (end - day))
        slope = tiring(choices, row)
        if half % 2 == 0:
            early = slope
            end = min(now, day + max(0.5 * world.step.cost_change / pace_of(row, slope), 1e-5))
        else:
            day, fatigue = end, fatigue + 0.5 * (early + slope) * (end - day)
            if not day < now:
                break
    row[col.UNAWARE], row[col.RECOVERED] = unaware, recovered
    world.slope[person], world.fatigue[person] = now, fatigue


@inlined
def check(world: World, exposure: float, bound: float) -> None:
    """Stop the run if an exposure is not a number, or is above the bound that thinning assumes."""
    if not exposure <= bound + 1e-7:
        world.run.status = ABOVE_CEILING if exposure < math.inf else NO_CHOICE
        world.run.bad_exposure = exposure


@inlined
def _fatigue_on(world: World, unit: int, day: float) -> float:
    return world.fatigue[unit] + world.slope[unit] * (day - world.step.start)


@inlined
def exposure_of(
    world: World, choices: Choices, row: Floats, person: int, c: int, stage: int, now: float
) -> float:
    """The exposure that a person chooses now. Under local information, `catch_up` comes first.

    Person -1 stands for those of a class who are alike, and have no infectious neighbour.
    """
    group = choices.group_of[stage]
    if group < 0:
        return 1.0
    foresee(choices, now, c, c + 1)
    fatigue = 0.0
    if world.local:
        felt = world.nearby[person] * world.edges.scale if person >= 0 else 0.0
        if world.tires:
            fatigue = world.fatigue[person]
    else:
        pool = choices.pool_of[c]
        felt = choices.felt[pool] if world.two_sided else world.seen_pressure[pool] * world.share
        if world.tires:
            fatigue = _fatigue_on(world, person if world.personal else c, now)
    exposure = choose_in(choices, row, c, group, now, felt, fatigue)
    check(world, exposure, world.ceiling)
    return exposure


@inlined
def tire_one(world: World, choices: Choices, row: Floats, unit: int, now: float) -> None:
    """Advance one fatigue by the trapezoid rule, after the choice in `row`."""
    slope = tiring(choices, row)
    world.fatigue[unit] += 0.5 * (now - world.step.start) * (world.slope[unit] + slope)
    row[col.FATIGUE], world.slope[unit] = world.fatigue[unit], slope


@inlined
def pace_sample(world: World) -> int:
    """A mask for the people whose pace sets the step: one in 16, if that is still thousands."""
    return 15 if world.everybody.susceptible > 2**16 else 0


@inlined
def start_step(world: World, now: float, paces: float, fastest: float, units: float) -> None:
    """Begin a step of fatigue. `paces` is the sum of the `units`' paces to the fourth power, and
    `fastest` is anybody's highest rate of recovery from fatigue.
    """
    if not paces < math.inf:
        world.run.status = NO_CHOICE
        return
    # A few outliers among many people need only stability, not the full accuracy.
    pace = max((paces / max(units, 1.0)) ** 0.25, fastest * world.step.cost_change)
    world.step.start, world.step.load, world.run.pause = now, world.everybody.seen_load, now
    world.step.end = _step_end(now, pace, world.step.cost_change, world.step.longest)


@kernel
def tire(world: World, choices: Choices, now: float) -> None:
    """End the current step of fatigue, for everybody who is still susceptible."""
    refresh(world, choices, now)
    paces = fastest = units = 0.0
    for unit in range(len(world.fatigue)):
        c = unit
        if world.personal:
            if stage_of(world, unit) != SUSCEPTIBLE:
                continue
            c = class_of(world, unit)
        row = choices.rows[row_of(world, choices, unit, c)]
        if world.local:
            catch_up(world, choices, row, unit, c, now)
            continue
        exposure_of(world, choices, row, unit, c, signed(SUSCEPTIBLE), now)
        tire_one(world, choices, row, unit, now)
        paces, units = paces + pace_of(row, world.slope[unit]) ** 4, units + 1
        fastest = max(fastest, row[col.FATIGUE_RECOVERY])
    world.run.work += len(world.fatigue)
    if world.local:
        world.step.start, world.step.unaware = now, choices.rows[0, col.UNAWARE]
        world.step.recovered = choices.rows[0, col.RECOVERED]
    else:
        start_step(world, now, paces, fastest, units)


@inlined
def tighten(world: World, choices: Choices, now: float, until: float) -> None:
    """Bound exposure from now to `until`, for as long as the pressure stays near its level.

    The rule falls with risk and is monotone in each cost, so the corners give the bound.
    Fewer meetings are then drawn only to be thinned. Each is still checked against it.
    """
    highest = 0.0
    for pool in range(len(world.floor)):
        world.floor[pool] = world.seen_pressure[pool] * (1 - BOUND_WIDTH / 2)
    for corner in range(2 * len(choices.pool_of)):
        c, day = corner >> 1, until if corner & 1 else now
        fatigue = _fatigue_on(world, c, day) if world.tires else 0.0
        foresee(choices, day, c, c + 1)
        felt = world.floor[choices.pool_of[c]] * world.share
        highest = max(highest, choose_in(choices, choices.rows[c], c, 0, day, felt, fatigue))
    margin = 0.01 * world.timed  # a co-state can bend between the corners
    world.everybody.exposure_bound = min(1.0, highest + margin)
