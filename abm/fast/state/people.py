"""What is kept for each person, and how a person is looked up."""

from typing import NamedTuple

import numpy as np

from abm.fast.state.numbers import signed
from epispec.arrays import Floats, Ints
from epispec.compiled import rule_columns as col
from epispec.compiled.choice_state import Choices
from epispec.compiled.jit import inlined


class Traits(NamedTuple):
    """The numbers that differ between the people of one type."""

    differ: bool
    """Whether there are any."""
    values: Floats
    """By person and trait."""
    columns: Ints
    """By trait: its column in a rule's row."""
    level_column: int
    """The column of `values` that holds contact levels, or -1."""
    levels_differ: bool
    highest_level: float
    """Whether anybody's contact level is below the highest, and that highest level."""


class People(NamedTuple):
    """The arrays by person."""

    state: np.ndarray
    """Their class and stage, packed as in `Population`."""
    stage_bits: int
    stage_mask: int
    traits: Traits
    stratum: np.ndarray
    """As `Strata.of_person`."""
    marks_never_infected: bool
    never_infected: np.ndarray
    """Who has never been infected. It is marked only where their stage does not tell."""
    share: float
    """One person's share of the population."""


class Queue(NamedTuple):
    """By class: where its susceptible are stored, if they are infected in that order."""

    front: Ints
    end: Ints


@inlined
def class_of(people: People, person: int) -> int:
    return signed(people.state[person]) >> people.stage_bits


@inlined
def stage_of(people: People, person: int) -> int:
    return signed(people.state[person]) & people.stage_mask


@inlined
def row_of(people: People, choices: Choices, person: int, c: int) -> int:
    """The index of a row with a person's numbers: their class's, or its spare one, filled in."""
    traits = people.traits
    if not traits.differ:
        return c
    row = c + len(choices.mixing.pool_of)
    for n in range(len(traits.columns)):
        choices.rows[row, traits.columns[n]] = traits.values[person, n]
    return row


@inlined
def level_of(people: People, choices: Choices, person: int, c: int) -> float:
    """A person's contact level."""
    column = people.traits.level_column
    if column >= 0:
        return people.traits.values[person, column]
    return choices.rows[c, col.CONTACT_LEVEL]
