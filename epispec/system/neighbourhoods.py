"""The numbers of susceptible and of infectious neighbours that somebody can have.

A neighbourhood is one such pair, `s` and `i`. Where degrees are high, only some levels of each are
kept. A neighbourhood then steps to the next level at the rate that gives the right mean change.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from epispec.arrays import Floats, Ints

RECOVERY, LEAVING, INFECTION, PART_OF_INFECTION = range(4)
"""What moves a neighbourhood: an infectious neighbour recovers, or a susceptible one leaves that
stage unharmed or is infected. Between wide levels, an infection can move `s` or `i` alone."""

_ALL_KEPT = 32
"""Up to this highest degree, every neighbourhood is kept."""

_SUSCEPTIBLE_LEVELS, _INFECTIOUS_LEVELS = (24, 1.12), (12, 1.25)
"""Beyond it: the number up to which all levels are kept, and the ratio of those above."""


@dataclass(frozen=True, eq=False)
class Neighbourhoods:
    """They are in order of ``s + i``, so people of low degree need only the first few."""

    s_levels: Ints
    i_levels: Ints
    place: Ints
    """By those two levels: the neighbourhood's place, or -1 if nobody has so many neighbours."""
    susceptible: Ints
    infectious: Ints
    after: Ints
    weight: Floats
    """These two are by neighbourhood and cause: where it leads, and how many times as fast as it
    happens to one neighbour."""

    def __len__(self) -> int:
        return len(self.susceptible)

    def count_up_to(self, degree: int) -> int:
        """How many of them somebody of this degree can be in."""
        most = _with_room(degree, self.i_levels)
        return int((self.susceptible + self.infectious).searchsorted(most, "right"))

    def shared_out(self, susceptible: Ints, infectious: Ints, people: Floats) -> Floats:
        """By neighbourhood: some people, each shared between the levels next to their own."""
        found = np.zeros(len(self))
        for s_place, s_part in _either_side(self.s_levels, susceptible):
            for i_place, i_part in _either_side(self.i_levels, infectious):
                part = s_part * i_part * people
                found += np.bincount(self.place[s_place, i_place].clip(min=0), part, len(self))
        return found


def nearest_levels(levels: Ints) -> Ints:
    """For each number from 0 to the highest level: the place of the level that is nearest."""
    return ((levels[1:] + levels[:-1]) / 2).searchsorted(np.arange(levels[-1] + 1))


def _either_side(levels: Ints, counts: Ints) -> list[tuple[Ints, Floats]]:
    position = np.interp(counts, levels, np.arange(len(levels)))
    below = position.astype(np.int64)
    above = np.minimum(below + 1, len(levels) - 1)
    return [(below, 1 - (position - below)), (above, position - below)]


def _with_room(degree: int, i_levels: Ints) -> int:
    """The highest ``s + i`` for a degree. A step between wide levels can overshoot the degree."""
    is_exact = degree < len(i_levels) and i_levels[degree] == degree
    return degree if is_exact else int(_INFECTIOUS_LEVELS[1] * degree) + 2


def _levels(highest: int, kept: int, ratio: float) -> Ints:
    levels = list(range(kept + 1))
    while levels[-1] < highest:
        levels.append(min(round(levels[-1] * ratio), highest))
    return np.array(levels)


@lru_cache(maxsize=4)  # a search for an equilibrium asks again at every sweep
def all_neighbourhoods(highest_degree: int) -> Neighbourhoods:
    levels = np.arange(highest_degree + 1)
    return _lay_out(levels, levels)


@lru_cache(maxsize=4)
def banded_neighbourhoods(highest_degree: int) -> Neighbourhoods:
    """All of them where degrees are low, and otherwise few enough to search among."""
    if highest_degree <= _ALL_KEPT:
        return all_neighbourhoods(highest_degree)
    s_levels = _levels(highest_degree, *_SUSCEPTIBLE_LEVELS)
    return _lay_out(s_levels, _levels(highest_degree, *_INFECTIOUS_LEVELS))


def _lay_out(s_levels: Ints, i_levels: Ints) -> Neighbourhoods:
    sums = s_levels[:, None] + i_levels
    a, b = np.nonzero(sums <= _with_room(int(s_levels[-1]), i_levels))
    order = np.lexsort((a, sums[a, b]))
    a, b = a[order], b[order]
    place = np.full((len(s_levels) + 1, len(i_levels) + 1), -1)  # the last of each is "beyond"
    place[a, b] = np.arange(len(a))
    s, i = s_levels[a], i_levels[b]
    # The chance that one neighbour's change moves a number to its next level.
    s_falls = 1 / np.diff(s_levels, prepend=-1)[a]
    i_falls = 1 / np.diff(i_levels, prepend=-1)[b]
    i_rises = 1 / np.diff(i_levels, append=np.inf)[b]
    both = np.minimum(s_falls, i_rises)
    alone = np.where(s_falls > i_rises, place[a - 1, b], place[a, b + 1])
    after = np.column_stack([place[a, b - 1], place[a - 1, b], place[a - 1, b + 1], alone])
    weight = np.column_stack([i * i_falls, s * s_falls, s * both, s * abs(s_falls - i_rises)])
    weight[after < 0] = 0
    return Neighbourhoods(s_levels, i_levels, place[:-1, :-1], s, i, after.clip(min=0), weight)
