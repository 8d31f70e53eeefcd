"""Watching the triggers. The loop stops when one is pulled, and the driver changes the policy."""

from abm.fast.people import recall_shared
from abm.fast.world import World
from epispec.compiled import rule_columns as col
from epispec.compiled.call_by_address import call_address
from epispec.compiled.choices import Choices
from epispec.compiled.jit import kernel
from epispec.system.triggers import UNWATCHED


@kernel
def is_pulled(world: World, choices: Choices, now: float) -> bool:
    """Whether a test has taken its awaited value, or has no value."""
    row = choices.rows[0]
    row[col.DAY] = now
    recall_shared(world, choices, now)
    for n in range(len(world.awaited)):
        if world.awaited[n] != UNWATCHED:
            test = choices.code.triggers[n]
            value = call_address(test, row.ctypes.data, choices.shared.ctypes.data)
            if value != value or (value != 0) == (world.awaited[n] != 0):
                return True
    return False


@kernel
def first_pull(world: World, choices: Choices, before: float, after: float) -> float:
    """The moment in a wait at which time alone pulls a trigger. If it does not, the wait's end."""
    if is_pulled(world, choices, after):
        middle = (before + after) / 2
        while before < middle < after:
            pulled = is_pulled(world, choices, middle)
            before, after = (before, middle) if pulled else (middle, after)
            middle = (before + after) / 2
    return after
