"""Laying out what changes the edges of one run."""

import numpy as np

from abm import process
from abm.fast.building.edges import end_to_end
from abm.fast.state.changing import (
    NO_REWIRING,
    SWAPS_AHEAD,
    TO_ANYBODY,
    TO_SUSCEPTIBLE,
    Changing,
    DrawnSwap,
    Dropping,
    Playhead,
    Replays,
    Rows,
    SwapClock,
    Turnover,
)
from abm.fast.state.contacts import Layers
from abm.fast.state.numbers import as_record, as_records
from abm.population.people import Population
from epispec.system import System

_REWIRING = {None: NO_REWIRING, "susceptible": TO_SUSCEPTIBLE, "anybody": TO_ANYBODY}


def lay_out_changing(
    system: System, population: Population, layers: Layers, rows: Rows, ceiling: float
) -> Changing:
    rewiring = np.array([_REWIRING[layer.rewire] for layer in system.contacts.layers])
    dropping = Dropping(process.highest_drop_rate(system, population, ceiling), rewiring)
    can_resume = system.course.reseeded or system.stages.rates.influencing.any()
    can_stop = not (can_resume or system.choice.lag or system.formulas.counts_neighbours)
    return Changing(rows, _turnover(system, layers, rows), dropping, _replays(system), can_stop)


def _turnover(system: System, layers: Layers, rows: Rows) -> Turnover:
    rates = np.zeros(len(layers.network))
    for layer, rate in system.contacts.turnovers.items():
        rates[layer] = process.swaps_per_day(rate, np.diff(rows.first)[layers.network[layer]] / 2)
    return Turnover(
        acts=rates > 0,
        running_rates=rates.cumsum(),
        ring=as_records(DrawnSwap(), SWAPS_AHEAD),
        clock=as_record(SwapClock()),
    )


def _replays(system: System) -> Replays:
    records = list(system.contacts.replays.values())
    playheads, first, weights = as_records(Playhead(), len(records)), 0, []
    for head, (layer, timed) in zip(playheads, system.contacts.replays.items(), strict=True):
        head.layer, head.first, head.count, head.period = layer, first, len(timed), timed.period
        first += len(timed)
        if any(each.weights is not None for each in records):
            weights.append(np.ones(len(timed)) if timed.weights is None else timed.weights)
            head.highest_weight = weights[-1].max()
    return Replays(
        playheads=playheads,
        people=end_to_end([timed.pairs.ravel() for timed in records], "i4"),
        starts=end_to_end([timed.starts for timed in records], "f8"),
        ends=end_to_end([timed.ends for timed in records], "f8"),
        weights=end_to_end(weights, "f8"),
        by_end=end_to_end([timed.by_end for timed in records], "i4"),
        under_way=np.empty(first, np.int32),
        place=np.empty(first, np.int32),
    )
