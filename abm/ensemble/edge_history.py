"""Where the edges of the susceptible have led in one run, found by replaying its moves."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from abm import process
from abm.needs import pending_stages
from abm.population.people import Population
from epispec.arrays import Floats, Ints
from epispec.compiled.jit import compiled, inlined
from epispec.quantities import KNOWN_EDGES
from epispec.stages import SUSCEPTIBLE
from epispec.system import System

PENDING, INFECTIOUS, HARMLESS = range(3)
"""The sorts of neighbour: one who may yet become infectious, one who is, and anybody else."""


class EdgeHistory(NamedTuple):
    """Sums over the edges of susceptible people, at each time of a record."""

    load: Floats
    """By class, and the stage at the far end: each edge by its rate and the contact level there."""
    known: Floats
    """By class: the sum of their `known_edges`, on the same scale."""
    by_sort: Floats
    """Their number, by the sort of neighbour at the far end."""
    moved: Floats
    """The far ends that have gone from one sort (row) to another since the time before."""

    @classmethod
    def summed(cls, histories: Sequence["EdgeHistory"]) -> "EdgeHistory":
        return cls(*(np.sum(parts, axis=0) for parts in zip(*histories, strict=True)))


class _People(NamedTuple):
    classes: Ints
    stages: Ints
    levels: Floats
    known: Floats
    sorts: Ints
    """The last is by stage."""


@inlined
def _count(people: _People, now: EdgeHistory, near: int, far: int, rate: float, sign: int) -> None:
    """Count one edge in or out, if the person at its `near` end is susceptible."""
    if people.stages[near] == SUSCEPTIBLE:
        stage = people.stages[far]
        now.load[people.classes[near], stage] += sign * rate * people.levels[far]
        now.by_sort[people.sorts[stage]] += sign


@compiled
def _replay(
    people: _People,
    offsets: Ints,
    neighbours: Ints,
    rates: Floats,
    events: np.ndarray,
    times: Floats,
    out: EdgeHistory,
) -> None:
    """Add one layer to `out`. `rates` has one for each edge, or one for all."""
    now = EdgeHistory(
        np.zeros_like(out.load[0]), np.zeros_like(out.known[0]), np.zeros(3), out.moved[0]
    )
    stages = people.stages
    for person in range(len(stages)):
        if stages[person] == SUSCEPTIBLE:
            now.known[people.classes[person]] += people.known[person]
        for edge in range(offsets[person], offsets[person + 1]):
            _count(people, now, person, neighbours[edge], rates[min(edge, len(rates) - 1)], 1)
    done = 0
    for t in range(len(times)):
        while done < len(events) and events[done].day <= times[t]:
            person, after = events[done].person, events[done].after
            before, done = stages[person], done + 1
            for sign in (-1, 1):
                stages[person] = before if sign < 0 else after
                if stages[person] == SUSCEPTIBLE:
                    now.known[people.classes[person]] += sign * people.known[person]
                for edge in range(offsets[person], offsets[person + 1]):
                    other, rate = neighbours[edge], rates[min(edge, len(rates) - 1)]
                    _count(people, now, person, other, rate, sign)
                    _count(people, now, other, person, rate, sign)
                    if sign > 0 and stages[other] == SUSCEPTIBLE:
                        out.moved[t, people.sorts[before], people.sorts[after]] += 1
        for c in range(len(now.known)):
            out.known[t, c] = now.known[c]
            for stage in range(len(people.sorts)):
                out.load[t, c, stage] += now.load[c, stage]
        for sort in range(len(now.by_sort)):
            out.by_sort[t, sort] += now.by_sort[sort]


def edge_history(
    system: System, population: Population, start: Ints, events: np.ndarray, times: Floats
) -> EdgeHistory:
    """That of the layers on which the co-state rests. `start` is each person's stage on day 0."""
    table, classes, contacts = system.stages, system.classes, system.contacts
    sorts = np.where(table.infectiousness > 0, INFECTIOUS, HARMLESS)
    sorts[pending_stages(table)] = PENDING
    levels = population.numbers(system, ["contact_level"])["contact_level"]
    known = np.zeros(len(population))
    if contacts.by_degree:
        known = population.numbers(system, [KNOWN_EDGES])[KNOWN_EDGES]
    shapes = (len(classes), len(table)), (len(classes),), (3,), (3, 3)
    out = EdgeHistory(*(np.zeros((len(times), *shape)) for shape in shapes))
    scales = process.edge_scales(system, population)
    for layer in contacts.watched or contacts.by_degree:
        graph = population.graphs[layer]
        rates = scales[layer] * (np.ones(1) if graph.weights is None else graph.weights)
        people = _People(population.classes, start.copy(), levels.copy(), known.copy(), sorts)
        _replay(people, graph.offsets, graph.neighbours, rates, events, times, out)
    return out
