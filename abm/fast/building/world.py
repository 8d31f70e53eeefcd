"""Putting together the state of one run."""

import numpy as np

from abm import process
from abm.bystanders import Bystanders
from abm.fast.building.changing import lay_out_changing
from abm.fast.building.contacts import (
    lay_out_batches,
    lay_out_layers,
    lay_out_pressure,
    lay_out_sight,
)
from abm.fast.building.edges import changing_edges, fixed_edges
from abm.fast.building.lists import lay_out_lists
from abm.fast.building.memories import keeps_means, keeps_ranges, lay_out_memories
from abm.fast.building.people import lay_out_counts, lay_out_people, lay_out_queue
from abm.fast.building.seating import no_blocks, seat_people
from abm.fast.building.switches import what_it_has, what_it_uses
from abm.fast.building.transitions import lay_out_formulas, lay_out_transitions
from abm.fast.shortcuts.block_programs import Needs
from abm.fast.state.exposure import CurrentExposureBounds, ExposureBounds, SolvedGame
from abm.fast.state.moves import FIRST_LOG_SIZE, Log, LogCursor
from abm.fast.state.numbers import as_record
from abm.fast.state.output import LossReadings, Output
from abm.fast.state.progress import Progress
from abm.fast.state.streams import RING, Streams
from abm.fast.state.switches import Uses
from abm.fast.state.world import World
from abm.fast.uniform import seeded
from abm.ledger import Ledger
from abm.population.people import Population, initial_counts
from abm.strata import Strata
from epispec.arrays import Ints
from epispec.compiled import reading_columns as r
from epispec.compiled import rule_columns as col
from epispec.compiled.choice_state import Choices
from epispec.compiled.meeting_sums import MEETING_SUMS
from epispec.stages import SUSCEPTIBLE
from epispec.system import System

_WAITS = 256
"""So many exponential waits are drawn at once."""


def build_world(
    system: System,
    population: Population,
    strata: Strata,
    choices: Choices,
    days: Ints,
    ceiling: float,
    traces: bool,
    clock: np.random.Generator,
    seeds: list[np.random.SeedSequence],
    bystanders: Bystanders,
    ledger: Ledger,
) -> World:
    """An empty world for `population`, to be recorded on these `days`. The loop enrols them."""
    formulas = lay_out_formulas(system, population, choices.shared)
    lowest, highest = formulas.row
    people = lay_out_people(system, population, strata, lowest[col.CONTACT_LEVEL])
    uses = what_it_uses(system, people, strata, ceiling, traces)
    initial = initial_counts(system, len(population))
    layers = lay_out_layers(system, population, people.traits.highest_level)
    lists = lay_out_lists(system, population, layers)
    changes = bool(system.changing_layers)
    edges, rows = changing_edges(system, population) if changes else fixed_edges(population)
    if uses.blocks:
        needs = Needs(ceiling, choices.recording.prices, keeps_means(system), keeps_ranges(system))
        blocks = seat_people(system, population, strata, needs)
    else:
        blocks = no_blocks()
    counted_strata = len(strata.labels) if uses.counts_by_sight else 0
    return World(
        has=what_it_has(system, len(edges.neighbours) > 0),
        uses=uses,
        run=as_record(Progress()),
        streams=_streams(uses, len(lists.size), clock, seeds),
        people=people,
        queue=lay_out_queue(initial),
        counts=lay_out_counts(
            system, initial, uses.interchangeable_people and people.marks_never_infected
        ),
        lists=lists,
        transitions=lay_out_transitions(system),
        formulas=formulas,
        layers=layers,
        pressure=lay_out_pressure(system),
        edges=edges,
        batches=lay_out_batches(system, lists),
        sight=lay_out_sight(
            system, population, edges, counted_strata, choices.forecast.columns.in_use
        ),
        changing=lay_out_changing(system, population, layers, rows, ceiling),
        memories=lay_out_memories(
            system, population, uses, blocks, choices.shared, highest[col.FATIGUE_RECOVERY]
        ),
        blocks=blocks,
        game=as_record(SolvedGame()),
        exposure=_exposure_bounds(system, ceiling),
        awaited=np.zeros(len(system.dynamics.triggers), np.int64),
        log=_log(system, len(population), traces),
        output=_output(system, population, strata, days, choices.recording.prices),
        losses=LossReadings(times=np.array([np.inf]), weights=np.zeros(0), first_note=0),
        ledger=ledger,
        bystanders=bystanders,
    )


def _streams(
    uses: Uses, lists: int, clock: np.random.Generator, seeds: list[np.random.SeedSequence]
) -> Streams:
    events, infectors, picks = map(seeded, seeds)
    return Streams(
        events=events,
        infectors=infectors,
        picks=picks if uses.interchangeable_people else events,
        rings=clock.random((lists + 1, RING)),
        turn=np.zeros(lists + 1, np.int64),
        waits=np.zeros(_WAITS),
        waits_left=np.zeros(1, np.int64),
    )


def _exposure_bounds(system: System, ceiling: float) -> ExposureBounds:
    classes, table = system.classes, system.stages
    current = CurrentExposureBounds(taking=ceiling, giving=ceiling if table.two_sided else 1.0)
    return ExposureBounds(
        ceiling=ceiling,
        current=as_record(current),
        lowest_pressure=np.zeros(len(classes.mixing)),
        standing=np.ones((len(classes), len(table))),
        giving_stage=int(table.infectiousness.argmax()),
    )


def _log(system: System, agents: int, traces: bool) -> Log:
    """Most people move twice. The room for that takes no memory until it is written to."""
    is_kept = traces or system.choice.lag > 0
    size = FIRST_LOG_SIZE + 2 * agents if traces else FIRST_LOG_SIZE
    return Log(
        is_kept=is_kept,
        is_output=traces,
        lag=float(system.choice.lag),
        entries=np.zeros(size if is_kept else 0, process.EVENT),
        cursor=as_record(LogCursor()),
    )


def _output(
    system: System, population: Population, strata: Strata, days: Ints, for_forecast: bool
) -> Output:
    classes, table = len(system.classes), system.stages
    takes_part = (table.groups >= 0) | (table.infectiousness + table.susceptibility > 0)
    takes_part[SUSCEPTIBLE] = True
    totals = np.zeros((classes, len(system.readings)))
    if system.counts_edges:
        totals[:, r.EDGES] = process.edges_by_class(system, population)
    reads_ends = for_forecast and system.foresight.by_edge and system.contacts.turnovers
    return Output(
        days=np.append(days, days[-1] + 1.0),
        stages=np.zeros((len(days), classes, len(table))),
        readings=np.zeros((len(days), classes, len(system.readings))),
        strata=np.zeros((len(days), len(strata.labels), 2)),
        totals=totals,
        meetings=np.zeros((classes, len(table), MEETING_SUMS)),
        asked=takes_part | system.memories.matter_in,
        far_ends=np.zeros((len(days) if reads_ends else 0, classes, len(table))),
    )
