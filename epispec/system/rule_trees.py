"""Each function of a rule as trees: for one person, and for many people at once."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from epispec.compiled.own_functions import OwnFunction
from epispec.formulas.python_code import like_python
from epispec.formulas.tracing import UNKNOWN, trace
from epispec.formulas.tree import RETRY, Node, name, number, otherwise, simplified, substitute
from epispec.rules import MOST_INPUTS, definition_of
from epispec.system.choice import Role
from epispec.system.rule_checks import RuleCheck


class RuleTrees(NamedTuple):
    """The trees of one of a rule's functions."""

    alone: Node
    """For one person or class. It holds none of the scenario's numbers, so a sweep reuses it."""
    called: Node
    traced: Node
    """As in `CompiledSystem.roles` and `CompiledSystem.traces`."""
    check: RuleCheck | None = None

    def sampled(self, role: Role) -> Node:
        """The tree `alone`, which also notes the inputs for any check."""
        return self.check.sample.noting(self.alone, role.parts) if self.check else self.alone


def _constants(role: Role, fixed: Mapping[str, float]) -> dict[str, float]:
    """The inputs of a function that are the same number for everybody."""
    inputs = zip(role.wanted, role.parts, strict=True)
    return {word: fixed[part.value] for word, part in inputs if part.value in fixed}


def formula_trees(role: Role, fixed: Mapping[str, float], for_many: bool) -> RuleTrees:
    """The trees of a formula. That `for_many` people at once has the `fixed` numbers filled in."""
    definition = definition_of(role.function)
    if definition is None:
        (tree,) = role.parts
        return RuleTrees(tree, tree, tree)
    tree = like_python(definition.tree)
    alone = role.with_inputs(tree)
    if not for_many:
        return RuleTrees(alone, alone, alone)
    constants = {word: number(value) for word, value in _constants(role, fixed).items()}
    # `otherwise` changes no value here. It keeps a block from moving a factor out of its sum over
    # people, which would round differently.
    filled = otherwise(role.with_inputs(simplified(substitute(tree, constants))), math.nan)
    return RuleTrees(alone, filled, filled)


def python_trees(
    role: Role, own: OwnFunction, fixed: Mapping[str, float], for_many: bool
) -> RuleTrees:
    """Where its trace gives no value, the function is called on its padded inputs and the day."""
    zeros = [number(0) for _ in range(MOST_INPUTS - len(role.parts))]
    traced = role.with_inputs(own.traced)
    called = Node(RETRY, traced, *role.parts, *zeros, name("day"), value=own.address)
    if not own.is_compiled:
        return RuleTrees(called, called, UNKNOWN)
    filled = UNKNOWN
    if for_many:
        # With numbers in place of some symbols, more of a function can be traced.
        assert role.function is not None
        symbols = {word: name(word) for word in role.wanted}
        filled = trace(role.function, {**symbols, **_constants(role, fixed)})
    return RuleTrees(called, called, role.with_inputs(filled), RuleCheck(own, filled))
