"""A paper: the functions that yield its claims, and one that yields its figures."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from validation.papers.claim import Claim
from validation.papers.drawing import Drawing
from validation.papers.lab import Lab


@dataclass(frozen=True)
class Paper:
    credit: str
    title: str
    claims: Sequence[Callable[[Lab], Iterable[Claim]]]
    figures: Callable[[Lab], Iterable[Drawing]] = lambda lab: ()
    note: str = ""
    """What a reader must know to follow its rows."""
