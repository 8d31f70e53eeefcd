"""What a run records, and the sums from which it does so."""

from typing import NamedTuple

import numpy as np

from epispec.arrays import Floats


class Output(NamedTuple):
    """The daily record."""

    days: Floats
    """Those that are recorded, and then one that the run does not reach."""
    stages: Floats
    readings: Floats
    """As in `Record`."""
    strata: Floats
    """As in `History`."""
    totals: Floats
    """By class: the readings that accumulate, such as infections, in people."""
    meetings: Floats
    """By class and stage: room for one day's `add_meetings`."""
    asked: np.ndarray
    """By stage: whether its people matter to the record."""
    far_ends: Floats
    """As in `History`. It is empty if that has none."""


class LossReadings(NamedTuple):
    """When to read the current period's losses, and how much each reading counts."""

    times: Floats
    """It ends in infinity."""
    weights: Floats
    first_note: int
    """Where bystanders are read at these times instead: how many readings have gone before."""
