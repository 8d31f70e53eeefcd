"""A rule's functions, called with the inputs of a person or a crowd."""

import warnings
from typing import Any

import numpy as np

from abm.mesa_parts.calendar import Calendar
from abm.mesa_parts.formulas import Formulas
from abm.mesa_parts.respondent import Question, Respondent, is_crowd
from epispec.formulas.tree import names_in
from epispec.rules import call_checked, name_of
from epispec.system import System
from epispec.system.chooser import Chooser

_CHECK_EVERY, _PEOPLE_CHECKED = 7, 4
"""A rule's trace is held against the function in one crowd out of so many, for so many people."""


def for_people(system: System, role: str, calendar: Calendar, formulas: Formulas) -> Question:
    """One of a rule's three functions, as a function of a person."""
    function, _, parts = system.choice.roles[role]
    if function is None:
        return formulas.of_tree(parts[0])
    return RuleForPeople(system, role, calendar, formulas)


class RuleForPeople:
    """A Python function of the rule. For a crowd, the formula that was traced from it serves."""

    def __init__(self, system: System, role: str, calendar: Calendar, formulas: Formulas) -> None:
        function, self._wanted, parts = system.choice.roles[role]
        assert function is not None
        self._system, self._role, self._calendar = system, role, calendar
        self._function, self._trusted = function, system.choice.roles[role].built_in
        self._getters = [
            formulas.of_tree(part) if part.parts else formulas.of_name(part.value) for part in parts
        ]
        self._traced = formulas.of_tree(system.compiled_rule.traces[role])
        self._crowds_asked, self._trace_holds = 0, True

    def __call__(self, person: Respondent) -> Any:
        if is_crowd(person):
            return self._for_crowd(person)
        inputs = [get(person) for get in self._getters]
        if self._trusted:
            return self._function(*inputs)
        named = dict(zip(self._wanted, map(float, inputs), strict=True))
        return call_checked(self._function, named, self._calendar.now)

    def _for_crowd(self, crowd: Any) -> Any:
        """The function itself is called for anybody for whom the trace gives no value."""
        values = self._traced.for_crowd(crowd)
        if self._trace_holds and self._crowds_asked % _CHECK_EVERY == 0:
            self._check_trace(crowd, values)
        self._crowds_asked += 1
        known = ~np.isnan(values) if self._trace_holds else np.False_
        return crowd.fill_in(values, known, self)

    def _check_trace(self, crowd: Respondent, values: Any) -> None:
        """Compare a few of the crowd's values with the function's, for other people each time."""
        check = self._system.compiled_rule.checks.get(self._role)
        if check is None:
            return
        size = len(crowd.index)
        few = (self._crowds_asked + np.arange(_PEOPLE_CHECKED) * size // _PEOPLE_CHECKED) % size
        columns = [*(get(crowd) for get in self._getters), values]
        table = np.column_stack([np.broadcast_to(column, size)[few] for column in columns])
        check.compare(table[:, :-1], table[:, -1])
        if check.fault:
            self._trace_holds = False
            warnings.warn(
                f"From day {self._calendar.now:.6g} the rule {name_of(self._function)} runs as "
                f"Python, far slower. {check.fault}",
                stacklevel=1,
            )


class MixedChoice:
    """A rule with a jump, in a game: at the jump people take the mean of a mixed strategy."""

    def __init__(self, system: System, formulas: Formulas, chooser: Chooser) -> None:
        names = ("day", *names_in(*system.choice.roles["exposure"].parts))
        self._getters = {name: formulas.of_name(name) for name in names}
        self._chooser = chooser

    def __call__(self, person: Respondent) -> float:
        return self._chooser.choose({name: get(person) for name, get in self._getters.items()})
