"""Reading memories within a step, in which each follows its slope."""

from abm.fast.state.memories import Memories, unit_of
from epispec.arrays import Floats
from epispec.compiled.choices import Choices, first_memory
from epispec.compiled.jit import inlined


@inlined
def recall_shared(memories: Memories, choices: Choices, now: float) -> None:
    """Bring the shared memories up to now."""
    shared = memories.shared
    for n in range(len(shared.value)):
        value = shared.value[n] + shared.slope[n] * (now - memories.step.start)
        choices.shared[first_memory(choices) + n] = value


@inlined
def recall(
    memories: Memories, choices: Choices, row: Floats, person: int, c: int, now: float
) -> None:
    """Put a person's memories in `row`."""
    personal = memories.personal
    unit = unit_of(personal, person, c)
    for n in range(choices.own_memories):
        value = personal.value[n, unit] + personal.slope[n, unit] * (now - memories.step.start)
        row[choices.own_memory + n] = value
