"""One run of the compiled engine, from policy date to policy date."""

from collections.abc import Callable

import numpy as np

from abm import process
from abm.fast import world as slots
from abm.fast.events import advance
from abm.fast.uniform import seeded
from abm.fast.world import World, build_world
from abm.population import STAGE_BITS, Population
from abm.process import History
from abm.strata import Strata
from epispec import readings as r
from epispec.forecast import Forecast
from epispec.record import Record
from epispec.responses import Chooser
from epispec.system import System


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
    rng, side = map(seeded, others)
    chooser = Chooser(system, forecast, process.GAME_TOLERANCE, outlook)
    reader = Chooser(system, forecast, process.GAME_TOLERANCE) if prices else chooser
    ceiling = process.ceiling(system, forecast)
    w = build_world(system, population, strata, days, ceiling, traces, prices, clock)
    # A last, empty period records the final day under the policies then in force.
    for _, end, levers in [*system.schedule.spans(days), (days, days, system.schedule.at(days))]:
        chooser.apply(levers)
        reader.apply(levers)
        w.real[slots.HIGHEST_RATE] = levers.transmission.max()
        w.real[slots.VACCINATION] = levers.vaccination
        w.whole[slots.CHANGES] = 2**40
        new_policy = True
        while True:
            w.whole[slots.STATUS] = slots.RUNNING
            advance(w, chooser.choices, reader.choices, clock, rng, side, float(end), new_policy)
            new_policy, status, now = False, w.whole[slots.STATUS], w.real[slots.NOW]
            chooser.check(now if status == slots.NO_CHOICE else None)
            pulse(now)
            if status == slots.ABOVE_CEILING:
                process.above_ceiling(system, now, w.real[slots.BAD_EXPOSURE], w.real[slots.BOUND])
            if status == slots.LOG_FULL:
                w = _with_room(w)
            if status == slots.FINISHED:
                break
    if not prices:
        w.readings_out[..., r.LOSSES] = np.nan
    if not outlook:
        w.readings_out[..., r.COST] = np.nan
    fatigue = None
    if traces and system.tires:
        fatigue = w.fatigue if w.personal else w.fatigue[w.state >> STAGE_BITS]
    return History(
        Record(w.stages_out, w.readings_out, forecast),
        w.strata_out,
        w.state,
        w.spared if len(w.spared) else None,
        w.log[: w.whole[slots.LOGGED]] if traces else None,
        fatigue,
    )


def _with_room(w: World) -> World:
    """The world with space in its log. News that is out is dropped, unless it was asked for."""
    dropped = 0 if w.traces else int(w.whole[slots.RELEASED])
    kept = w.log[dropped:]
    log = np.zeros(max(2 * len(kept), 4096), process.EVENT)
    log[: len(kept)] = kept
    w.whole[[slots.LOGGED, slots.RELEASED]] -= dropped
    return w._replace(log=log)
