"""The rule by which people choose, with each of its functions tied to what it reads."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from epispec.families import BUILT_IN
from epispec.formulas.parsing import Formula
from epispec.formulas.tree import Node, name, number, substitute
from epispec.rules import Function, Rule, definition_of, inputs_of
from epispec.scenario import Scenario
from epispec.system.declared.extremes import HIGHEST_USEFUL_BOUND, Extremes
from epispec.system.declared.vocabulary import Vocabulary


class Role(NamedTuple):
    """One of a rule's functions. A formula of the user's has no `function`, and is its one part."""

    function: Function | None
    wanted: tuple[str, ...]
    parts: tuple[Node, ...]
    """The tree for each input that is `wanted`."""

    @property
    def built_in(self) -> bool:
        """Whether it is one of epichoice's own formulas, which need no checks or warnings."""
        return definition_of(self.function) is not None and self.function.__module__ in BUILT_IN

    @property
    def own_function(self) -> Function | None:
        """The function, if the user wrote it in Python."""
        return None if self.built_in else self.function

    def with_inputs(self, tree: Node) -> Node:
        """A tree of the function, with the tree of each input in place of its name."""
        return substitute(tree, dict(zip(self.wanted, self.parts, strict=True)))


@dataclass(frozen=True, eq=False)
class Choice:
    """How people choose their exposure."""

    rule: Rule
    given: Rule | None
    """The rule that came from Python, if one did."""
    roles: dict[str, Role]
    """The rule's `exposure`, `fatigue` and `cost`."""
    is_own: bool
    """Whether the rule is the user's, as a function or as a formula."""
    own_fatigue: bool
    """Whether its law of fatigue is."""
    lag: float
    """People act on the state of so many days ago."""
    falls_with_risk: bool
    """Whether the rule is promised, or from its formula is seen, never to rise with risk."""
    max_exposure: float
    """The most that the rule is said, or from its formula is seen, to choose."""


def choice_of(
    scenario: Scenario,
    rule: Rule,
    given: Rule | None,
    words: Vocabulary,
    extremes: Extremes,
    has_forecast: bool,
) -> Choice:
    keys, roles = scenario.behaviour, _roles(rule, words)
    falls, highest = rule.falls_with_risk, rule.max_exposure
    if isinstance(rule.exposure, Formula):
        (tree,) = roles["exposure"].parts
        if not has_forecast:
            falls = extremes.falls_with_risk(tree)
        if not keys.max_exposure:
            bound = extremes.highest(tree)
            highest = bound if bound <= HIGHEST_USEFUL_BOUND else 1.0
    return Choice(
        rule=rule,
        given=given,
        roles=roles,
        is_own=given is not None or keys.exposure is not None,
        own_fatigue=rule.fatigue is not scenario.family.rule(keys).fatigue,
        lag=getattr(keys, "information_lag", 0.0),
        falls_with_risk=falls,
        max_exposure=highest,
    )


def _roles(rule: Rule, words: Vocabulary) -> dict[str, Role]:
    """A rule's three functions, with stand-ins for those that it lacks."""
    found = {"fatigue": Role(None, (), (number(0),)), "cost": Role(None, (), (number(math.nan),))}
    for key in ("exposure", "fatigue", "cost"):
        function = getattr(rule, key)
        if function is not None or key == "exposure":
            found[key] = _role(function, words, words.for_rule(chosen=key != "exposure"))
    return found


def _role(function: Function, words: Vocabulary, known: tuple[str, ...]) -> Role:
    if isinstance(function, Formula):
        return Role(None, (), (words.resolve(function, known, seen=True),))
    wanted = inputs_of(function, known, words.on_request)
    parts = tuple(words.meanings[True].get(word, name(word)) for word in wanted)
    role, definition = Role(function, wanted, parts), definition_of(function)
    if definition is None or role.built_in:
        return role
    # A formula in a user's own family is treated as one in a scenario is.
    return Role(None, wanted, (role.with_inputs(definition.tree),))
