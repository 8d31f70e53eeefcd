"""The arrays that the compiled engine works on, and how a person is looked up in them."""

from typing import Any, NamedTuple

import numpy as np

from abm import process
from abm.fast.state import Everybody, FatigueStep, PolicyInForce, Progress, SolvedGame, as_record
from abm.fast.uniform import seeded
from abm.population.people import STAGE_BITS, STAGE_MASK, Population, initial_counts
from abm.strata import Strata
from epispec.arrays import Floats, Ints
from epispec.compiled import reading_columns as r
from epispec.compiled import rule_columns as col
from epispec.compiled.choices import Choices
from epispec.compiled.jit import compiled, inlined
from epispec.graph import Graph
from epispec.stages import SUSCEPTIBLE
from epispec.system import System

RING = 16
"""How many draws ahead people are picked, so that their memory is fetched before it is needed."""

_MANY_CLASSES = 8


class Rosters(NamedTuple):
    """Lists of the people in each stage that ends by itself, to pick from in constant time.

    On a network each stage has a list for each band of weighted degree, so that thinning within a
    list wastes little however large the hubs are.
    """

    members: np.ndarray
    start: Ints
    size: Ints
    span: Ints
    """A little above `size`, and rarely changed: slots are drawn from it ahead of time."""
    stage: Ints
    exit_rate: Floats
    strength: Floats
    """The highest weighted degree in the list."""
    reach: Floats
    """That times the stage's infectiousness."""
    first: Ints
    """By stage: its first list, or -1."""
    band: np.ndarray
    """By person. Empty if there is one band."""
    slot: np.ndarray
    """By person: their place in `members`. Empty unless the listed can be infected."""
    rings: Floats
    """Uniform draws waiting their turn: two rings for each list, then one for the population."""
    turn: Ints


class Edges(NamedTuple):
    """The network. Its arrays are empty under random matching."""

    offsets: Ints
    neighbours: np.ndarray
    weights: Floats
    running: Floats
    """The weights, summed along each person's edges."""
    scale: float


class World(NamedTuple):
    """One run's people, and what is known about them."""

    state: np.ndarray
    own: Floats
    own_columns: Ints
    level_column: int
    """The column of `own` that holds contact levels, or -1."""
    fatigue: Floats
    """By person, or by class where a class's people share one history."""
    slope: Floats
    """The rate of change of fatigue; under local information, the day it was last advanced to."""
    nearby: Floats
    """By person, under local information: the weight of their edges to the infectious."""
    counts: Floats
    seen: Floats
    """People by class and stage: as they are, and as people believe them to be."""
    pressure: Floats
    seen_pressure: Floats
    """By pool: the mixing-weighted number of infectious people."""
    floor: Floats
    """By pool: the bound on exposure holds while `seen_pressure` is above this. Can be empty."""
    totals: Floats
    """By class: the readings that accumulate."""
    exit_chances: Floats
    entry_chances: Floats
    """By stage, cumulative: where people go when it ends, and when they are infected in it."""
    only_exit: Ints
    only_entry: Ints
    """By stage: the one outcome of each, or -1 if there are several."""
    class_end: Ints
    front: Ints
    """By class: where its people end, and its first susceptible. Empty if not in line."""
    log: np.ndarray
    stratum: np.ndarray
    waiting: Floats
    """By degree stratum and class: the susceptible. Kept where classes are not read one by one."""
    unread: Floats
    """Room for a copy of `waiting`."""
    spared: np.ndarray
    """By person: susceptible on day 0 and not yet infected. Empty if their stage tells that."""
    loss_times: Floats
    loss_weights: Floats
    """When to read the losses from distancing, ending in infinity, and how much each counts."""
    stages_out: Floats
    readings_out: Floats
    strata_out: Floats
    run: Progress
    everybody: Everybody
    policy: PolicyInForce
    step: FatigueStep
    game: SolvedGame
    rng: np.ndarray
    side_rng: np.ndarray
    """The infectious side has a stream of its own, so asking who it was changes nothing."""
    rosters: Rosters
    edges: Edges
    share: float
    """One person's share of the population."""
    ceiling: float
    giving_bound: float
    """The bounds on anybody's exposure, and on that of the infectious."""
    highest_level: float
    lag: float
    vaccinated: int
    networked: bool
    local: bool
    personal: bool
    """Whether the people of one class can choose differently."""
    tires: bool
    two_sided: bool
    surveys: bool
    timed: bool
    """These two are as in `System`."""
    logs: bool
    traces: bool


