"""What the machinery needs to know of a `Person`, whose methods the user can override."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, NamedTuple, Protocol


class Respondent(Protocol):
    """A person, or a crowd. A crowd's `index` is an array, and so are its answers."""

    index: Any
    class_index: int
    stage_index: int
    pool: int
    traits: SimpleNamespace
    taken: Any

    @property
    def exposure(self) -> Any: ...

    @property
    def current_distancing_cost(self) -> Any: ...

    def fatigue_change(self) -> Any: ...


Question = Callable[[Respondent], Any]


def is_crowd(person: Respondent) -> bool:
    return type(person.index) is not int


class Overrides(NamedTuple):
    """How the class of a model's people differs from `Person` itself."""

    is_subclass: bool
    fatigue_change: bool
    step: bool
    """Whether it has each of these two methods of its own."""
    max_exposure: float
