"""Holding a user's translated rule against the function itself, on inputs from the run.

Tracing and compiling each list what they allow. This is the second line of defence: where a
translation still differs from its function, the work is done again with the function in Python.
"""

import math
from collections.abc import Callable, Collection, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from epispec.arrays import Floats
from epispec.compiled.own_functions import InPython, OwnFunction
from epispec.compiled.samples import Sample
from epispec.errors import InputError, SolverError
from epispec.formulas.tree import Node, evaluate

if TYPE_CHECKING:
    from epispec.system.resolved import System

Result = TypeVar("Result")

_RELATIVE, _ABSOLUTE = 1e-8, 1e-10
"""Room for rounding: NumPy's `exp`, for one, can differ from the C library's in the last digit."""
_DIFFERS = "Its compiled form gave other values than the function itself."
_NO_VALUE = (
    "Most of its calls need Python, as they do for a whole number to a negative power, a huge "
    "whole number or an infinite value."
)
_replaced: list[Any] = []
"""Machine code that is no longer handed out. Another thread may still be running it."""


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


def with_rule_checked(system: "System", work: Callable[[], Result]) -> Result:
    """The result of `work`, which is done again if it has used a faulty translation."""
    checks = system.compiled_rule.checks
    try:
        result = work()
    except (InputError, SolverError):  # a wrong value may be the cause
        if not _fall_back(system, checks):
            raise
    else:
        if not _fall_back(system, checks):
            return result
    return with_rule_checked(system, work)


def _fall_back(system: "System", checks: dict[str, RuleCheck]) -> bool:
    """Leave to Python each function that fails its check. Return whether there is one."""
    for check in checks.values():
        check.look()
    faults = {role: check.fault for role, check in checks.items() if check.fault}
    if faults:
        leave_to_python(system, faults.items())
    return bool(faults)


def left_to_python(system: "System") -> frozenset[tuple[str, str]]:
    """The role of each function that has failed its check, with the reason."""
    functions = ((key, role.function) for key, role in system.roles.items())
    return frozenset((key, f.reason) for key, f in functions if isinstance(f, InPython))


def leave_to_python(system: "System", faults: Collection[tuple[str, str]]) -> None:
    """Stop translating the functions in these roles, here and wherever the system is sent."""
    for key, reason in faults:
        role = system.roles[key]
        if role.function is not None and not isinstance(role.function, InPython):
            system.roles[key] = role._replace(function=InPython(role.function, reason))
    _replaced.append(vars(system).pop("compiled_rule", None))
