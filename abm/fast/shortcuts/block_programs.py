"""What is worked out for a block of people: their choices, their memories' step, and their sums."""

import sys
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from abm import process
from epispec.arrays import Ints
from epispec.compiled import rule_columns as col
from epispec.compiled.block_code import BlockCode, Program
from epispec.compiled.choices import ROUNDING
from epispec.compiled.meeting_sums import MEETING_SUMS, add_meetings
from epispec.compiled.row_code import value_in, work_out_trees
from epispec.formulas.tree import RETRY, Node, name, number, substitute
from epispec.stages import SUSCEPTIBLE
from epispec.system import System
from epispec.system.compilation import CompiledSystem

PEOPLE, PACES, MEETINGS = range(3)
READINGS = MEETINGS + MEETING_SUMS
"""A block's sums. After the readings come each memory's value and slope, and then the maxima: the
stiffness, and for each memory its value and slope, first negated and then as they are."""

_NOTHING = number(-0.0)
"""A sum that is not wanted. Adding -0.0 changes no number, so the compiler drops the addition."""
_FINITE = sys.float_info.max


class Needs(NamedTuple):
    """What one run needs of its blocks."""

    ceiling: float
    prices: bool
    means: bool
    ranges: bool
    """Whether the memories' means by class are kept, and whether their ranges are."""


_made: WeakKeyDictionary[CompiledSystem, dict[Needs, tuple[BlockCode, Ints]]] = WeakKeyDictionary()


def sums_per_block(system: System) -> int:
    """The most numbers that a block's code returns."""
    values_and_slopes = 2 * len(system.memories)
    maxima = 1 + 2 * values_and_slopes
    return READINGS + len(system.readings) + values_and_slopes + maxima


def addresses_by_stage(system: System, needs: Needs) -> Ints:
    """The code for each stage's blocks, or 0 where one person can speak for a whole class."""
    made = _made.setdefault(system.compiled_rule, {})
    if needs not in made:
        made.setdefault(needs, _compile(system, needs))  # another thread may be running its own
    return made[needs][1]


def _compile(system: System, needs: Needs) -> tuple[BlockCode, Ints]:
    table, width = system.stages, system.compiled_rule.rows.shape[1]
    reach_differs = "contact_level" in system.classes.varying or system.dynamics.forcing
    meets = (table.infectiousness + table.susceptibility > 0) & bool(reach_differs)
    first = np.arange(len(table)) == SUSCEPTIBLE
    kinds = [*zip(first, table.groups >= 0, system.memories.matter_in, strict=True)]
    asked = [any(kind) or own for kind, own in zip(kinds, meets, strict=True)]
    distinct = list(dict.fromkeys(kind for kind, own in zip(kinds, asked, strict=True) if own))
    places = {**system.compiled_rule.places, **{f"row {n}": (0, n) for n in range(width)}}
    own = len(system.classes.varying) + 2 * len(system.memories)
    code = BlockCode(
        [_Person(system, needs).program(*kind) for kind in distinct],
        places,
        {f"own {n}": n for n in range(own)},
    )
    addresses = np.zeros(len(table), np.int64)
    for stage in np.flatnonzero(asked):
        addresses[stage] = code.addresses[distinct.index(kinds[stage])]
    return code, addresses


