"""The arrays that the compiled engine works on, and how a person is looked up in them."""

from typing import Any, NamedTuple

import numpy as np

from abm.fast.state import Everybody, MemoryStep, PolicyInForce, Progress, Reached, SolvedGame
from epispec.arrays import Bools, Floats, Ints
from epispec.compiled import rule_columns as col
from epispec.compiled.choices import Choices
from epispec.compiled.jit import inlined, prefetch

RING = 16
"""How many draws ahead people are picked, so that their memory is fetched before it is needed."""
MOST_SEEN = 2**16 - 1
"""A count in `World.sights` that gets so high stays there, and its person is always asked."""


class Rosters(NamedTuple):
    """Lists of the people in each stage that acts or ends by itself, to pick from in constant time.

    On a network each stage has a list for each band of weighted degree, so that thinning within a
    list wastes little however large the hubs are.
    """

    members: np.ndarray
    start: Ints
    size: Ints
    span: Ints
    """A little above `size`, and rarely changed: slots are drawn from it ahead of time."""
    respans: Ints
    """One number: how often a span has changed."""
    stage: Ints
    exit_rate: Floats
    strength: Floats
    """By layer and list: the highest weighted degree in it, or 1 where people meet at random."""
    reach: Floats
    """That times the stage's infectiousness."""
    sway: Floats
    """By list: the highest rate at which one of its people influences others, over all layers."""
    bound: Floats
    """A bound on the rates out of the stage that are formulas, until the next pause."""
    first: Ints
    """By stage: its first list, or -1."""
    band: np.ndarray
    """By person. Empty if there is one band."""
    slot: np.ndarray
    """By person: their place in `members`. Empty if the listed leave only when picked."""
    rings: Floats
    """Uniform draws waiting their turn: a ring for each list, and one for everybody."""
    turn: Ints


class Edges(NamedTuple):
    """The networks, laid end to end. The arrays are empty under random matching."""

    offsets: Ints
    """By network and person."""
    neighbours: np.ndarray
    weights: Floats
    running: Floats
    """The weights, summed along each person's edges."""


class Batches(NamedTuple):
    """By layer: the meetings along its edges that have been drawn ahead of time."""

    meetings: np.ndarray
    progress: np.ndarray
    """These hold records: `DrawnMeeting` and `Batch`."""
    starts: Floats
    """By list, and one more: where it starts if the spans are laid end to end by their reach."""


class Layers(NamedTuple):
    """The ways of meeting. Each is a stream of events of its own. All arrays are by layer."""

    network: Ints
    """Its row of `Edges.offsets`, or -1 where people meet at random."""
    local: Bools
    scale: Floats
    """As in `process.edge_scales`."""
    sway: Floats
    """The highest rate at which one unit of influence, or of edge weight, reaches somebody."""
    highest: Floats
    """As `meeting_bound`, in normal life and without forcing."""
    relative: Floats
    """Then by class: its transmission rate, over the highest and over the highest contact level."""
    top_pressure: Floats
    meeting: Floats
    """The random meetings per day at present, before thinning."""


class Memories(NamedTuple):
    """The memories at the start of the current step, and their changes per day."""

    value: Floats
    slope: Floats
    """By personal memory and `unit_of`."""
    class_value: Floats
    class_slope: Floats
    """By memory and class. Where units are people, these are means, kept only for the game."""
    sums: Floats
    """Room to add those up."""
    shared_value: Floats
    shared_slope: Floats
    since: Floats
    """By person, under local information: the day that their memories were last advanced to."""
    room: Floats
    then: Floats
    """The shared numbers at the start of the step."""
    ranges: Floats
    """The lowest and highest value, then slope, of each personal memory. Empty if not needed."""
    corridor: Floats
    """By stage: the lowest and highest count, as people see it, within which the step goes on."""
    remembers: np.ndarray
    """By stage, as in `System`."""


class Blocks(NamedTuple):
    """People seated by class and stratum, to be asked many at a time. Empty if they are not."""

    code: Ints
    """By stage: the address of its `BlockCode`, or 0 if one person can speak for a class."""
    seat: np.ndarray
    """By person."""
    stages: np.ndarray
    numbers: Floats
    """By seat: their stage, and for each trait, memory and slope, its value."""
    starts: Ints
    classes: Ints
    strata: np.ndarray
    """By block: its first seat (and then the end), its class, and its strata."""
    sums: Floats
    """Room for what one block's code returns."""


class Bounds(NamedTuple):
    """The ranges within which the bounds on the formulas hold, and those bounds."""

    row: Floats
    shared: Floats
    """Each is its lowest values and then its highest."""
    corridor: Floats
    """By stage: the lowest and highest count."""
    before: Ints
    after: Ints
    rates: Floats
    """These three are by transition whose rate is a formula."""


