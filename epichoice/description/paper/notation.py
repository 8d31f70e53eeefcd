"""One scenario's symbols. Each is given out when it is first used, and noted for the table."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epichoice.description.disease import phases_of
from epichoice.description.inputs import idle_quantities
from epichoice.description.paper import symbols
from epichoice.description.paper.latex import text
from epichoice.description.paper.mathematics import Typesetter
from epichoice.description.paper.symbols import Symbol
from epispec.formulas.names import stage_and_type
from epispec.formulas.parsing import read_equation
from epispec.formulas.tree import name, substitute
from epispec.stages import SUSCEPTIBLE
from epispec.system import System

_AS_GIVEN = {"infection_cost": "long_run_cost", "distancing_cost": "base_distancing_cost"}
_KEY_OF = {word: key for key, word in _AS_GIVEN.items()}


class Entry(NamedTuple):
    """A row of the table of symbols. Its meaning is plain text."""

    symbol: str
    meaning: str
    key: str = ""
    """The scenario's key for it, if it has one."""
    value: str = ""
    """Or else its value in LaTeX. One with neither moves with time."""


def words(word: str) -> str:
    return word.replace("_", " ")


def _free_capitals(system: System) -> list[str]:
    """Those that have no other meaning in this model."""
    free = set(symbols.FREE_CAPITALS)
    if system.foresight.anybody:
        free -= {relation.name for relation in system.family.costate_equations}
    if system.foresight.by_edge:
        free -= set("UWZ")
    if system.scenario.matching.uses("sizes"):
        free.remove("H")
    return sorted(free)


def stage_symbols(system: System) -> dict[str, Symbol]:
    """By the name of each stage, and by that of each run of phases."""
    table, phases = system.stages, phases_of(system.stages)
    free, found = _free_capitals(system), dict[str, Symbol]()
    for n, label in enumerate(dict.fromkeys(table.labels)):
        own = next((letter for letter in (*label.upper(), *free) if letter in free), None)
        if label in symbols.STAGES:
            found[label] = symbols.STAGES[label]
        elif n == SUSCEPTIBLE and "susceptible" not in table.labels:
            found[label] = symbols.STAGES["susceptible"]
        elif first := symbols.STAGES.get(label.removesuffix("_again")):
            found[label] = replace(first, letter=rf"\tilde{{{first.letter}}}")
        elif own:
            found[label] = Symbol(own)
            free.remove(own)
        else:
            found[label] = Symbol("X", upper=f"({n})")
    by_name = {stage: found[label] for stage, label in zip(table.names, table.labels, strict=True)}
    for label, names in phases.items():
        by_name |= {stage: found[label].marked(f"[{n}]") for n, stage in enumerate(names, 1)}
    return found | by_name


