"""A shortcut through streaks of routine events, where all people are interchangeable.

An event is routine if it needs no call of the rule, and ends no bound, no step of the memories and
no solution of the game. A streak stops before the first that is not, and hands back the random
numbers that it has drawn for it. So the event loop would have given the very same run.

A streak moves counts, and no particular person. The lists keep their sizes, but not their names.
"""

import math

import numpy as np

from abm.fast.bounds import BOUND_WIDTH
from abm.fast.changes import count_entries
from abm.fast.events import count_infections, leaving_rate, next_stage, relative_rate
from abm.fast.people import REUSE
from abm.fast.picking import pick_roster
from abm.fast.uniform import uniform
from abm.fast.waits import next_wait
from abm.fast.world import World, meeting_bound, signed
from epispec.compiled import rule_columns as col
from epispec.compiled.choices import Choices
from epispec.compiled.jit import inlined, kernel
from epispec.stages import SUSCEPTIBLE

_LONGEST = 100_000
_INSIDE = 1 - 1e-9
"""A streak keeps this far inside each limit, and leaves what is closer to the event loop."""


@inlined
def streak_pays(world: World) -> bool:
    """Whether most meetings are sure to infect, and one case moves prevalence only a little."""
    everybody = world.everybody
    sure = everybody.exposure_floor > 0.7 * everybody.exposure_bound
    return world.streaks and sure and everybody.infectious > 200


@inlined
def _routine_limits(world: World, choices: Choices) -> tuple[float, float, int]:
    """The range of the infectious load within which events are routine, and the most events."""
    low, high, most = 0.0, math.inf, _LONGEST
    if len(world.floor):
        low = world.floor[0] / (choices.heeded[0, 0] * choices.layers[0, 0, 0])
        high = low * (1 + BOUND_WIDTH)
    if world.game.stands:
        low, high = world.game.load / (1 + REUSE), world.game.load / (1 - REUSE)
        most = int(10 * REUSE * low) - world.game.changes
    if choices.own_memories:
        room = world.step.load_change * world.step.load
        low, high = max(low, world.step.load - room), min(high, world.step.load + room)
    return low / _INSIDE, high * _INSIDE, most


@kernel
def run_streak(world: World, choices: Choices, clock: np.random.Generator, now: float) -> float:
    """Apply events for as long as they are routine. Return the time of the last."""
    everybody, rosters, rng, only = world.everybody, world.rosters, world.rng, signed(0)
    (low, high, most), until = _routine_limits(world, choices), world.run.pause
    until, bound = min(until, world.run.losses_due), everybody.exposure_bound
    per_pair, weight = meeting_bound(world, choices, only), choices.layers[0, 0, 0]
    per_person = choices.shared[col.IMPORTS] * world.highest_uptake * bound
    sure = relative_rate(world, choices, only, only) * choices.susceptibility[SUSCEPTIBLE]
    sure, level = sure * everybody.exposure_floor, choices.rows[0, col.CONTACT_LEVEL]
    load, pressure, at_risk, done = everybody.seen_load, world.pressure[0, 0], everybody.at_risk, 0
    while done < most:
        undrawn = rng[0], rng[1], rng[2], rng[3]
        leaving, meeting = leaving_rate(rosters), per_pair * pressure * at_risk
        total = leaving + meeting + per_person * at_risk
        due, point = now + next_wait(world, clock) / total, uniform(rng) * total
        before, added = signed(SUSCEPTIBLE), math.nan
        if point < leaving:
            before = rosters.stage[pick_roster(rosters.size, rosters.exit_rate, point)[0]]
            after = next_stage(world, world.only_exit[before], world.exit_chances[before])
            added = (choices.infectiousness[after] - choices.infectiousness[before]) * level
        elif point < leaving + meeting and uniform(rng) * bound * world.highest_uptake < sure:
            after = next_stage(world, world.only_entry[0, before], world.entry_chances[0, before])
            added = choices.infectiousness[after] * level
        if not (due < until and low < load + added < high):
            rng[0], rng[1], rng[2], rng[3] = undrawn
            world.run.waits_left += 1
            break
        _enter(world, before, signed(-1))
        _enter(world, after, signed(1))
        at_risk -= before == SUSCEPTIBLE
        now, load, pressure, done = due, load + added, pressure + weight * added, done + 1
    _count_streak(world, choices, load, pressure, done)
    return now


@inlined
def _enter(world: World, stage: int, people: int) -> None:
    world.entered[stage] += people
    if world.rosters.first[stage] >= 0:
        world.rosters.size[world.rosters.first[stage]] += people


@inlined
def _count_streak(world: World, choices: Choices, load: float, pressure: float, done: int) -> None:
    infections = -world.entered[SUSCEPTIBLE]
    count_infections(choices, world.totals[0], choices.rows[0], signed(0), infections, infections)
    for stage in range(len(world.entered)):
        count_entries(world, choices, signed(0), stage, world.entered[stage])
        world.entered[stage] = 0
    world.everybody.seen_load = load
    world.pressure[0, 0] = world.layers.top_pressure[0] = pressure
    world.game.changes += done
    world.run.work += done
