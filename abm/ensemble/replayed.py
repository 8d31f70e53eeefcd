"""The readings that one moment cannot give where contacts are replayed.

The record is taken at midnight, when an office has no contacts at all. So each of these is instead
a mean over the day that then begins.
"""

import numpy as np

from abm.population.people import Population
from epispec.compiled import reading_columns as r
from epispec.system import System
from epispec.system.record import Record


def take_daily_means(system: System, population: Population, record: Record) -> None:
    """Add the contacts under way to a run's edges, and make its flow that of its infections."""
    readings, classes = record.readings, population.classes.astype(np.int64)
    midnights = np.arange(len(readings) + 1.0)
    for timed in system.contacts.replays.values():
        so_far = timed.days_of_contact(classes, len(system.classes), midnights)
        readings[..., r.EDGES] += np.diff(so_far, axis=0).clip(min=0) / len(population)
    infections = np.diff(readings[..., r.INFECTIONS], axis=0)
    readings[..., r.FLOW] = np.concatenate([infections, infections[-1:]])