class Notation(Typesetter):
    """Its subscripts are empty where there is nothing for them to tell apart."""

    def __init__(self, system: System) -> None:
        super().__init__()
        self.system, self.stages = system, stage_symbols(system)
        differ = len(system.classes) > 1 or system.classes.individual
        self.k, self.j = ("k", "j") if differ else ("", "")
        """The subscripts for one's own group, and for that of somebody whom one meets."""
        self.me = "n" if system.contacts.local or system.contacts.by_degree else self.k
        """That for whoever chooses: a person if their own neighbours count, or else a group."""
        self.entries: dict[str, Entry] = {}
        self._numbered: dict[tuple[str, str], Symbol] = {}
        self._counts: Counter[str] = Counter()
        idle = idle_quantities(system).keys()
        self._moves = {
            "infection_cost": system.foresight.anybody,
            "distancing_cost": not idle >= {"cost_factor", "cost_trend", "fatigue"},
            "drop_rate": bool(system.scenario.moving_drop_rate),
        }

    def note(self, symbol: str, meaning: str, key: str = "", value: str = "") -> str:
        """Enter a symbol in the table, unless its meaning is already there, and return it."""
        self.entries.setdefault(meaning, Entry(symbol, meaning, key, value))
        return symbol

    def numbered(self, letter: str, meaning: str) -> Symbol:
        """A letter with the next number as its subscript, or with the same one as before."""
        if (letter, meaning) not in self._numbered:
            self._counts[letter] += 1
            self._numbered[letter, meaning] = Symbol(letter, meaning, "", str(self._counts[letter]))
        return self._numbered[letter, meaning]

    def constant(self, letter: str, meaning: str, value: float) -> str:
        """The symbol for a number that has no key of its own."""
        return self.note(self.numbered(letter, meaning).at(), meaning, value=self.number(value))

    def number(self, value: float) -> str:
        return self.formula(f"{value:.4g}")

    def moves(self, key: str) -> bool:
        """Whether the value that people act on departs from the parameter of that name."""
        return self._moves.get(key, False)

    def differs(self, key: str) -> bool:
        """Whether a personal number differs between people."""
        classes = self.system.classes
        return key in classes.traits and key not in classes.constants

    def parameter(self, key: str, group: str | None = None) -> str:
        """A key's symbol. If it differs between people, its subscript is `group`, by default k."""
        if key in self.system.scenario.parameters or key not in symbols.PARAMETERS:
            symbol = self.numbered("p", f"The parameter “{words(key)}”")
        else:
            symbol = symbols.WHEN_MOVING[key] if self.moves(key) else symbols.PARAMETERS[key]
        if not self.differs(key):
            return self.note(symbol.at(), symbol.meaning, key)
        self.note(symbol.at(self.k), symbol.meaning, key)
        return symbol.at(self.k if group is None else group)

    def personal(self, word: str, who: str | None = None, upper: str = "") -> str:
        """What belongs to one person. Its subscript is `who`, by default `me`."""
        symbol = symbols.PERSONAL[word]
        self.note(symbol.at(self.me), symbol.meaning)
        return symbol.marked(upper).at(self.me if who is None else who)

    def as_given(self, written: str) -> str:
        """A formula of personal numbers, which reads parameters and not their current values."""
        meanings = {key: name(word) for key, word in _AS_GIVEN.items()}
        return self.tree(substitute(read_equation(written), meanings))

    def value_in(self, stage: str) -> str:
        if stage not in self.stages:
            return super().value_in(stage)
        return self.personal("V", upper=self.stages[stage].at())

    def name(self, word: str) -> str:
        stage, kind = stage_and_type(word)
        if kind is not None:
            return self._share(stage).at(rf"\text{{{text(kind)}}}")
        return self._declared(word) or self._built_in(word)

    def _declared(self, word: str) -> str | None:
        """A name that the scenario defines. It wins over a built-in one."""
        scenario, table = self.system.scenario, self.system.stages
        if word in scenario.parameters:
            return self.parameter(word)
        if word in scenario.memory:
            symbol = self.numbered("m", f"The memory “{words(word)}”")
            is_personal = any(each.name == word for each in self.system.dynamics.personal)
            return self.note(symbol.at(self.me if is_personal else ""), symbol.meaning)
        if word in scenario.signals or word in scenario.series:
            kind = "signal" if word in scenario.signals else "series"
            symbol = self.numbered("z", f"The {kind} “{words(word)}”")
            return self.note(symbol.at(), symbol.meaning)
        if word in table.labels or word in table.columns:
            return self._share(word).at()
        return None

    def _built_in(self, word: str) -> str:
        if word in _KEY_OF:
            return self.parameter(_KEY_OF[word])
        if word in symbols.PERSONAL and self._moves.get(word, True):
            return self.personal(word)
        if word in symbols.COMMON:
            return self.note(symbols.COMMON[word].at(), symbols.COMMON[word].meaning)
        if word in symbols.PARAMETERS or word in self.system.classes.numbers:
            return self.parameter(word)
        if word.startswith(TERM):
            return self.numbered("z", word).at(self.me)
        symbol = self.numbered("z", f"The quantity “{words(word)}”")
        return self.note(symbol.at(self.me), symbol.meaning)

    def _share(self, word: str) -> Symbol:
        """A stage's share, or a sum of several that has a name, as `infectious` may be."""
        table = self.system.stages
        counted = [table.labels[n] for n in np.flatnonzero(table.called(word))]
        if len(set(counted)) == 1 and table.labels.count(counted[0]) == len(counted):
            return self.stages[counted[0]]
        symbol = self.numbered("Y", f"Share who are {words(word)}")
        parts = (self.stages[label].at() for label in dict.fromkeys(counted))
        self.note(symbol.at(), symbol.meaning, value=" + ".join(parts) or "0")
        return symbol


TERM = "term "
"""Starts the name of a part of a rule's formula. No name in a scenario has a space."""
