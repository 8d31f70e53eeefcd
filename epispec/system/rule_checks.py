"""Holding a user's translated rule against the function itself, on inputs from the run.

Tracing and compiling each list what they allow. This is the second line of defence: where a
translation still differs from its function, the work is done again with the function in Python.
"""

import math
from collections.abc import Sequence

import numpy as np

from epispec.arrays import Floats
from epispec.compiled.own_functions import OwnFunction
from epispec.compiled.samples import Sample
from epispec.formulas.tree import Node, evaluate

_RELATIVE, _ABSOLUTE = 1e-8, 1e-10
"""Room for rounding: NumPy's `exp`, for one, can differ from the C library's in the last digit."""
_DIFFERS = "Its compiled form gave other values than the function itself."
_NO_VALUE = (
    "Most of its calls need Python, as they do for a whole number to a negative power, a huge "
    "whole number or an infinite value."
)


class RuleCheck:
    """One translated function of a rule, with a sample of the inputs that it has been given."""

    def __init__(self, own: OwnFunction, for_many: Node) -> None:
        self._own, self._for_many = own, for_many
        """The trace that blocks and crowds use, with the function's inputs for its leaves."""
        self.sample = Sample(len(own.wanted))
        self.fault = ""
        """Why the translation cannot be used, once that is known."""

    def look(self) -> None:
        """Try each translation on the inputs that have been sampled since the last look."""
        inputs = self.sample.take()
        if self.fault or not len(inputs):
            return
        values = self._own.translated(inputs)
        for_many = evaluate(self._for_many, dict(zip(self._own.wanted, inputs.T, strict=True)))
        self.compare(inputs, values, np.broadcast_to(for_many, values.shape))
        if not self.fault and np.isnan(values).mean() > 0.5:
            self.fault = _NO_VALUE

    def compare(self, inputs: Floats, *translations: Floats) -> None:
        """Hold values against the function's, for each row of inputs. A NaN claims nothing."""
        for row, *values in zip(inputs.tolist(), *(t.tolist() for t in translations), strict=True):
            claimed = [value for value in values if not math.isnan(value)]
            if claimed and not _all_close(claimed, self._own.in_python(row)):
                self.fault = _DIFFERS
                return


def _all_close(values: Sequence[float], right: float) -> bool:
    return all(math.isclose(v, right, rel_tol=_RELATIVE, abs_tol=_ABSOLUTE) for v in values)
