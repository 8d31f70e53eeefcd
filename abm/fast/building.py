"""Laying out the arrays of the compiled engine for one run."""

import numpy as np

from abm import process
from abm.fast.block_programs import Needs
from abm.fast.meeting_places import (
    lay_out_batches,
    lay_out_edges,
    lay_out_layers,
    lay_out_rosters,
)
from abm.fast.seating import no_blocks, seat_people
from abm.fast.shortcuts import Shortcuts
from abm.fast.state import (
    Everybody,
    MemoryStep,
    PolicyInForce,
    Progress,
    Reached,
    SolvedGame,
    as_record,
)
from abm.fast.uniform import seeded
from abm.fast.world import MOST_SEEN, Blocks, Bounds, Memories, World
from abm.population import huge_pages
from abm.population.people import Population, initial_counts
from abm.strata import Strata
from epispec.arrays import Floats, Ints
from epispec.compiled import rule_columns as col
from epispec.compiled.choices import Choices
from epispec.compiled.weighing import MEETING_SUMS
from epispec.formulas.tree import names_in
from epispec.stages import SUSCEPTIBLE
from epispec.system import System
from epispec.system.triggers import drifts

_MOST_SIGHTS = 64
"""People with at least so many infectious neighbours are asked one by one."""


def _shares(weights: Floats) -> Floats:
    """Each row's cumulative chances. The last possible outcome ends at exactly 1."""
    running = weights.cumsum(axis=-1)
    return running / np.maximum(running[..., -1:], 1e-300)


def _only(weights: Floats) -> Ints:
    return np.where((weights > 0).sum(axis=-1) == 1, weights.argmax(axis=-1), -1)


def _corridor(watched: np.ndarray) -> Floats:
    """No count is outside the corridor of a stage that is not watched."""
    return np.where(watched, 0.0, [[-np.inf], [np.inf]])


def _keeps_means(system: System) -> bool:
    """Whether the game needs each class's mean memories."""
    return system.people_differ and bool(system.memories) and system.stages.two_sided


def _keeps_ranges(system: System) -> bool:
    """Whether a bound on a formula needs the range of people's memories."""
    read = names_in(*(each.tree for each in system.dynamics.bounded))
    return any(memory in read for memory in system.memories)


def _memories(system: System, population: Population, shared: Floats, blocks: Blocks) -> Memories:
    short, count = Shortcuts(system), len(system.memories)
    by_class, first = system.first_memories().T.copy(), len(shared) - len(system.dynamics.shared)
    value, slope = by_class, np.zeros(by_class.shape)
    if short.in_blocks:
        value, slope = np.split(blocks.numbers[len(system.classes.varying) :], 2)
    elif system.people_differ:
        value, slope = (
            population.first_memories(system).T.copy(),
            np.zeros((count, len(population))),
        )
    return Memories(
        value=value,
        slope=slope,
        class_value=by_class,
        class_slope=slope if value is by_class else np.zeros(by_class.shape),
        sums=np.zeros((len(system.classes) * _keeps_means(system), 2 * count + 1)),
        shared_value=shared[first:].copy(),
        shared_slope=np.zeros(len(system.dynamics.shared)),
        since=np.zeros(len(population) * (system.local and count > 0)),
        room=np.zeros((3, max(count, len(shared)))),
        then=shared.copy(),
        ranges=np.zeros((4 * _keeps_ranges(system), count)),
        corridor=_corridor(process.remembered_stages(system)),
        remembers=np.array(system.remembers),
    )


def _bounds(system: System, population: Population, shared: Floats) -> Bounds:
    before, after = np.array([t[:2] for t in system.stages.varying], np.int64).reshape(-1, 2).T
    return Bounds(
        row=process.number_ranges(system, population),
        shared=np.tile(shared, (2, 1)),
        corridor=_corridor(process.bounded_stages(system)),
        before=before.copy(),
        after=after.copy(),
        rates=np.zeros(len(before)),
    )


def _sights(short: Shortcuts, population: Population) -> tuple[np.ndarray, Floats]:
    """`World.sights` and `nearby`, before anybody sees infection."""
    system, agents = short.system, len(population) * short.system.local
    weighted = any(graph.weights is not None for graph in population.graphs.values())
    counted = short.counts_neighbours and not weighted and population.degrees.max() < MOST_SEEN
    stand_ins = population.degrees.max() + 1 if counted else 1
    sights = huge_pages.copy_of(np.pad(np.arange(stand_ins, dtype="u2"), (agents, 0)), "u2")
    networks, strains = len(system.networks) * (not counted), len(system.stages.strains.spread)
    return sights, np.zeros((networks * system.local, strains, len(sights)))


