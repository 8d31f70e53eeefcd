"""What one person does at one moment: weighing the risk that they see, and choosing."""

import math

from abm import process
from abm.fast.choosing.recall import recall
from abm.fast.state.contacts import Layers, edges_of, heeded_pressure
from abm.fast.state.numbers import signed
from abm.fast.state.progress import ABOVE_CEILING, NO_CHOICE, Progress
from abm.fast.state.sight import INFECTIOUS, PENDING, Sight
from abm.fast.state.world import World
from epispec.arrays import Floats
from epispec.compiled import rule_columns as col
from epispec.compiled.choice_state import Choices
from epispec.compiled.choices import call, checked, choose_in, foresee, foresee_among, pressure_on
from epispec.compiled.jit import inlined, kernel

trapezoid, _pace = inlined(process.trapezoid), inlined(process.pace)

_SHORTEST_STEP = 1e-5
_MOST_STEPS = 1_000_000
"""Catching up takes steps of at least so many days. Their number is limited, so it always ends."""


@inlined
def exposure_of(
    world: World, choices: Choices, row: Floats, person: int, c: int, stage: int, now: float
) -> float:
    """The exposure that a person chooses now. It leaves in `row` all that they have weighed."""
    group = choices.infection.group_of[stage]
    if world.has.counted_neighbours:
        _count_neighbours(world, row, person)
    if world.memories.personal.catch_up:
        catch_up(world, choices, row, person, c, stage, now)
    else:
        recall(world.memories, choices, row, person, c, now)
    _foresee(world.sight, choices, person, c, now)
    pressure = overall_pressure(world, choices, c, stage)
    if world.has.local_information:
        pressure += _local_pressure(world.layers, world.sight, choices, person, c, group)
    exposure = choose_in(choices, row, c, group, now, pressure)
    check(world.run, exposure, world.exposure.ceiling)
    return exposure


@kernel
def _count_neighbours(world: World, row: Floats, person: int) -> None:
    """A stand-in has only infectious ones, and is not asked if anything reads the others."""
    row[col.INFECTIOUS_NEIGHBOURS], row[col.NEIGHBOURS] = world.sight.seen[person, INFECTIOUS], 0.0
    if person < world.sight.first_stand_in:
        for network in range(len(world.edges.starts)):
            first, stop = edges_of(world.edges, network, person)
            row[col.NEIGHBOURS] += stop - first


@inlined
def _foresee(sight: Sight, choices: Choices, person: int, c: int, day: float) -> None:
    """Make a class's forecast that of one of its people on a day."""
    foresee(choices.forecast, choices.rows, day, c, c + 1)
    if sight.counts_pending:
        pending, infectious = sight.seen[person, PENDING], sight.seen[person, INFECTIOUS]
        foresee_among(choices.forecast, choices.rows, day, c, signed(pending), signed(infectious))


@inlined
def check(run: Progress, exposure: float, bound: float) -> None:
    """Stop the run if an exposure is not a number, or is above the bound that thinning assumes."""
    if not exposure <= bound + process.EXPOSURE_ROOM:
        run.status = ABOVE_CEILING if exposure < math.inf else NO_CHOICE
        run.bad_exposure = exposure


@inlined
def overall_pressure(world: World, choices: Choices, c: int, stage: int) -> float:
    """The pressure that all of one class and stage perceive from overall prevalence."""
    infection = choices.infection
    pool = choices.mixing.pool_of[c]
    if world.has.game:
        return pressure_on(infection, infection.group_of[stage], choices.game.pressure, pool)
    heeded = heeded_pressure(world.pressure, choices, pool)
    return infection.uptake[0, stage] * heeded * world.people.share


@inlined
def _local_pressure(
    layers: Layers, sight: Sight, choices: Choices, person: int, c: int, group: int
) -> float:
    """The pressure that a person perceives from their own neighbours."""
    mixing = choices.mixing
    pressure = 0.0
    for layer in range(len(layers.local)):
        if layers.local[layer]:
            scale = layers.scale[layer] * mixing.layer_factor[layer, mixing.pool_of[c]]
            if sight.weighs:
                load = sight.load[layers.network[layer]]
                pressure += pressure_on(choices.infection, group, load, person) * scale
            elif group >= 0:
                infectious = sight.seen[person, INFECTIOUS]
                pressure += choices.infection.at_risk[group, 0] * infectious * scale
    return pressure


@inlined
def pace_of(choices: Choices, row: Floats, first_slope: float) -> float:
    """As `process.pace`, for the person in `row`."""
    tires = choices.memories.first == col.FATIGUE
    return _pace(first_slope, row[col.DISTANCING_COST], tires, stiffness_of(choices, row))


@inlined
def stiffness_of(choices: Choices, row: Floats) -> float:
    """How fast a person's memories would settle, or come to a jump, per day."""
    return row[col.FATIGUE_RECOVERY] + call(choices, choices.code.stiffness, row)


@inlined
def change_of(choices: Choices, row: Floats, n: int) -> float:
    """The change per day in one personal memory, after the choice last made in `row`."""
    return checked(choices, choices.code.changes[n], row, -math.inf)


@kernel
def catch_up(
    world: World, choices: Choices, row: Floats, person: int, c: int, stage: int, now: float
) -> None:
    """Under local information, advance a person's memories in `row` through a spell of one risk.

    The shared numbers move meanwhile, so they are interpolated since everybody last caught up.
    """
    memories, count = world.memories, choices.memories.personal
    group = choices.infection.group_of[stage]
    values, slopes, present = memories.room[0], memories.room[1], memories.room[2]
    for n in range(count):
        values[n], slopes[n] = memories.personal.value[n, person], 0.0
    day = end = memories.personal.since[person]
    if day < now and memories.personal.matter[stage]:
        moving = len(choices.shared) if world.has.watched_shares or memories.shared.exist else 0
        for n in range(moving):
            present[n] = choices.shared[n]
        pressure = _local_pressure(world.layers, world.sight, choices, person, c, group)
        # The person chooses twice in a step: at its start, which sets its length, and at its end.
        for choice in range(2 * _MOST_STEPS):
            _foresee(world.sight, choices, person, c, end)
            for n in range(col.SEEN, moving):
                back = (now - end) / (now - memories.step.start)
                choices.shared[n] = present[n] + back * (memories.shared_at_start[n] - present[n])
            for n in range(count):
                row[choices.memories.first + n] = values[n] + slopes[n] * (end - day)
            choose_in(choices, row, c, group, end, pressure)
            for n in range(count):
                slope = change_of(choices, row, n)
                values[n], slopes[n] = trapezoid(values[n], slopes[n], slope, end - day), slope
            if choice % 2 == 0:
                length = 0.5 * memories.step.cost_change / pace_of(choices, row, slopes[0])
                end = min(now, day + max(length, _SHORTEST_STEP))
            elif end < now:
                day = end
            else:
                break
        for n in range(moving):
            choices.shared[n] = present[n]
    for n in range(count):
        row[choices.memories.first + n] = values[n]