signed: Any = np.int64
"""Widens a small integer. Mixed with unsigned ones, numba's arithmetic would go to floats."""


@inlined
def class_of(world: World, person: int) -> int:
    return signed(world.state[person]) >> STAGE_BITS


@inlined
def stage_of(world: World, person: int) -> int:
    return signed(world.state[person]) & STAGE_MASK


@inlined
def row_of(world: World, choices: Choices, person: int, c: int) -> int:
    """Fill a row with a person's numbers, and return its index."""
    row = c + len(choices.pool_of) if len(world.own_columns) else c
    for n in range(len(world.own_columns)):
        choices.rows[row, world.own_columns[n]] = world.own[person, n]
    return row


@inlined
def level_of(world: World, choices: Choices, person: int, c: int) -> float:
    """A person's contact level."""
    column = world.level_column
    return world.own[person, column] if column >= 0 else choices.rows[c, col.CONTACT_LEVEL]


def _shares(weights: Floats) -> Floats:
    """Each row's cumulative chances. The last possible outcome ends at exactly 1."""
    running = weights.cumsum(axis=1)
    return running / np.maximum(running[:, -1:], 1e-300)


def _only(weights: Floats) -> Ints:
    return np.where((weights > 0).sum(axis=1) == 1, weights.argmax(axis=1), -1)


def _rosters(system: System, agents: int, graph: Graph | None, rng: np.random.Generator) -> Rosters:
    band, sizes, strengths = np.zeros(0, np.uint8), np.array([agents]), np.ones(1)
    if graph is not None:
        strengths = np.array([graph.strengths.max()])
    if graph is not None and graph.strengths.min() < 0.7 * strengths[0]:
        floor = graph.strengths.mean() / 2
        tops = strengths[0] / 2.0 ** np.arange(np.ceil(np.log2(strengths[0] / floor)))[::-1]
        band = np.searchsorted(tops, graph.strengths).astype(np.uint8)
        sizes, strengths = np.bincount(band, minlength=len(tops)), tops
    leaving = system.stages.exits.sum(axis=1)
    listed = np.flatnonzero(leaving)
    stage, strength = np.repeat(listed, len(sizes)), np.tile(strengths, len(listed))
    ends = np.cumsum(np.tile(sizes, len(listed)))
    first = np.full(len(leaving), -1, np.int64)
    first[listed] = np.arange(len(listed)) * len(sizes)
    return Rosters(
        members=np.empty(ends[-1], np.int32),  # only the pages that get used take memory
        start=np.concatenate([[0], ends[:-1]]).astype(np.int64),
        size=np.zeros(len(stage), np.int64),
        span=np.zeros(len(stage), np.int64),
        stage=stage.astype(np.int64),
        exit_rate=leaving[stage],
        strength=strength,
        reach=strength * system.stages.infectiousness[stage],
        first=first,
        band=band,
        slot=np.empty(agents if leaving @ system.stages.susceptibility else 0, np.int64),
        rings=rng.random((2 * len(stage) + 1, RING)),
        turn=np.zeros(2 * len(stage) + 1, np.int64),
    )


@compiled
def _running(offsets: Ints, weights: Floats) -> Floats:
    running = np.empty(len(weights))
    for person in range(len(offsets) - 1):
        total = 0.0
        for edge in range(offsets[person], offsets[person + 1]):
            total += weights[edge]
            running[edge] = total
    return running


