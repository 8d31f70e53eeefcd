"""A shortcut through streaks of routine events, where all people are interchangeable.

An event is routine if it ends no bound, no step of the memories and no solution of the game. A
streak stops before the first that is not, and hands back the random numbers that it has drawn for
it. So the event loop would have given the very same run.
"""

import math
from typing import NamedTuple

import numpy as np

from abm.fast.bounds import BOUND_WIDTH
from abm.fast.changes import (
    count_entries,
    count_spared,
    leaves_a_corridor,
    plain_move,
    share_out,
)
from abm.fast.events import (
    Rates,
    bound_on_formulas,
    count_infections,
    exit_by_formula,
    leaving_rate,
    next_stage,
    relative_rate,
    stage_at_rate,
    total_rate,
    varying_rate,
)
from abm.fast.people import CHANGES_PER_CASE, REUSE, check, exposure_of, recall_shared
from abm.fast.picking import draw_spared, pick_roster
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


class _Event(NamedTuple):
    """A change of stage. If it has been thinned, the two stages are the same."""

    before: int
    after: int
    spared: bool
    infects: bool
    routine: bool


_NOT_ROUTINE = _Event(0, 0, False, False, False)


@inlined
def streak_pays(world: World) -> bool:
    """Whether one case moves prevalence only a little, and any game is not solved anew for it."""
    return world.streaks and world.everybody.infectious > 200 and world.surveys == world.game.stands


@inlined
def _routine_limits(world: World, choices: Choices) -> tuple[float, float, int]:
    """The range of the infectious load within which events are routine, and the most events."""
    low, high, most = world.everybody.seen_load / 2, math.inf, _LONGEST
    if len(world.floor):
        low = world.floor[0] / (choices.heeded[0, 0] * choices.layers[0, 0, 0])
        high = low * (1 + BOUND_WIDTH)
    if world.game.stands:
        low, high = world.game.load / (1 + REUSE), world.game.load / (1 - REUSE)
        most = int(CHANGES_PER_CASE * REUSE * low) - world.game.changes
    if choices.own_memories:
        room = world.step.load_change * world.step.load
        low, high = max(low, world.step.load - room), min(high, world.step.load + room)
    return low / _INSIDE, high * _INSIDE, most


@kernel
def run_streak(world: World, choices: Choices, clock: np.random.Generator, now: float) -> float:
    """Apply events for as long as they are routine. Return the time of the last."""
    everybody, rng, only = world.everybody, world.rng, signed(0)
    low, high, most = _routine_limits(world, choices)
    until, level = min(world.run.pause, world.run.losses_due), choices.rows[0, col.CONTACT_LEVEL]
    per_pair, weight = meeting_bound(world, choices, only), choices.layers[0, 0, 0]
    per_person = choices.shared[col.IMPORTS] * world.highest_uptake * everybody.exposure_bound
    load, pressure, at_risk = everybody.seen_load, world.pressure[0, 0], everybody.at_risk
    done = infections = firsts = signed(0)
    while done < most:
        undrawn = rng[0], rng[1], rng[2], rng[3]
        varying = varying_rate(world, at_risk) if world.varies else 0.0
        meeting, importing = per_pair * pressure * at_risk, per_person * at_risk
        rates = Rates(leaving_rate(world.rosters), meeting, importing, varying, 0.0)
        due, event = now + next_wait(world, clock) / total_rate(rates), _NOT_ROUTINE
        if due < until:
            event = _draw(world, choices, rates, pressure, at_risk, due)
        added = (choices.infectiousness[event.after] - choices.infectiousness[event.before]) * level
        if not (event.routine and low < load + added < high) or _ends_more(world, choices, event):
            rng[0], rng[1], rng[2], rng[3] = undrawn
            world.run.waits_left += 1
            break
        _apply(world, choices, event)
        infections, firsts = infections + event.infects, firsts + (event.infects & event.spared)
        at_risk += signed(event.after == SUSCEPTIBLE) - signed(event.before == SUSCEPTIBLE)
        now, load, pressure, done = due, load + added, pressure + weight * added, done + 1
    firsts = firsts if len(world.spared) else infections
    count_infections(choices, world.totals[0], choices.rows[0], only, infections, firsts)
    _count_streak(world, choices, load, pressure, done)
    return now


