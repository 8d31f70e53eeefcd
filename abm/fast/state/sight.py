"""The infectious neighbours whom each person can see, under local information."""

from typing import NamedTuple

import numpy as np

from abm.fast.state.numbers import signed
from epispec.arrays import Floats, Ints
from epispec.compiled.jit import inlined

MOST_SEEN = 2**16 - 1
"""The most that a count in `Sight.infectious` can hold. One that gets so high stays there."""


class Sight(NamedTuple):
    """What each person sees, and how many susceptible people see the same."""

    infectious: np.ndarray
    """By person: their number of infectious neighbours."""
    first_stand_in: int
    """After the people come stand-ins who see 0, 1, 2 and so on. Each is asked for all like it."""
    weighs: bool
    load: Floats
    """By network, strain and person: those neighbours by weight, unless each counts as one."""
    susceptible: Ints
    """The susceptible by degree stratum, class and `bin_of`, where the run uses counts by sight.

    The last bin holds everybody whose risk no stand-in shares, so they are asked one by one.
    Without local information everybody is in the first bin.
    """


@inlined
def bin_of(sight: Sight, person: int) -> int:
    """Under local information: a person's number of infectious neighbours, up to the last bin."""
    return min(signed(sight.infectious[person]), sight.susceptible.shape[2] - 1)
