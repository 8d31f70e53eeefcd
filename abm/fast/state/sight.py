"""What each person can see of their neighbours."""

from typing import NamedTuple

import numpy as np

from abm.fast.state.numbers import signed
from abm.fast.state.people import People
from epispec.arrays import Bools, Floats, Ints
from epispec.compiled.jit import inlined

MOST_SEEN = 2**16 - 1
"""The most that a count in `Sight.seen` can hold. One that gets so high stays there."""

INFECTIOUS, PENDING = range(2)
"""The columns of `Sight.seen`."""


class Sight(NamedTuple):
    """What each person sees, and how many susceptible people see the same."""

    seen: np.ndarray
    """By person: their infectious neighbours, and if `counts_pending`, those who may yet be."""
    counts_pending: bool
    is_pending: Bools
    """By stage."""
    first_stand_in: int
    """After the people comes a stand-in for each bin, who is asked for all who are in it."""
    width: int
    """A bin is the infectious neighbours, who are fewer than this, plus this times the pending."""
    weighs: bool
    load: Floats
    """By network, strain and person: those neighbours by weight, unless each counts as one."""
    susceptible: Ints
    """The susceptible by degree stratum, class and `bin_of`, where the run uses counts by sight.

    The last bin holds everybody whose risk no stand-in shares, so they are asked one by one.
    Without local information everybody is in the first bin.
    """
    lags: bool
    known_state: np.ndarray
    """`People.state`. It `lags` behind as the news does, if anything needs it to."""


@inlined
def known_stage(sight: Sight, people: People, person: int) -> int:
    return signed(sight.known_state[person]) & people.stage_mask


@inlined
def bin_with(sight: Sight, person: int, infectious: int) -> int:
    """Under local information: the bin of a person who sees so many infectious neighbours."""
    last = sight.susceptible.shape[2] - 1
    if not sight.counts_pending:
        return min(infectious, last)
    own = infectious + sight.width * signed(sight.seen[person, PENDING])
    return min(own, last) if infectious < sight.width else last


@inlined
def bin_of(sight: Sight, person: int) -> int:
    return bin_with(sight, person, signed(sight.seen[person, INFECTIOUS]))
