"""The seats of people who are asked in blocks."""

from typing import NamedTuple

import numpy as np

from epispec.arrays import Floats, Ints


class Blocks(NamedTuple):
    """People in order of class and stratum. A person's place in that order is their seat."""

    code: Ints
    """By stage: the address of its `BlockCode`, or 0 if one person can speak for a class."""
    seat: np.ndarray
    """By person."""
    stages: np.ndarray
    numbers: Floats
    """By seat: their stage, and for each trait, memory and slope, its value."""
    starts: Ints
    classes: Ints
    strata: np.ndarray
    """By block: its first seat (and then the end), its class, and its strata."""
    sums: Floats
    """Room for what one block's code returns."""