class World(NamedTuple):
    """One run's people, and what is known about them."""

    state: np.ndarray
    own: Floats
    own_columns: Ints
    level_column: int
    """The column of `own` that holds contact levels, or -1."""
    memories: Memories
    blocks: Blocks
    bounds: Bounds
    sights: np.ndarray
    """By person, under local information: their number of infectious neighbours.

    After the people comes a stand-in for each number that `waiting` tells apart.
    """
    nearby: Floats
    """By network, strain and person: those neighbours by weight. Empty if each counts as one."""
    counts: Floats
    seen: Floats
    """People by class and stage: as they are, and as people believe them to be."""
    pressure: Floats
    seen_pressure: Floats
    """By layer and pool: the mixing-weighted number of infectious people."""
    floor: Floats
    """By pool: the bound on exposure holds above this heeded pressure. Can be empty."""
    standing: Floats
    """By class and stage: the exposures chosen until the game is next solved. Can be empty."""
    totals: Floats
    """By class: the readings that accumulate."""
    exit_chances: Floats
    entry_chances: Floats
    """By stage, cumulative: where people go when it ends, and when each strain infects them."""
    influencing: Floats
    """As in `StageTable`."""
    sway: Floats
    """By stage: the highest rate at which it influences somebody."""
    only_exit: Ints
    only_entry: Ints
    """By stage: the one outcome of each, or -1 if there are several."""
    class_end: Ints
    front: Ints
    """By class: where its people end, and its first susceptible. Empty if not in line."""
    log: np.ndarray
    stratum: np.ndarray
    waiting: Ints
    """The susceptible by degree stratum, class and `sight_of`. Empty if all must be asked.

    Those with the last sight are asked one by one.
    """
    spared: np.ndarray
    """By person: not yet infected. Empty if their stage tells that."""
    spared_counts: Ints
    """By stage: how many they are. Empty unless all people are interchangeable."""
    asked: np.ndarray
    """By stage: whether its people matter to the daily record."""
    met: Floats
    """By class and stage: room for the sums of the daily record."""
    awaited: Ints
    """As in `Timeline`."""
    loss_times: Floats
    loss_weights: Floats
    """When to read this period's losses, ending in infinity, and how much each reading counts."""
    stages_out: Floats
    readings_out: Floats
    strata_out: Floats
    run: Progress
    everybody: Everybody
    policy: PolicyInForce
    step: MemoryStep
    game: SolvedGame
    reached: Reached
    waits: Floats
    rng: np.ndarray
    side_rng: np.ndarray
    """The infectious side has a stream of its own, so asking who it was changes nothing."""
    list_rng: np.ndarray
    """Likewise for picks from the lists, where all people are interchangeable. Otherwise `rng`."""
    rosters: Rosters
    edges: Edges
    batches: Batches
    layers: Layers
    share: float
    """One person's share of the population."""
    ceiling: float
    """The bound on anybody's exposure."""
    highest_level: float
    levels_differ: bool
    highest_uptake: float
    lag: float
    stage_bits: int
    stage_mask: int
    local: bool
    personal: bool
    """Whether the people of one class can choose differently."""
    remembers: bool
    """Whether there is any memory, personal or shared."""
    watches: bool
    """Whether anything reads the shares of stages."""
    varies: bool
    """Whether there is influence, or a rate that is a formula."""
    two_sided: bool
    surveys: bool
    timed: bool
    """These two are as in `System`."""
    drifts: bool
    """Whether a trigger can be pulled between events."""
    interchangeable: bool
    nameless: bool
    """Whether all people are interchangeable, and nobody will ask which of them did what.

    Then only the counts are kept up, and not `state`, `spared` or the lists' members.
    """
    streaks: bool
    """As in `Shortcuts`, in a nameless world."""
    giving_stage: int
    """If all the infectious choose the same exposure, one of their stages. Otherwise -1."""
    logs: bool
    traces: bool


signed: Any = np.int64
"""Widens a small integer. Mixed with unsigned ones, numba's arithmetic would go to floats."""


@inlined
def class_of(world: World, person: int) -> int:
    return signed(world.state[person]) >> world.stage_bits


@inlined
def stage_of(world: World, person: int) -> int:
    return signed(world.state[person]) & world.stage_mask


@inlined
def unit_of(world: World, person: int, c: int) -> int:
    """Where a person's memories are: with their class if it shares a history, or else their own."""
    if len(world.blocks.seat):
        return signed(world.blocks.seat[person])
    return person if world.personal else c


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


@inlined
def edges_of(world: World, network: int, person: int) -> tuple[int, int]:
    """Where a person's edges start and stop."""
    return world.edges.offsets[network, person], world.edges.offsets[network, person + 1]


@inlined
def prefetch_edges(world: World, network: int, person: int) -> None:
    first, stop = edges_of(world, network, person)
    prefetch(world.edges.neighbours, first)
    prefetch(world.edges.neighbours, stop - 1)


@inlined
def sight_of(world: World, person: int) -> int:
    """A person's number of infectious neighbours, as far as `waiting` tells them apart."""
    return min(signed(world.sights[person]), world.waiting.shape[2] - 1) if world.local else 0


@inlined
def meeting_bound(world: World, choices: Choices, layer: int) -> float:
    """The rate at which one unit of pressure, or of edge weight, is drawn to reach one person."""
    chosen = world.everybody.exposure_bound * world.everybody.giving_bound
    rate = world.layers.highest[layer] * world.policy.forcing
    return rate * chosen if choices.avoidable[layer] else rate


@inlined
def heeded_pressure(world: World, choices: Choices, pool: int) -> float:
    """The pressure that a pool's people see in the layers which they judge from prevalence."""
    pressure = 0.0
    for layer in range(len(world.seen_pressure)):
        pressure += choices.heeded[layer, pool] * world.seen_pressure[layer, pool]
    return pressure
