"""Per-person outcomes and who infected whom, from a run's log of events."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from abm.ledger import Ledger, as_columns
from abm.population.people import Population
from abm.process import NOBODY, History
from epispec.arrays import Floats, Ints
from epispec.system import System
from epispec.system.classes import Classes


class _Infections(NamedTuple):
    """In order of time. People are known by their rows in the table."""

    day: Floats
    person: Ints
    source: Ints
    layer: Ints


class _Rows:
    """Each person's row in the table, and their label.

    Under random matching the rows are shuffled, because a person's place in the engine's arrays can
    reflect the order in which people were infected.
    """

    def __init__(self, system: System, agents: int, rng: np.random.Generator) -> None:
        in_order = np.arange(agents, dtype=np.int32)
        rows = in_order if system.contacts.networked else rng.permutation(agents)
        self._row_of = np.append(rows, NOBODY).astype(np.int32)  # so that NOBODY stays NOBODY
        self._person_in = np.empty_like(in_order)
        self._person_in[rows] = in_order
        graph = system.contacts.graph
        self._names = pd.array(graph.labels, "str") if graph is not None and graph.labels else None

    def of(self, people: Ints) -> Ints:
        return self._row_of.take(people)

    def arranged(self, by_person: np.ndarray) -> np.ndarray:
        return by_person.take(self._person_in, axis=0)

    def labels(self, rows: Ints) -> Any:
        """NOBODY becomes a missing value."""
        if self._names is not None:
            return self._names.take(rows.astype(np.intp), allow_fill=True)
        return pd.arrays.IntegerArray(rows.astype(np.int64), rows == NOBODY)


def _own_numbers(classes: Classes) -> list[str]:
    """The traits that people draw or are given, and those that follow from them or from degree."""
    tied = (each.key for split in classes.splits for each in split.tied)
    return list(dict.fromkeys([*classes.sources, *tied]))


def _words(words: Sequence[str], places: Ints) -> Any:
    """A column of text. Picking from a short one saves converting each cell."""
    return pd.Series(list(words)).array.take(places)


def _infections_and_ends(
    system: System, events: np.ndarray, rows: _Rows
) -> tuple[_Infections, np.ndarray]:
    """The infections, and the events by which one has ended."""
    ill = system.stages.infected > 0
    was_ill, is_ill = ill.take(events["before"]), ill.take(events["after"])
    own = events.take(np.flatnonzero((events["source"] != NOBODY) | (is_ill & ~was_ill)))
    day = np.ascontiguousarray(own["day"])
    infections = _Infections(day, rows.of(own["person"]), rows.of(own["source"]), own["layer"])
    return infections, events.take(np.flatnonzero(was_ill & ~is_ill))


def _courses(
    system: System, start: Ints, infections: _Infections, ends: np.ndarray, rows: _Rows
) -> dict[str, Any]:
    """When each person was first infected and by whom, when that ended, and what they passed on."""
    agents, count = len(start), len(infections.day)
    first = np.full(agents, count, np.int32)  # this stands for none
    np.minimum.at(first, infections.person, np.arange(count, dtype=np.int32))
    first[~system.course.never_infected.take(start)] = count
    infected_on = np.append(infections.day, np.nan).take(first)
    infected_on[(system.stages.infected > 0).take(start)] = 0.0
    recovered_on = np.full(agents, np.nan)
    np.fmin.at(recovered_on, rows.of(ends["person"]), np.ascontiguousarray(ends["day"]))
    return {
        "infected_on": infected_on,
        "recovered_on": recovered_on,
        "infector": rows.labels(np.append(infections.source, np.int32(NOBODY)).take(first)),
        "infections_caused": np.bincount(infections.source - NOBODY, minlength=agents + 1)[1:],
    }


def _numbers(
    system: System, population: Population, history: History, ledger: Ledger
) -> dict[str, np.ndarray]:
    """By person: their traits, degree, last memories and losses."""
    assert history.memories is not None
    found: dict[str, np.ndarray] = {**population.numbers(system, _own_numbers(system.classes))}
    if system.contacts.networked:
        found["degree"] = population.degrees
    for n, memory in enumerate(system.memories.names):
        kept = system.memories.matter_in[population.stages]
        found[memory] = np.where(kept, history.memories[:, n], np.nan)
    if ledger.is_kept:
        for name, losses in as_columns(system, ledger.by_person).items():
            found.setdefault(name, losses)  # a scenario's own name wins
    return found


def outcome_tables(
    system: System,
    population: Population,
    start: Ints,
    history: History,
    ledger: Ledger,
    rng: np.random.Generator,
) -> dict[str, pd.DataFrame]:
    """`people`, a row each, and `transmissions`, a row for each infection after day 0.

    A person is their node's label, or else their number from 0. An import has no infector or layer.
    `start` is each person's stage on day 0.
    """
    assert history.events is not None
    classes, rows = system.classes, _Rows(system, len(population), rng)
    infections, ends = _infections_and_ends(system, history.events, rows)
    types = classes.type_of.take(rows.arranged(population.classes))
    people = {
        "person": rows.labels(np.arange(len(population))),
        "type": _words(classes.types or classes.groups, types),
        "stage": _words(system.stages.labels, rows.arranged(population.stages)),
        **_courses(system, rows.arranged(start), infections, ends, rows),
    }
    for name, values in _numbers(system, population, history, ledger).items():
        people[name] = rows.arranged(values)
    transmissions = {
        "day": infections.day,
        "infector": rows.labels(infections.source),
        "infected": rows.labels(infections.person),
    }
    if system.contacts.names:
        layers = pd.array(system.contacts.names, "str")
        transmissions["layer"] = layers.take(infections.layer.astype(np.intp), allow_fill=True)
    columns = {"people": people, "transmissions": transmissions}
    return {name: pd.DataFrame(own, copy=False) for name, own in columns.items()}
