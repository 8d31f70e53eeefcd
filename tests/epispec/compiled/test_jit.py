"""Machine code that is looked up by its arguments' types."""

from typing import Any, NamedTuple

import numba
import numpy as np

from epispec.compiled.jit import for_types_of


class Holder(NamedTuple):
    values: Any
    factor: Any


def test_arguments_share_machine_code_only_if_their_types_are_the_same():
    """Code for another type would read the wrong bytes, and raise nothing."""
    second = numba.njit(lambda holder: holder.values[0, 1] * holder.factor)
    table = np.arange(12.0).reshape(3, 4)
    holders = [
        Holder(table, 2.5),
        Holder(table, 2),
        Holder(table.T, 2.5),
        Holder(table[:, ::2], 2.5),
        Holder(table.astype(np.int32), 2.5),
    ]
    for holder in holders:
        assert for_types_of(second, holder)(holder) == second.py_func(holder)
    assert len(second.signatures) == len(holders)
    assert for_types_of(second, Holder(np.ones((5, 5)), 7.0)) is for_types_of(second, holders[0])
