"""A system's rule and formulas as machine code, and the rows of numbers from which they read."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from epispec.arrays import Floats
from epispec.compiled import rule_columns as col
from epispec.compiled.choices import Code
from epispec.compiled.formula_code import MachineCode, Places
from epispec.compiled.own_functions import Failure, OwnFunction
from epispec.compiled.rule_code import compile_functions, is_built_in
from epispec.formulas.parsing import Formula
from epispec.formulas.python_code import like_python
from epispec.formulas.ranges import end_of, span_of
from epispec.formulas.tracing import UNKNOWN, trace
from epispec.formulas.tree import RETRY, Node, name, number, otherwise, simplified, substitute
from epispec.rules import INPUTS, MOST_INPUTS, Function, Rule, definition_of, inputs_of
from epispec.system.declared.stages import VACCINATION
from epispec.system.declared.vocabulary import SCALE, Vocabulary, amount
from epispec.system.pacing import personal_pace, shared_pace
from epispec.system.rule_checks import RuleCheck

if TYPE_CHECKING:
    from epispec.system.resolved import System

_HOMES = {
    "infection_cost": col.BASE_INFECTION_COST,
    "distancing_cost": col.BASE_DISTANCING_COST,
    "cost_trend": col.COST_TREND,
    "contact_level": col.CONTACT_LEVEL,
    "spillover": col.SPILLOVER,
    "fatigue_recovery": col.FATIGUE_RECOVERY,
}
_TIRING = "is tiring"


class Role(NamedTuple):
    """One of a rule's functions. A formula of the user's has no `function`, and is its one part."""

    function: Function | None
    wanted: tuple[str, ...]
    parts: tuple[Node, ...]
    """The tree for each input that is `wanted`."""

    @property
    def built_in(self) -> bool:
        return self.function is not None and is_built_in(self.function)

    @property
    def own_function(self) -> Function | None:
        """The function, if the user wrote it in Python."""
        return None if self.built_in else self.function

    def with_inputs(self, tree: Node) -> Node:
        """A tree of the function, with the tree of each input in place of its name."""
        return substitute(tree, dict(zip(self.wanted, self.parts, strict=True)))


def roles_of(rule: Rule, words: Vocabulary) -> dict[str, Role]:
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


@dataclass(frozen=True, eq=False)
class CompiledSystem:
    """What compiled code needs in order to call the rule and the formulas."""

    code: Code
    rows: Floats
    """Each class's row, before policy and the epidemic fill in their columns."""
    columns: Mapping[str, int]
    """The column in which each personal number and memory is kept."""
    places: Places
    roles: Mapping[str, Node]
    traces: Mapping[str, Node]
    """The rule's functions as trees, for blocks and crowds. They are one and the same for a
    formula. For a user's Python function, `roles` has a call of it and `traces` has its trace."""
    sources: Mapping[int, str]
    """By address: the formula, for messages."""
    functions: tuple[Any, ...]
    """Keeps the machine code alive."""
    warnings: tuple[str, ...]
    failure: Failure
    checks: dict[str, RuleCheck]
    """By role, for each of the user's functions that has been translated."""


class _RuleTrees(NamedTuple):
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


def _constants(system: "System", role: Role) -> dict[str, float]:
    """The inputs of a function that are the same number for everybody."""
    inputs = zip(role.wanted, role.parts, strict=True)
    return {k: system.constants[part.value] for k, part in inputs if part.value in system.constants}


def _formula_trees(system: "System", role: Role) -> _RuleTrees:
    definition = definition_of(role.function)
    if definition is None:
        (tree,) = role.parts
        return _RuleTrees(tree, tree, tree)
    tree = like_python(definition.tree)
    alone = for_many = role.with_inputs(tree)
    if system.people_differ:
        constants = {word: number(value) for word, value in _constants(system, role).items()}
        for_many = role.with_inputs(simplified(substitute(tree, constants)))
        # This changes no value. It keeps a block from moving a factor out of its sum over people,
        # which would round differently.
        for_many = otherwise(for_many, math.nan)
    return _RuleTrees(alone, for_many, for_many)


def _python_trees(system: "System", role: Role, own: OwnFunction) -> _RuleTrees:
    """Where its trace gives no value, the function is called on its padded inputs and the day."""
    zeros = [number(0) for _ in range(MOST_INPUTS - len(role.parts))]
    traced = role.with_inputs(own.traced)
    called = Node(RETRY, traced, *role.parts, *zeros, name("day"), value=own.address)
    if not own.is_compiled:
        return _RuleTrees(called, called, UNKNOWN)
    for_many = UNKNOWN
    if system.people_differ:
        # With numbers in place of some symbols, more of a function can be traced.
        assert role.function is not None
        symbols = {word: name(word) for word in role.wanted}
        for_many = trace(role.function, {**symbols, **_constants(system, role)})
    return _RuleTrees(called, called, role.with_inputs(for_many), RuleCheck(own, for_many))


