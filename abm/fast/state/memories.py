"""People's memories, fatigue among them, and the step by which they advance."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from abm.fast.state.numbers import signed
from epispec.arrays import Floats
from epispec.compiled.jit import inlined

LOWEST_VALUE, HIGHEST_VALUE, LOWEST_SLOPE, HIGHEST_SLOPE = range(4)
"""The rows of `MemorySummaries.ranges`."""


class PersonalMemories(NamedTuple):
    """Each unit's memories at the start of the step, and their changes per day.

    A unit is a whole class if its people share one history, and otherwise one person.
    """

    value: Floats
    slope: Floats
    """By memory and `unit_of`."""
    matter: np.ndarray
    """By stage: whether its people's memories can still make a difference."""
    by_person: bool
    by_seat: bool
    seat: np.ndarray
    """As in `Blocks`, whose order the units follow if `by_seat`."""
    catch_up: bool
    since: Floats
    """Under local information each person catches up by themselves, from this day of their own."""


class SharedMemories(NamedTuple):
    """The memories that are one number for everybody, likewise."""

    exist: bool
    value: Floats
    slope: Floats


class MemorySummaries(NamedTuple):
    """The personal memories over many people: means for the game, and ranges for the bounds."""

    class_value: Floats
    class_slope: Floats
    """By memory and class. Where the units are classes, these are the units' own arrays."""
    keeps_means: bool
    sums: Floats
    """By class: room to add up each value, each slope, and last the people."""
    keeps_ranges: bool
    ranges: Floats
    """The lowest and highest value and slope, by memory."""


@dataclass
class MemoryStep:
    """The limits on a step of the memories, and how things stood when the current one began."""

    load_change: float
    cost_change: float
    longest: float
    """These three are as in `process.StepLimits`."""
    fading: float
    """The highest rate at which anybody's fatigue fades."""
    declared: bool
    """Whether there are other personal memories, whose stiffness must be asked for."""
    opens: float = 0.0
    closes: float = 0.0
    """As `process.step_marks` gives them for the current period."""
    start: float = 0.0
    end: float = math.inf
    load: float = 0.0
    paces: float = 0.0
    paced: float = 0.0
    fastest: float = 0.0
    """As a step ends: the sum of so many paces to the fourth power, and the top stiffness."""


class Memories(NamedTuple):
    """All the memories, and their current step."""

    personal: PersonalMemories
    shared: SharedMemories
    summaries: MemorySummaries
    step: MemoryStep
    count_range: Floats
    """By stage: the lowest and highest count, as people see it, within which the step goes on."""
    shared_at_start: Floats
    """All the shared numbers, as they were when the step began."""
    room: Floats
    """Three rows for `catch_up` to work in."""


@inlined
def unit_of(personal: PersonalMemories, person: int, c: int) -> int:
    """Where a person's memories are."""
    if personal.by_seat:
        return signed(personal.seat[person])
    return person if personal.by_person else c
