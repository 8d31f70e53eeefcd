"""Narrow windows of states, in which a formula takes another value, that a solver has stepped over.

A solver notices a jump only if it asks for the rates on both sides. So after each step, interval
arithmetic looks for a moment at which a formula's switches stood otherwise than at either end.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.integrate import DenseOutput

from epispec.arrays import Bools, Floats, range_through
from epispec.compiled.watching import values_of
from epispec.formulas.search import searcher
from meanfield.limits.well_mixed import WellMixed

_SHORTEST = 1e-6
"""So short a step is the solver's own way across a jump."""
_ROUNDING = 1e-10
"""A window that lasts for less than this part of the time so far is put down to rounding."""


class _Moment(NamedTuple):
    """What the formulas read at one time, and how their switches stand: by class and stage."""

    rows: Floats
    shared: Floats
    switches: Floats


class Windows:
    """The search in one step after another. `rates` is the right-hand side that is being solved."""

    def __init__(self, limit: WellMixed, rates: Callable[[float, Floats], Floats]) -> None:
        self._limit, self._rates, self._code = limit, rates, limit.system.compiled_rule.code
        sizes = [len(switches) for switches in limit.system.jumps.watched]
        self._formula_of = np.repeat(np.eye(len(sizes)), sizes, axis=0)
        self._moments: dict[float, _Moment] = {}

    def passed_over(self, step: DenseOutput) -> float | None:
        """A moment within a window that the step has passed over, if there is one."""
        if not self._formula_of.size or step.t_max - step.t_min < _SHORTEST:
            return None
        self._turn_to(step)
        if not self._may_differ(step.t_min, step.t_max):
            return None
        entry = _first_moment(self, step.t_min, step.t_max)
        if entry == step.t_max:
            return None
        inside = (entry + step.t_max) / 2
        while inside - entry > _ROUNDING * step.t_max:
            if self._differs(inside):
                return inside
            inside = (entry + inside) / 2
        return None

    def thrown_in(self, step: DenseOutput) -> Bools:
        """By class and stage, and by formula: whether a step has thrown a switch."""
        self._turn_to(step)
        return self._count(self._at(step.t_min).switches != self._at(step.t_max).switches) > 0

    def _turn_to(self, step: DenseOutput) -> None:
        self._step = step
        self._moments = {day: found for day, found in self._moments.items() if day == step.t_min}

    def _at(self, day: float) -> _Moment:
        if day not in self._moments:
            self._rates(day, self._step(day))
            weighed, shared = self._limit.flows.response.weighed, self._limit.chooser.choices.shared
            rows = weighed.reshape(-1, weighed.shape[-1]).copy()
            self._moments[day] = _Moment(
                rows, shared.copy(), values_of(self._code.switches, rows, shared)
            )
        return self._moments[day]

    def _count(self, by_switch: Floats | Bools) -> Floats:
        """Sums over each formula's switches."""
        return by_switch @ self._formula_of

    def _differs(self, day: float) -> bool:
        """Whether, for somebody, a formula's switches stand otherwise than at both ends."""
        now = self._at(day).switches
        first, last = (self._at(end).switches for end in (self._step.t_min, self._step.t_max))
        return bool((self._count(now != first) * self._count(now != last)).any())

    def _may_differ(self, start: float, end: float) -> bool:
        """Whether more can happen in a formula than one switch that is thrown once."""
        moments = self._at(start), self._at((start + end) / 2), self._at(end)
        rows = np.hstack(range_through(*(moment.rows for moment in moments)))
        shared = np.concatenate(range_through(*(moment.shared for moment in moments)))
        possible = self._count(values_of(self._code.switch_widths, rows, shared))
        thrown = self._count(moments[0].switches != moments[2].switches)
        return bool((possible > thrown.clip(max=1)).any())


_first_moment = searcher(Windows._may_differ, Windows._differs)
