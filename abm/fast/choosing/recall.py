"""Reading memories within a step, in which each follows its slope."""

from abm.fast.state.memories import Memories, unit_of
from epispec.arrays import Floats
from epispec.compiled.choice_state import Choices
from epispec.compiled.jit import inlined


@inlined
def recall_shared(memories: Memories, choices: Choices, now: float) -> None:
    """Bring the shared memories up to now."""
    shared = memories.shared
    for n in range(len(shared.value)):
        value = shared.value[n] + shared.slope[n] * (now - memories.step.start)
        choices.shared[choices.memories.first_shared + n] = value


@inlined
def recall(
    memories: Memories, choices: Choices, row: Floats, person: int, c: int, now: float
) -> None:
    """Put a person's memories in `row`."""
    personal = memories.personal
    unit = unit_of(personal, person, c)
    for n in range(choices.memories.personal):
        value = personal.value[n, unit] + personal.slope[n, unit] * (now - memories.step.start)
        row[choices.memories.first + n] = value