def _edges(system: System, graph: Graph | None) -> Edges:
    arrays: list[np.ndarray] = [np.zeros(0, kind) for kind in ("i8", "i4", "f8", "f8")]
    if graph is not None:
        arrays[:2] = graph.offsets, graph.neighbours
    if graph is not None and graph.weights is not None:
        arrays[2:] = graph.weights, _running(graph.offsets, graph.weights)
    for array in arrays:
        array.setflags(write=False)  # one array type, so one compiled loop
    return Edges(arrays[0], arrays[1], arrays[2], arrays[3], process.edge_scale(system, graph))


def build_world(
    system: System,
    population: Population,
    strata: Strata,
    days: int,
    ceiling: float,
    traces: bool,
    prices: bool,
    clock: np.random.Generator,
    streams: list[np.random.SeedSequence],
) -> World:
    """An empty world for `population`. The event loop enrols its people."""
    classes, table, agents = system.classes, system.stages, len(population)
    personal = classes.individual or system.local
    units = (agents if personal else len(classes)) * system.tires
    counts, pressure = np.zeros((len(classes), len(table))), np.zeros(len(classes.mixing))
    logs = traces or system.lag > 0
    loss_times, loss_weights = system.schedule.quadrature(days if prices else 0)
    loss_times = np.append(loss_times, np.inf)
    limits = process.PERSONAL_STEPS if personal else process.CLASS_STEPS
    varying = classes.varying
    counts_at_start = initial_counts(system, agents)
    class_end = np.cumsum(counts_at_start.sum(axis=1))
    in_line = table.infects_once and not (personal or system.networked)
    monotone = process.bounded_by_corners(system) and ceiling == 1
    one_by_one = classes.individual or (system.local and system.tires)
    return World(
        state=population.state,
        own=population.own,
        own_columns=np.array([system.compiled_rule.columns[key] for key in varying], np.int64),
        level_column=varying.index("contact_level") if "contact_level" in varying else -1,
        fatigue=np.zeros(units),
        slope=np.zeros(units),
        nearby=np.zeros(agents * system.local),
        counts=counts,
        seen=counts.copy() if system.lag else counts,
        pressure=pressure,
        seen_pressure=pressure.copy() if system.lag else pressure,
        floor=np.zeros(len(pressure) * monotone),
        totals=np.zeros((len(classes), r.COUNT)),
        exit_chances=_shares(table.exits),
        entry_chances=_shares(table.on_infection),
        only_exit=_only(table.exits),
        only_entry=_only(table.on_infection),
        class_end=class_end,
        front=class_end - counts_at_start[:, SUSCEPTIBLE] if in_line else class_end[:0],
        log=np.zeros(4096 * logs, process.EVENT),
        stratum=strata.of_person,
        waiting=np.zeros((0 if one_by_one else len(strata.labels), len(classes))),
        unread=np.zeros((0 if one_by_one else len(strata.labels), len(classes))),
        spared=np.zeros(0, bool) if table.one_way else population.susceptible(),
        loss_times=loss_times,
        loss_weights=loss_weights,
        stages_out=np.zeros((days + 1, *counts.shape)),
        readings_out=np.zeros((days + 1, len(classes), r.COUNT)),
        strata_out=np.zeros((days + 1, len(strata.labels), 2)),
        run=as_record(Progress(losses_due=loss_times[0])),
        everybody=as_record(Everybody(exposure_bound=ceiling)),
        policy=as_record(PolicyInForce()),
        step=as_record(FatigueStep(*limits)),
        game=as_record(SolvedGame(reuse=1e-4 if len(classes) > _MANY_CLASSES else 0.0)),
        rng=seeded(streams[0]),
        side_rng=seeded(streams[1]),
        rosters=_rosters(system, agents, population.graph, clock),
        edges=_edges(system, population.graph),
        share=1 / agents,
        ceiling=ceiling,
        giving_bound=ceiling if table.two_sided else 1.0,
        highest_level=process.highest_level(system, population),
        lag=float(system.lag),
        vaccinated=table.index("vaccinated"),
        networked=population.graph is not None,
        local=system.local,
        personal=personal,
        tires=system.tires,
        two_sided=table.two_sided,
        surveys=system.surveys,
        timed=system.timed,
        logs=logs,
        traces=traces,
    )
