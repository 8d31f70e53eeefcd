"""Per-person outcomes and who infected whom, from a run's log of events."""

from typing import Any

import numpy as np
import pandas as pd

from abm.ledger import Ledger, as_columns
from abm.population.people import Population
from abm.process import NOBODY, History
from epispec.arrays import Ints
from epispec.system import System
from epispec.system.classes import Classes


def _names(system: System, population: Population, rng: np.random.Generator) -> Any:
    """Each person's label. Under random matching, a shuffled number: their place in the engine's
    arrays can reflect the order in which people were infected."""
    if not system.contacts.networked:
        return pd.array(rng.permutation(len(population)))
    if system.contacts.graph is not None and system.contacts.graph.labels:
        return pd.array(system.contacts.graph.labels, "str")
    return pd.array(np.arange(len(population)))


def _own_numbers(classes: Classes) -> list[str]:
    """The traits that people draw or are given, and those that follow from them or from degree."""
    tied = (each.key for split in classes.splits for each in split.tied)
    return list(dict.fromkeys([*classes.sources, *tied]))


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
    events, table, classes = history.events, system.stages, system.classes
    assert events is not None and history.memories is not None
    agents, ill = len(population), table.infected > 0
    labels = _names(system, population, rng)
    falls_ill = ill[events["after"]] & ~ill[events["before"]]
    infections = events[(events["source"] != NOBODY) | falls_ill]
    first = infections[np.unique(infections["person"], return_index=True)[1]]
    first = first[system.course.never_infected[start[first["person"]]]]
    endings = events[ill[events["before"]] & ~ill[events["after"]]]
    infected_on = np.where(ill[start], 0.0, np.nan)
    recovered_on = np.full(agents, np.nan)
    infected_on[first["person"]] = first["day"]
    np.fmin.at(recovered_on, endings["person"], endings["day"])
    source = np.full(agents, NOBODY)
    source[first["person"]] = first["source"]
    types = np.array(classes.types or classes.groups, object)[classes.type_of]
    sources = infections["source"]
    people = pd.DataFrame(
        {
            "person": labels,
            "type": types[population.classes],
            "stage": np.array(table.labels, object)[population.stages],
            "infected_on": infected_on,
            "recovered_on": recovered_on,
            "infector": labels.take(source, allow_fill=True),
            "infections_caused": np.bincount(sources[sources != NOBODY], minlength=agents),
            **population.numbers(system, _own_numbers(classes)),
        }
    )
    if system.contacts.networked:
        people["degree"] = population.degrees
    for n, memory in enumerate(system.memories.names):
        kept = system.memories.matter_in[population.stages]
        people[memory] = np.where(kept, history.memories[:, n], np.nan)
    if ledger.is_kept:
        for name, losses in as_columns(system, ledger.by_person).items():
            if name not in people:  # a scenario's own name wins
                people[name] = losses
    transmissions = pd.DataFrame(
        {
            "day": infections["day"],
            "infector": labels.take(sources.astype(np.intp), allow_fill=True),
            "infected": labels.take(infections["person"].astype(np.intp)),
        }
    )
    if system.contacts.names:
        layers = pd.array(system.contacts.names, "str")
        transmissions["layer"] = layers.take(infections["layer"].astype(np.intp), allow_fill=True)
    if not system.contacts.networked:
        people = people.sort_values("person", ignore_index=True)
    return {"people": people, "transmissions": transmissions}
