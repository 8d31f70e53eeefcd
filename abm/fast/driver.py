"""One run of the compiled engine, from policy date to policy date."""

from collections.abc import Callable

import numpy as np

from abm import process
from abm.fast.building import build_world
from abm.fast.loop import advance
from abm.fast.state import ABOVE_CEILING, FINISHED, LOG_FULL, NO_CHOICE, RUNNING, STALE, UNBOUNDED
from abm.fast.world import World
from abm.population.people import Population
from abm.process import History
from abm.strata import Strata
from epispec.compiled import reading_columns as r
from epispec.compiled import rule_columns as col
from epispec.system import System
from epispec.system.chooser import Chooser
from epispec.system.forecast import Forecast
from epispec.system.record import Record
from epispec.system.schedule import Levers


def run_fast(
    system: System,
    forecast: Forecast | None,
    population: Population,
    strata: Strata,
    seeds: np.random.SeedSequence,
    *,
    days: int,
    traces: bool = False,
    prices: bool = True,
    outlook: bool = False,
    pulse: Callable[[float], None] = lambda day: None,
) -> History:
    """Simulate `population`, changing it in place. `pulse` is told the day now and then.

    `prices` asks for the losses from distancing, and `outlook` for the cost that a forecast needs.
    """
    for_clock, *others = seeds.spawn(3)
    clock = np.random.Generator(np.random.SFC64(for_clock))
    chooser = Chooser(system, forecast, process.GAME_TOLERANCE, outlook)
    reader = Chooser(system, forecast, process.GAME_TOLERANCE) if prices else chooser
    ceiling = process.ceiling(system, forecast)
    shared = chooser.choices.shared
    shared[col.SCALE], reader.choices = 1 / len(population), reader.choices._replace(shared=shared)
    world = build_world(
        system, population, strata, shared, days, ceiling, traces, prices, clock, others
    )
    # A last, empty period records the final day under the policies then in force.
    for _, end, levers in [*system.schedule.spans(days), (days, days, system.schedule.at(days))]:
        chooser.apply(levers)
        reader.apply(levers)
        _start_period(world, levers)
        new_policy = True
        while True:
            world.run.status = RUNNING
            advance(world, chooser.choices, reader.choices, clock, float(end), new_policy)
            new_policy, status, now = False, world.run.status, world.run.now
            reader.check()
            chooser.check(now if status == NO_CHOICE else None)
            pulse(now)
            if status == ABOVE_CEILING:
                bound = world.everybody.exposure_bound
                process.above_ceiling(system, now, world.run.bad_exposure, bound)
            if status == UNBOUNDED:
                process.unbounded(system.dynamics.bounded[world.run.bad_formula].source, now)
            if status == LOG_FULL:
                world = _with_room(world)
            if status == FINISHED:
                break
    if not prices:
        world.readings_out[..., r.LOSSES] = np.nan
    if not outlook:
        world.readings_out[..., r.COST] = np.nan
    memories = world.memories.value if world.personal and system.memories else None
    if traces and memories is None:
        memories = world.memories.value[population.classes]
    return History(
        Record(world.stages_out, world.readings_out, forecast),
        world.strata_out,
        world.state,
        world.spared if len(world.spared) else None,
        world.log[: world.run.logged] if traces else None,
        memories if traces else None,
    )


def _start_period(world: World, levers: Levers) -> None:
    highest = world.policy.highest_transmission = levers.transmission.max()
    per_contact = world.highest_level * world.edges.scale if world.networked else world.share
    world.policy.meeting_rate = highest * world.highest_level * per_contact
    world.policy.meeting_rate *= world.giving_bound * world.highest_uptake
    world.bounds.row[:, col.VACCINATION] = levers.vaccination.min(), levers.vaccination.max()
    world.game.changes = STALE


def _with_room(world: World) -> World:
    """The world with space in its log. News that is out is dropped, unless it was asked for."""
    dropped = 0 if world.traces else int(world.run.released)
    kept = world.log[dropped:]
    log = np.zeros(max(2 * len(kept), 4096), process.EVENT)
    log[: len(kept)] = kept
    world.run.logged -= dropped
    world.run.released -= dropped
    return world._replace(log=log)
