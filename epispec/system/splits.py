"""How the people of one type come by their numbers, and which class each of them is in.

The ODE's classes and each run's agents are both sorted by this, so that they mean the same people.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from epispec.arrays import Floats, Ints
from epispec.errors import InputError
from epispec.formulas.parsing import Formula
from epispec.formulas.tree import evaluate
from epispec.sections.fields import Range
from epispec.sections.traits import Distribution

Numbers = dict[str, Any]
"""By key: one number for some people, or an array with a value for each of them."""


@dataclass(frozen=True)
class Drawn:
    """A trait that the people of one type draw, and the quantiles that part its classes."""

    key: str
    law: Distribution
    allowed: Range
    cuts: Floats


@dataclass(frozen=True)
class Tied:
    """A personal number that is a formula of others."""

    key: str
    formula: Formula
    allowed: Range

    def value(self, numbers: Numbers) -> Any:
        """Its value for each person. Anybody for whom it is not allowed is refused."""
        value = evaluate(self.formula.tree, numbers)
        for person in (np.argmin(value), np.argmax(value)):  # each finds a NaN first
            own = float(np.ravel(value)[person])
            if not np.isfinite(own) or own not in self.allowed:
                needs = self.allowed if np.isfinite(own) else "a finite number"
                whom = _somebody(self.formula, numbers, int(person))
                raise InputError(
                    f"{self.formula} comes to {own:.4g}{whom}, but it must be {needs}."
                )
        return value


def _somebody(formula: Formula, numbers: Numbers, person: int) -> str:
    """Words for one person, by those of their own numbers that a formula reads."""
    own = [word for word in formula.names if np.ndim(numbers[word])]
    values = " and ".join(f"{word} = {numbers[word][person]:.4g}" for word in own)
    return f" for somebody with {values}" if own else ""


def with_tied(numbers: Numbers, tied: tuple[Tied, ...]) -> Numbers:
    """Some people's numbers, with those that follow from them."""
    numbers = dict(numbers)
    for each in tied:
        numbers[each.key] = each.value(numbers)
    return numbers


def answers_to(tests: tuple[Formula, ...], numbers: Numbers, people: int) -> Ints:
    """For each person, a whole number with a bit for each test that is true of them."""
    answers = np.zeros(people, np.int64)
    for bit, test in enumerate(tests):
        truth = evaluate(test.tree, numbers)
        if np.isnan(truth).any():
            whom = _somebody(test, numbers, int(np.argmax(truth)))
            raise InputError(f"{test} is neither true nor false{whom}, as a part has no value.")
        answers |= (truth != 0).astype(np.int64) << bit
    return answers


@dataclass(frozen=True)
class Split:
    """How one type divides into classes.

    A person's cell follows from their node's traits, their band of degrees and then each trait that
    they draw. A class is the people of one cell who give the same answers to the tests in `who`.
    """

    first: int
    """The type's first class."""
    fixed: Mapping[str, float]
    """The numbers that are the same for all of its people."""
    drawn: tuple[Drawn, ...]
    read: Mapping[str, Floats]
    """The traits that come from the node table, for every node."""
    tied: tuple[Tied, ...]
    cells: Ints | None
    """Each node's cell, by the quantiles of `read`."""
    degree_cuts: Floats
    class_answers: Ints
    class_cells: Ints
    """These two are by class, in rising order."""

    def classes_of(self, cells: Any, answers: Ints | None) -> Any:
        """The classes of some people. `answers` is None if there are no tests."""
        known, starts = np.unique(self.class_answers, return_index=True)
        stops = [*starts[1:], len(self.class_cells)]
        if answers is None or len(known) == 1:
            return self.first + _nearest(self.class_cells, cells)
        groups, classes = _most_alike(known, answers), np.empty(len(answers), np.int64)
        for group, (start, stop) in enumerate(zip(starts, stops, strict=True)):
            members = groups == group
            classes[members] = start + _nearest(self.class_cells[start:stop], cells[members])
        return self.first + classes


def _nearest(present: Ints, cells: Any) -> Any:
    """The place of each cell among those `present`. One too rare to be there takes the nearest."""
    highest = int(np.max(cells, initial=0))
    if present[-1] == len(present) - 1 >= highest:
        return cells
    middles = (present[1:] + present[:-1]) / 2
    if highest < np.size(cells):  # a table is then quicker than a search for each person
        return middles.searchsorted(np.arange(highest + 1))[cells]
    return middles.searchsorted(cells)


def _most_alike(known: Ints, answers: Ints) -> Ints:
    """The place of each person's answers among the `known`, or of those that differ least."""
    places = known.searchsorted(answers).clip(max=len(known) - 1)
    for person in np.flatnonzero(known[places] != answers):
        places[person] = np.argmin([int(each ^ answers[person]).bit_count() for each in known])
    return places