class _Person:
    """One person's row, as trees. A block's columns are their traits, memories and slopes."""

    def __init__(self, system: System, needs: Needs) -> None:
        self.system, self.needs, self.made = system, needs, system.compiled_rule
        self.row = [name(f"row {n}") for n in range(self.made.rows.shape[1])]
        traits, count = len(system.classes.varying), len(system.memories)
        for n, key in enumerate(system.classes.varying):
            self.row[self.made.columns[key]] = name(f"own {n}")
        self.values = [name(f"own {traits + n}") for n in range(count)]
        self.slopes = [name(f"own {traits + count + n}") for n in range(count)]
        self._remember(
            [v + s * self.row[col.SINCE] for v, s in zip(self.values, self.slopes, strict=True)]
        )
        self.limits: list[tuple[float, Node, float]] = []

    def _remember(self, values: list[Node]) -> None:
        for key, value in zip(self.system.memories.names, values, strict=True):
            self.row[self.made.columns[key]] = value

    def _read(self, tree: Node) -> Node:
        """A tree of the system's, with this person's numbers for its leaves."""
        own = {
            word: self.row[n]
            for word, (array, n) in self.made.places.items()
            if not array and n < len(self.row)
        }
        return substitute(tree, own)

    def _role(self, role: str) -> Node:
        """One of the rule's functions. It is called only where its trace gives no value."""
        called, traced = self.made.roles[role], self.made.traces[role]
        if called is traced:
            return called
        inputs = called.parts[1:] if called.operation == RETRY else called.parts
        return Node(RETRY, traced, *inputs, value=called.value)

    def _choose(self, chooses: bool) -> None:
        row, forcing = self.row, self.system.dynamics.forcing
        if forcing is not None:
            factor = self._read(forcing.tree)
            self.limits.append((-ROUNDING, factor, _FINITE))
            row[col.FORCING] = Node("max", factor, 0)
        work_out_trees(row)
        row[col.EXPOSURE] = number(1)
        if chooses:
            wanted = Node("max", self._read(self._role("exposure")), 0)
            row[col.EXPOSURE] = Node("min", wanted, row[col.CAP])
            self.limits.append((0, row[col.EXPOSURE], self.needs.ceiling + process.EXPOSURE_ROOM))

    def _end_step(self) -> tuple[Node, Node]:
        """Advance the memories. Return their pace and their stiffness."""
        row, system = self.row, self.system
        latest = [self._read(change) for change in system.memories.changes(self._role("fatigue"))]
        self.limits += [(-_FINITE, slope, _FINITE) for slope in latest]
        steps = zip(self.values, self.slopes, latest, strict=True)
        self.values = [process.trapezoid(*each, row[col.SINCE]) for each in steps]
        self.slopes = latest
        self._remember(self.values)
        declared = system.compiler.pacing.personal(self._role("exposure"))
        stiffness = row[col.FATIGUE_RECOVERY] + self._read(declared)
        return process.pace(
            latest[0], row[col.DISTANCING_COST], system.memories.tires, stiffness
        ), stiffness

    def _readings(self) -> list[Node]:
        sums = [_NOTHING] * len(self.system.readings)
        readings = self.system.readings
        self.row[col.COST] = self._read(self._role("cost")) if self.needs.prices else _NOTHING
        for place, reading in readings.means.items():
            sums[place] = value_in(self.row, reading)
        for n, tree in enumerate(self.system.dynamics.shown.values(), readings.first_signal):
            sums[n] = self._read(tree)
        return sums

    def program(self, first: bool, chooses: bool, remembers: bool) -> Program:
        """The work on people in a stage that may be the `first`, offer a choice, and remember."""
        self._choose(chooses)
        pace, stiffness = self._end_step() if remembers else (_NOTHING, _NOTHING)
        meetings, square = [_NOTHING] * MEETING_SUMS, pace * pace
        add_meetings(self.row, number(1), self.system.stages.two_sided, meetings)
        readings = self._readings() if first else [_NOTHING] * len(self.system.readings)
        kept = [*self.values, *self.slopes]
        means = kept if self.needs.means else [_NOTHING] * len(kept)
        ends = [end for tree in kept for end in (-tree, tree)] if self.needs.ranges else []
        stores = dict(enumerate(kept, len(self.system.classes.varying))) if remembers else {}
        return Program(
            stores=stores,
            sums=[number(1), square * square, *meetings, *readings, *means],
            maxima=[stiffness if self.system.dynamics.personal else _NOTHING, *ends],
            limits=self.limits,
        )
