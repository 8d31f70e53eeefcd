"""Bystanders: a few people whom a run never infects, so that all that they would face is seen.

Somebody's neighbours are infected in the same way for as long as that person stays susceptible,
whatever they do. So one bystander's history tells the loss from any way of acting.
"""

from typing import NamedTuple

import numpy as np

from epispec.arrays import Bools, Floats, Ints

PRESENT, PERCEIVED, BELIEF, INFECTION_COST, FATIGUE = range(5)
"""The notes on a bystander: 1 if they are still in the first stage, and what their rule reads."""
AVOIDABLE, UNAVOIDABLE = range(5, 7)
"""Their true rates of infection: one that exposure scales, and one that it does not."""
INFECTIOUS, PENDING, NOTES = range(7, 10)
"""The neighbours whom they see to be infectious, and those who may yet be."""


class Bystanders(NamedTuple):
    """Who they are, when they are read, and room for the notes."""

    people: Ints
    is_one: Bools
    """By person. It is empty if there are none."""
    times: Floats
    notes: np.ndarray
    """By bystander, time and note."""

    @classmethod
    def among(cls, agents: int, people: Ints, times: Floats) -> "Bystanders":
        is_one = np.zeros(agents if len(people) else 0, bool)
        is_one[people] = True
        notes = np.zeros((len(people), len(times), NOTES), np.float32)
        return cls(people.astype(np.int64), is_one, times, notes)


NO_BYSTANDERS = Bystanders.among(0, np.zeros(0, np.int64), np.zeros(0))