def build_world(
    system: System,
    population: Population,
    strata: Strata,
    choices: Choices,
    days: int,
    ceiling: float,
    traces: bool,
    clock: np.random.Generator,
    streams: list[np.random.SeedSequence],
) -> World:
    """An empty world for `population`. The event loop enrols its people."""
    classes, table, agents = system.classes, system.stages, len(population)
    short, spared = Shortcuts(system), process.first_spared(system, population)
    needs = Needs(ceiling, choices.prices, _keeps_means(system), _keeps_ranges(system))
    blocks = seat_people(system, population, strata, needs) if short.in_blocks else no_blocks()
    counts, pressure = np.zeros((len(classes), len(table))), np.zeros(classes.layers.shape[:2])
    logs = traces or system.lag > 0
    level = process.highest_level(system, population)
    layers = lay_out_layers(system, population, level)
    rosters = lay_out_rosters(table, population, layers, clock)
    sights, nearby = _sights(short, population)
    varying = classes.varying
    counts_at_start = initial_counts(system, agents)
    class_end = np.cumsum(counts_at_start.sum(axis=1))
    bounds, declared = _bounds(system, population, choices.shared), bool(system.dynamics.personal)
    fading = bounds.row[1, col.FATIGUE_RECOVERY] * bool(system.memories)
    limits = process.step_limits(system, system.people_differ)
    takes_part = (table.groups >= 0) | (table.infectiousness + table.susceptibility > 0)
    takes_part[SUSCEPTIBLE] = True
    apart = min(int(sights[-1]) + 1, _MOST_SIGHTS)
    waiting = len(strata.labels) * short.by_class, len(classes), apart + 1
    spared_counts = np.zeros(0, np.int64)
    if short.interchangeable and spared is not None:
        spared_counts = counts_at_start[0] * system.spared
    nameless = short.interchangeable and not traces and agents > 1  # there are two stand-ins
    in_line = short.in_line and not len(spared_counts)
    rng, side_rng, list_rng = map(seeded, streams)
    return World(
        state=population.state,
        own=population.own,
        own_columns=np.array([system.compiled_rule.columns[key] for key in varying], np.int64),
        level_column=varying.index("contact_level") if "contact_level" in varying else -1,
        memories=_memories(system, population, choices.shared, blocks),
        blocks=blocks,
        bounds=bounds,
        sights=sights,
        nearby=nearby,
        counts=counts,
        seen=counts.copy() if system.lag else counts,
        pressure=pressure,
        seen_pressure=pressure.copy() if system.lag else pressure,
        floor=np.zeros(len(classes.mixing) * (short.bounded_by_corners and ceiling == 1)),
        standing=np.ones((len(classes) * short.choices_stand, len(table))),
        totals=np.zeros((len(classes), system.readings)),
        exit_chances=_shares(table.exits),
        entry_chances=_shares(table.strains.outcome),
        influencing=np.array(table.influencing),
        sway=np.array(table.sway),
        only_exit=_only(table.exits),
        only_entry=_only(table.strains.outcome),
        class_end=class_end,
        front=class_end - counts_at_start[:, SUSCEPTIBLE] if in_line else class_end[:0],
        log=np.zeros(4096 * logs, process.EVENT),
        stratum=strata.of_person,
        waiting=np.zeros(waiting, np.int64),
        spared=np.zeros(0, bool) if spared is None else spared,
        spared_counts=spared_counts,
        asked=takes_part | system.remembers,
        met=np.zeros((*counts.shape, MEETING_SUMS)),
        awaited=np.zeros(len(system.dynamics.triggers), np.int64),
        loss_times=np.array([np.inf]),
        loss_weights=np.zeros(0),
        stages_out=np.zeros((days + 1, *counts.shape)),
        readings_out=np.zeros((days + 1, len(classes), system.readings)),
        strata_out=np.zeros((days + 1, len(strata.labels), 2)),
        run=as_record(Progress()),
        everybody=as_record(Everybody(ceiling, ceiling if table.two_sided else 1.0)),
        policy=as_record(PolicyInForce()),
        step=as_record(MemoryStep(*limits, fading, declared)),
        game=as_record(SolvedGame()),
        reached=as_record(Reached()),
        waits=np.zeros(256),
        rng=rng,
        side_rng=side_rng,
        list_rng=list_rng if short.interchangeable else rng,
        rosters=rosters,
        edges=lay_out_edges(population),
        batches=lay_out_batches(rosters),
        layers=layers,
        share=1 / agents,
        ceiling=ceiling,
        highest_level=level,
        levels_differ=bool(bounds.row[0, col.CONTACT_LEVEL] < level),
        highest_uptake=float(table.susceptibility.max()),
        lag=float(system.lag),
        stage_bits=population.bits,
        stage_mask=2**population.bits - 1,
        local=system.local,
        personal=system.people_differ,
        remembers=bool(system.memories or system.dynamics.shared),
        watches=short.watches,
        varies=short.varies,
        two_sided=table.two_sided,
        surveys=system.surveys,
        timed=system.timed,
        drifts=drifts(system),
        interchangeable=short.interchangeable,
        nameless=nameless,
        streaks=short.streaks and nameless,
        giving_stage=int(table.infectiousness.argmax()) if short.one_giver else -1,
        logs=logs,
        traces=traces,
    )
