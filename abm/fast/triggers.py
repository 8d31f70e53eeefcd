"""Watching the triggers. The loop stops when one is pulled, and the driver changes the policy."""

from typing import NamedTuple

from abm.fast.choosing.recall import recall_shared
from abm.fast.state.memories import Memories
from abm.fast.state.world import World
from epispec.arrays import Floats, Ints
from epispec.compiled import rule_columns as col
from epispec.compiled.choice_state import Choices
from epispec.compiled.jit import kernel
from epispec.compiled.watching import is_pulled_kernel, may_be_pulled_kernel
from epispec.formulas.search import searcher


class _Wait(NamedTuple):
    """The time between two events, in which only the day and the shared memories move."""

    tests: Ints
    ranges: Ints
    awaited: Ints
    row: Floats
    shared: Floats
    """These two are room for a range of states."""
    values: Floats
    slopes: Floats
    since: float
    """The memories as they were on that day."""


@kernel
def is_pulled(awaited: Ints, memories: Memories, choices: Choices, now: float) -> bool:
    """Whether a test has taken its awaited value, or has no value."""
    row = choices.rows[0]
    row[col.DAY] = now
    recall_shared(memories, choices, now)
    return is_pulled_kernel(choices.code.triggers, awaited, row, choices.shared)


@kernel
def _note_range(wait: _Wait, start: float, end: float) -> None:
    wait.row[0, col.DAY], wait.row[1, col.DAY] = start, end
    first = wait.shared.shape[1] - len(wait.values)
    for n in range(len(wait.values)):
        early = wait.values[n] + wait.slopes[n] * (start - wait.since)
        late = wait.values[n] + wait.slopes[n] * (end - wait.since)
        wait.shared[0, first + n], wait.shared[1, first + n] = min(early, late), max(early, late)


@kernel
def _may_be_pulled_in(wait: _Wait, start: float, end: float) -> bool:
    _note_range(wait, start, end)
    return may_be_pulled_kernel(wait.ranges, wait.awaited, wait.row, wait.shared)


@kernel
def _is_pulled_on(wait: _Wait, day: float) -> bool:
    _note_range(wait, day, day)
    return is_pulled_kernel(wait.tests, wait.awaited, wait.row[0], wait.shared[0])


_first_moment = kernel(searcher(_may_be_pulled_in, _is_pulled_on))


@kernel
def first_pull(world: World, choices: Choices, before: float, after: float) -> float:
    """The moment in a wait at which time alone pulls a trigger. If it does not, the wait's end.

    It borrows the room of the formulas' bounds, which lay out their ranges anew each time.
    """
    code, room, memories = choices.code, world.formulas, world.memories
    for n in range(len(choices.shared)):
        room.shared[0, n] = room.shared[1, n] = choices.shared[n]
    wait = _Wait(
        code.triggers,
        code.trigger_ranges,
        world.awaited,
        room.row,
        room.shared,
        memories.shared.value,
        memories.shared.slope,
        memories.step.start,
    )
    return _first_moment(wait, before, after)
