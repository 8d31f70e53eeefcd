"""Laying out the people of one run, and the room for counting them."""

import numpy as np

from abm import process
from abm.fast.state.counts import Counts, Everybody
from abm.fast.state.numbers import as_record
from abm.fast.state.people import People, Queue, Traits
from abm.population.people import Population
from abm.strata import Strata
from epispec.arrays import Ints
from epispec.stages import SUSCEPTIBLE
from epispec.system import System


def lay_out_people(
    system: System, population: Population, strata: Strata, lowest_level: float
) -> People:
    """`lowest_level` is the lowest contact level that anybody has."""
    varying, highest_level = system.classes.varying, process.highest_level(system, population)
    traits = Traits(
        differ=bool(varying),
        values=population.own,
        columns=np.array([system.compiled_rule.columns[key] for key in varying], np.int64),
        level_column=varying.index("contact_level") if "contact_level" in varying else -1,
        levels_differ=bool(lowest_level < highest_level),
        highest_level=highest_level,
    )
    never_infected = process.first_never_infected(system, population)
    return People(
        state=population.state,
        stage_bits=population.bits,
        stage_mask=2**population.bits - 1,
        traits=traits,
        stratum=strata.of_person,
        marks_never_infected=never_infected is not None,
        never_infected=np.zeros(0, bool) if never_infected is None else never_infected,
        share=1 / len(population),
    )


def lay_out_counts(system: System, initial: Ints, tracks_never_infected: bool) -> Counts:
    """Counts of nobody but those never infected. `initial` is day 0, by type and stage."""
    actual = np.zeros((len(system.classes), len(system.stages)))
    return Counts(
        actual=actual,
        seen=actual.copy() if system.choice.lag else actual,
        everybody=as_record(Everybody()),
        tracks_never_infected=tracks_never_infected,
        never_infected=initial[0] * system.course.never_infected
        if tracks_never_infected
        else np.zeros(0, np.int64),
    )


def lay_out_queue(initial: Ints) -> Queue:
    """Where each type is one class, its people are stored together, with the susceptible last."""
    end = np.cumsum(initial.sum(axis=1))
    return Queue(front=end - initial[:, SUSCEPTIBLE], end=end)
