"""What the people of a Mesa model share: their rule, and the numbers with which they start."""

import warnings
from collections.abc import Iterable
from copy import copy
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np

from abm import process
from abm.mesa_parts.formulas import Getter, PersonFormula, getter, is_crowd
from abm.population.people import Population
from epispec.compiled.rule_code import is_built_in
from epispec.errors import InputError, suggestion
from epispec.formulas.tree import name, names_in
from epispec.rules import call_checked, name_of
from epispec.system import System
from epispec.system.forecast import Forecast

if TYPE_CHECKING:
    from abm.person import Person


_NEUTRAL = dict.fromkeys(("infection_cost", "cost_trend", "fatigue_recovery"), 0.0)
_NEUTRAL |= dict.fromkeys(("distancing_cost", "contact_level"), 1.0)
_CHECK_EVERY, _PEOPLE_CHECKED = 7, 4
"""A rule's trace is held against the function in one crowd out of so many, for so many people."""


def asked_apart(system: System) -> bool:
    """Whether people who differ must be asked one by one, and not in crowds."""
    return bool(system.slides or (system.local and system.memories))


class SharedBehaviour:
    """How people of the class `kind` behave. `plain` is `Person` itself."""

    def __init__(
        self,
        system: System,
        forecast: Forecast | None,
        population: Population,
        kind: type["Person"],
        plain: type["Person"],
    ) -> None:
        classes = system.classes
        offer_traits(plain, system.scenario.behaviour.personal())
        self.system = system
        dynamics = system.dynamics
        self.choose: Getter
        self.choose, self.tire, self.cost = (
            for_people(system, role) for role in ("exposure", "fatigue", "cost")
        )
        if system.slides:
            self.choose = MixedChoice(system)
        self.rates = [PersonFormula(system, each.tree, each.source, 0) for each in dynamics.rates]
        forcing = dynamics.forcing
        self.forcing = forcing and PersonFormula(system, forcing.tree, forcing.source, 0)
        shown = {**dynamics.shown, **dynamics.shown_shared}
        self.shown = [PersonFormula(system, tree) for tree in shown.values()]
        self._named: dict[str, PersonFormula] = {}
        self.alike = kind is plain and not system.people_differ
        """Whether the people of one class and stage are known to choose the same."""
        self.in_crowds = kind is plain and not (self.alike or asked_apart(system))
        """Whether they differ only in numbers that are kept in arrays, and can be asked at once."""
        self.tires = system.tires or kind.fatigue_change is not plain.fatigue_change
        self.steps_daily = kind.step is not plain.step
        self.ceiling = max(process.ceiling(system, forecast), kind.max_exposure)
        self.chooses: list[bool] = (system.stages.groups >= 0).tolist()
        self.pool_of: list[int] = classes.pool_of.tolist()
        self.type_names = [(classes.types or classes.groups)[n] for n in classes.type_of]
        self._own = population.own
        self._by_class = [
            SimpleNamespace(**_NEUTRAL | {key: float(v[c]) for key, v in system.numbers.items()})
            for c in range(len(classes))
        ]

    def set_apart(self) -> None:
        """Somebody's numbers have been changed, so from now on each person is asked."""
        self.alike = self.in_crowds = False

    def traits_of(self, index: int, class_index: int) -> SimpleNamespace:
        """The [behaviour] numbers with which a person starts."""
        shared, varying = self._by_class[class_index], self.system.classes.varying
        if not varying:
            return shared
        own = dict(zip(varying, self._own[index].tolist(), strict=True))
        return SimpleNamespace(**vars(shared) | own)

    def read(self, person: "Person", word: str) -> float:
        """What a name in a formula means for a person now."""
        if word not in self._named:
            words = self.system.words
            if word not in words.general:
                hint = suggestion(word, words.general)
                raise InputError(f"{word!r} is not a stage, parameter, signal or memory.{hint}")
            self._named[word] = PersonFormula(
                self.system, words.meanings[True].get(word, name(word))
            )
        return self._named[word](person)

    def allowed(self, wanted: float, cap: float, day: float) -> float:
        """The exposure `wanted`, held between 0 and a cap. One above the ceiling stops the run."""
        if wanted is None or wanted != wanted:
            raise InputError(f"On day {day:.6g} choose_exposure gave {wanted}, not a number")
        taken = 0.0 if wanted < 0 else cap if wanted > cap else wanted
        if taken > self.ceiling * (1 + 1e-7):
            process.above_ceiling(self.system, day, taken, self.ceiling)
        return taken


