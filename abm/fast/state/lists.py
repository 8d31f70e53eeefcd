"""Lists of the people in each stage that acts or ends by itself, to pick from in constant time.

On a network each stage has a list for each band of weighted degree, so that thinning within a list
wastes little however large the hubs are. A variable named `which` is the number of a list.
"""

from typing import NamedTuple

import numpy as np

from abm.fast.state.numbers import signed
from abm.fast.state.switches import Uses
from epispec.arrays import Floats, Ints
from epispec.compiled.jit import inlined


class ListRates(NamedTuple):
    """By list: the most that one of its people does per day."""

    leaving: Floats
    """The sum of the constant rates out of the stage."""
    formulas: Floats
    """A bound on the sum of those that are formulas, until the next pause."""
    influence: Floats
    """The highest rate at which they influence others, over all layers."""
    strength: Floats
    """By stream and list: the highest weighted degree in it, or 1 where people meet at random.

    The first streams are the layers. If links are dropped, each layer has a second stream of tries
    at that, in which every edge and every infectious stage counts as 1.
    """
    reach: Floats
    """That times the stage's infectiousness."""


class Places(NamedTuple):
    """By person: where to find them on the lists."""

    has_bands: bool
    band: np.ndarray
    cuts: Floats
    """Where people change band as they rewire: the tops of all bands but the last."""
    has_slots: bool
    slot: np.ndarray
    """Their index in `members`. It is not needed if people leave a list only when picked there."""


class StageLists(NamedTuple):
    """All the lists, laid end to end in `members`."""

    members: np.ndarray
    start: Ints
    size: Ints
    span: Ints
    """A little above `size`, and rarely changed: slots are drawn from it ahead of time."""
    span_changes: Ints
    """One number: how often any span has changed."""
    stage: Ints
    first: Ints
    """By stage: its first list, or -1."""
    rates: ListRates
    places: Places


@inlined
def _fit_span(lists: StageLists, which: int) -> None:
    """Keep a span within 1/32 above its list's size, so that few draws from it miss."""
    count = lists.size[which]
    if not count <= lists.span[which] <= count + (count >> 5):
        lists.span[which] = count + (count >> 6)
        lists.span_changes[0] += 1


@inlined
def _list_of(lists: StageLists, person: int, stage: int) -> int:
    band = signed(lists.places.band[person]) if lists.places.has_bands else 0
    return lists.first[stage] + band


@inlined
def _put(lists: StageLists, slot: int, person: int) -> None:
    lists.members[slot] = person
    if lists.places.has_slots:
        lists.places.slot[person] = slot


@inlined
def enlist(lists: StageLists, uses: Uses, person: int, stage: int) -> None:
    """Put a person on their stage's list, if it has one."""
    if lists.first[stage] >= 0:
        which = _list_of(lists, person, stage)
        lists.size[which] += 1
        if not uses.counts_alone:
            _put(lists, lists.start[which] + lists.size[which] - 1, person)
            _fit_span(lists, which)


@inlined
def vacate(lists: StageLists, which: int, slot: int) -> None:
    """Fill a slot with the last person on its list."""
    lists.size[which] -= 1
    _put(lists, slot, signed(lists.members[lists.start[which] + lists.size[which]]))
    _fit_span(lists, which)


@inlined
def strike_off(lists: StageLists, uses: Uses, person: int, stage: int) -> None:
    """Take somebody who is leaving a stage off its list, if it has one."""
    if lists.first[stage] < 0:
        return
    if uses.counts_alone:
        lists.size[lists.first[stage]] -= 1
    else:
        vacate(lists, _list_of(lists, person, stage), signed(lists.places.slot[person]))