@inlined
def _draw(
    world: World, choices: Choices, rates: Rates, pressure: float, at_risk: int, now: float
) -> _Event:
    """As `draw_event`, with the same use of random numbers. Imports are left to it."""
    rosters, point = world.rosters, uniform(world.rng) * total_rate(rates)
    beyond = point - rates.leaving - rates.meeting - rates.importing
    if point < rates.leaving:
        before = rosters.stage[pick_roster(rosters.size, rosters.exit_rate, point)[0]]
        after = next_stage(world, world.only_exit[before], world.exit_chances[before])
        return _Event(before, after, draw_spared(world, before), False, True)
    if point < rates.leaving + rates.meeting:
        return _meet(world, choices, pressure, now)
    if 0 <= beyond < rates.varying:
        before, roster = stage_at_rate(world, at_risk, beyond)
        spared = draw_spared(world, before)
        needed = uniform(world.rng) * bound_on_formulas(world, roster)
        after = exit_by_formula(world, choices, signed(0), before, needed, now)
        return _Event(before, after if after >= 0 else before, spared, False, True)
    return _NOT_ROUTINE


@inlined
def _meet(world: World, choices: Choices, pressure: float, now: float) -> _Event:
    everybody, stage, only = world.everybody, signed(SUSCEPTIBLE), signed(0)
    spared = draw_spared(world, stage)
    needed = uniform(world.rng) * everybody.exposure_bound * world.highest_uptake
    chance = relative_rate(world, choices, only, only) * choices.susceptibility[stage]
    sure = needed < chance * everybody.exposure_floor
    if sure or needed < chance * _exposure(world, choices, pressure, now):
        after = next_stage(world, world.only_entry[0, stage], world.entry_chances[0, stage])
        return _Event(stage, after, spared, True, True)
    return _Event(stage, stage, spared, False, True)


@kernel
def _exposure(world: World, choices: Choices, pressure: float, now: float) -> float:
    """What the susceptible choose at this pressure."""
    world.pressure[0, 0], anybody, stage = pressure, signed(0), signed(SUSCEPTIBLE)
    recall_shared(world, choices, now)
    exposure = exposure_of(world, choices, choices.rows[0], anybody, anybody, stage, now)
    check(world, exposure, world.everybody.exposure_bound)
    return exposure


@inlined
def _ends_more(world: World, choices: Choices, event: _Event) -> bool:
    """Whether the run has met a fault, or a count that is watched would leave its corridor."""
    move = plain_move(signed(0), event.before, event.after)
    return world.run.status != 0 or (world.watches and leaves_a_corridor(world, choices, move))


@inlined
def _apply(world: World, choices: Choices, event: _Event) -> None:
    _enter(world, event.before, signed(-1), event.spared)
    _enter(world, event.after, signed(1), event.spared and not event.infects)
    if world.watches:
        share_out(world, choices, plain_move(signed(0), event.before, event.after), True, True, 0.0)


@inlined
def _enter(world: World, stage: int, people: int, spared: bool) -> None:
    world.counts[0, stage] += people
    count_spared(world, stage, people * spared)
    if world.rosters.first[stage] >= 0:
        world.rosters.size[world.rosters.first[stage]] += people


@inlined
def _count_streak(world: World, choices: Choices, load: float, pressure: float, done: int) -> None:
    everybody = world.everybody
    everybody.at_risk = everybody.infectious = everybody.susceptible = 0
    for stage in range(len(choices.group_of)):
        people, world.counts[0, stage] = int(world.counts[0, stage]), 0.0
        count_entries(world, choices, signed(0), stage, people)
    everybody.seen_load = load
    world.pressure[0, 0] = world.layers.top_pressure[0] = pressure
    world.game.changes += done
    world.run.work += done