def changes_of(system: "System", fatigue: Node) -> list[Node]:
    """The change per day in each personal memory, given the law of `fatigue`."""
    changes = [memory.change.tree for memory in system.dynamics.personal]
    if not system.tires:
        return changes
    if not all(levers.tiring.all() for levers in system.schedule.levers):
        fatigue = Node("if", name(_TIRING), fatigue, 0)
    return [fatigue, *changes]


def _places(system: "System", columns: Mapping[str, int], width: int) -> Places:
    """Where each leaf is kept. For a bound, each array is its low ends and then its high ones."""
    inputs = {word: getattr(col, word.upper()) for word in INPUTS if hasattr(col, word.upper())}
    row = {**columns, **inputs, VACCINATION: col.VACCINATION, _TIRING: col.TIRING}
    stages = range(len(system.stages))
    shared = [SCALE, "imports", *(amount(n, seen) for seen in (True, False) for n in stages)]
    places = {word: (1, n) for n, word in enumerate(shared)} | {k: (0, n) for k, n in row.items()}
    for n, memory in enumerate(system.dynamics.shared, len(shared)):
        places[memory.name] = 1, n
    sizes = width, len(shared) + len(system.dynamics.shared)
    for word, (array, index) in list(places.items()):
        places[end_of(word, False)] = array, index
        places[end_of(word, True)] = array, index + sizes[array]
    return places


def _layout(system: "System") -> tuple[dict[str, int], Floats]:
    """The column of each personal number and memory, and each class's row."""
    numbers, dynamics = system.numbers, system.dynamics
    extra = [key for key in (*(m.name for m in dynamics.personal), *numbers) if key not in _HOMES]
    columns = _HOMES | {"fatigue": col.FATIGUE}
    columns |= {key: col.FIRST_FREE + n for n, key in enumerate(extra)}
    rows = np.zeros((len(system.classes), col.FIRST_FREE + len(extra)))
    rows[:, [col.BASE_DISTANCING_COST, col.CONTACT_LEVEL, col.FORECAST_RATIO, col.FORCING]] = 1
    for key, values in numbers.items():
        rows[:, columns[key]] = values
    return columns, rows


def _trees(system: "System", rule: Mapping[str, _RuleTrees]) -> dict[str, list[Node]]:
    """What to compile, by field of `Code`. Those under "single" are its first fields, one each."""
    dynamics = system.dynamics
    sampled = {key: rule[key].sampled(role) for key, role in system.roles.items()}
    switches = [switch for formula in system.jumps.watched for switch in formula]
    forcing = [dynamics.forcing.tree] if dynamics.forcing else []
    return {
        "single": [
            sampled["exposure"],
            sampled["cost"],
            personal_pace(system, rule["exposure"].alone),
            shared_pace(system),
        ],
        "changes": changes_of(system, sampled["fatigue"]),
        "shared_changes": [memory.change.tree for memory in dynamics.shared],
        "forcing": forcing,
        "rates": [rate.tree for rate in dynamics.rates],
        "bounds": [span_of(each.tree)[1] for each in dynamics.bounded],
        "triggers": [test.tree for test in dynamics.triggers],
        "trigger_ranges": [
            end for test in dynamics.triggers for end in span_of(Node("if", test.tree, 1, 0))
        ],
        "switches": [otherwise(switch, 0) for switch in switches],
        "switch_widths": [otherwise(high - low, 0) for low, high in map(span_of, switches)],
        "shown": list(dynamics.shown.values()),
        "shown_shared": list(dynamics.shown_shared.values()),
    }


def compile_system(system: "System") -> CompiledSystem:
    roles, dynamics = system.roles, system.dynamics
    columns, rows = _layout(system)
    own, failure = compile_functions(
        {k: (r.own_function, r.wanted) for k, r in roles.items() if r.own_function is not None}
    )
    rule = {
        key: _python_trees(system, role, own[key]) if key in own else _formula_trees(system, role)
        for key, role in roles.items()
    }
    trees = _trees(system, rule)
    places = _places(system, columns, rows.shape[1])
    machine = MachineCode([tree for each in trees.values() for tree in each], places)
    ends = np.cumsum([len(each) for each in trees.values()])[:-1]
    addresses = np.split(np.array(machine.addresses, np.int64), ends)
    at: dict[str, Any] = dict(zip(trees, addresses, strict=True))
    memories = at["changes"][1:] if system.tires else at["changes"]
    checked = [*memories, *at["shared_changes"], *at["rates"], *at["forcing"]]
    formulas = [*(m.change for m in (*dynamics.personal, *dynamics.shared)), *dynamics.bounded]
    return CompiledSystem(
        code=Code(*at.pop("single").tolist(), **at),
        rows=rows,
        columns=columns,
        places=places,
        roles={key: each.called for key, each in rule.items()},
        traces={key: each.traced for key, each in rule.items()},
        sources={address: each.source for address, each in zip(checked, formulas, strict=True)},
        functions=(machine, *own.values()),
        warnings=tuple(each.warning for each in own.values() if not each.is_compiled),
        failure=failure,
        checks={key: each.check for key, each in rule.items() if each.check},
    )