def for_people(system: System, role: str) -> Getter:
    """One of a rule's three functions, as a function of a person."""
    function, _, parts = system.roles[role]
    return RuleForPeople(system, role) if function else PersonFormula(system, parts[0])


class RuleForPeople:
    """A Python function of the rule, with its inputs taken from a person or a crowd."""

    def __init__(self, system: System, role: str) -> None:
        function, self.wanted, parts = system.roles[role]
        assert function is not None
        self.function, self.trusted = function, is_built_in(function)
        self.getters = [
            PersonFormula(system, part) if part.parts else getter(system, part.value)
            for part in parts
        ]
        self.traced = PersonFormula(system, system.compiled_rule.traces[role])
        self.role, self.crowds_asked, self.trace_holds = role, 0, True

    def __call__(self, person: Any) -> Any:
        if is_crowd(person):
            return self._for_crowd(person)
        inputs = [get(person) for get in self.getters]
        if self.trusted:
            return self.function(*inputs)
        named = dict(zip(self.wanted, map(float, inputs), strict=True))
        return call_checked(self.function, named, person.model.now)

    def _for_crowd(self, crowd: Any) -> Any:
        values = self.traced.for_crowd(crowd)
        if self.trace_holds and self.crowds_asked % _CHECK_EVERY == 0:
            self._check_trace(crowd, values)
        self.crowds_asked += 1
        return crowd.fill_in(values, (values == values) & self.trace_holds, self)

    def _check_trace(self, crowd: Any, values: Any) -> None:
        """Compare a few of the crowd's values with the function's, for other people each time."""
        check = crowd.model.system.compiled_rule.checks.get(self.role)
        if check is None:
            return
        size = len(crowd.index)
        few = (self.crowds_asked + np.arange(_PEOPLE_CHECKED) * size // _PEOPLE_CHECKED) % size
        columns = [*(get(crowd) for get in self.getters), values]
        table = np.column_stack([np.broadcast_to(column, size)[few] for column in columns])
        check.compare(table[:, :-1], table[:, -1])
        if check.fault:
            self.trace_holds = False
            warnings.warn(
                f"From day {crowd.model.now:.6g} the rule {name_of(self.function)} runs as Python, "
                f"far slower. {check.fault}",
                stacklevel=1,
            )


class MixedChoice:
    """A rule with a jump, in a game: at the jump people take the mean of a mixed strategy."""

    def __init__(self, system: System) -> None:
        leaves = ("day", *names_in(*system.roles["exposure"].parts))
        self.getters = {leaf: getter(system, leaf) for leaf in leaves}

    def __call__(self, person: "Person") -> float:
        leaves = {leaf: get(person) for leaf, get in self.getters.items()}
        return person.model.knowledge.chooser.choose(leaves)


def offer_traits(kind: type["Person"], keys: Iterable[str]) -> None:
    """Make each of these [behaviour] numbers an attribute of people."""
    for key in keys:
        if not hasattr(kind, key):
            setattr(kind, key, _trait(key))


def _trait(key: str) -> property:
    """People who are alike share one set of numbers, until somebody's is changed."""

    def change(person: "Person", value: Any) -> None:
        if key == "contact_level":
            raise AttributeError("contact_level sets the rate of meetings: give it in the scenario")
        person.traits = copy(person.traits)
        setattr(person.traits, key, value)
        person.model.behaviour.set_apart()

    return property(lambda person: getattr(person.traits, key), change)
