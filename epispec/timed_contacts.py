"""A record of contacts that start and end, and that repeats."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epispec.arrays import Floats, Ints, stable_order


@dataclass(frozen=True, eq=False, repr=False)
class TimedContacts:
    """The arrays are by contact, in order of their starts. One pair's contacts never overlap."""

    pairs: NDArray[np.int32]
    """The two people."""
    starts: Floats
    ends: Floats
    """In days. The record spans at most one period."""
    weights: Floats | None
    """None when all are 1."""
    period: float
    """The record repeats after so many days."""

    def __len__(self) -> int:
        return len(self.starts)

    @cached_property
    def by_end(self) -> NDArray[np.int32]:
        """The contacts in order of their ends."""
        return np.argsort(self.ends, kind="stable").astype(np.int32)

    def renumbered(self, numbers: Ints) -> "TimedContacts":
        """The same contacts, with each person at the place that `numbers` gives them."""
        return replace(self, pairs=numbers.astype(np.int32)[self.pairs])

    def during(self, day: float, length: float) -> NDArray[np.bool_]:
        """Which contacts take place at some time in so many days from `day`."""
        repeats = np.maximum(np.floor((day - self.ends) / self.period) + 1, 0)
        return self.starts + repeats * self.period < day + length

    def days_of_contact(self, groups: Ints, count: int, times: Floats) -> Floats:
        """By time and group: its people's summed days of contact up to then.

        `groups` has each person's, from 0 to `count`.
        """
        repeats, within = np.divmod(np.maximum(times - self.starts[0], 0), self.period)
        marks, place = np.unique([*within, self.period], return_inverse=True)
        marks = marks + self.starts[0]
        # Up to a time t, a contact has lasted (t - start) if it has started, less (t - end) if it
        # has ended. So it is enough to count the starts and ends before t, and to add them up.
        counted, summed = np.zeros((2, (len(marks) + 1) * count))
        for moments, sign in ((self.starts, 1), (self.ends, -1)):
            first_cell = marks.searchsorted(moments) * count
            for people in self.pairs.T:
                cells = first_cell + groups[people]
                counted += sign * np.bincount(cells, minlength=len(counted))
                summed += sign * np.bincount(cells, moments, len(summed))
        counted, summed = (
            each.reshape(-1, count).cumsum(axis=0)[:-1] for each in (counted, summed)
        )
        so_far = (marks[:, None] * counted - summed)[place]
        return repeats[:, None] * so_far[-1] + so_far[:-1]


def without_overlaps(
    pairs: Ints, starts: Floats, ends: Floats, weights: Floats | None, period: float
) -> TimedContacts:
    """The record of some rows, each of which lasts for a while.

    Where a pair's rows overlap, their weights add up. Without weights they count once.
    """
    keys = np.minimum(*pairs.T).astype(np.int64) << 32 | np.maximum(*pairs.T)
    keys, times, order = _changes_by_pair(keys, starts, ends)
    levels = np.where(order < len(starts), np.int8(1), np.int8(-1)).cumsum(dtype=np.int32) > 0
    if weights is not None:
        steps = pd.Series(np.concatenate([weights, -weights])[order])
        levels = levels * steps.groupby(keys).cumsum().to_numpy()
    del order

    # Of a pair's changes at one moment only the last counts, and only if it alters the level.
    kept = np.append((times[1:] != times[:-1]) | (keys[1:] != keys[:-1]), True)
    kept[kept] = np.diff(levels[kept], prepend=levels[-1]) != 0
    keys, times, levels = keys[kept], times[kept], levels[kept]

    opening = np.flatnonzero(levels > 0)
    opening = opening[np.argsort(times[opening], kind="stable")]
    people = np.column_stack(np.divmod(keys[opening], 1 << 32)).astype(np.int32)
    own = None if weights is None else levels[opening]
    return TimedContacts(people, times[opening], times[opening + 1], own, period)


def _changes_by_pair(keys: Ints, starts: Floats, ends: Floats) -> tuple[Ints, Floats, Ints]:
    """Every start and end, by pair and then by time: its pair, its time and its place before."""
    times = np.concatenate([starts, ends])
    order = np.argsort(times, kind="stable")
    order = order[stable_order(np.tile(pd.factorize(keys)[0], 2)[order])]
    return np.tile(keys, 2)[order], times[order], order
