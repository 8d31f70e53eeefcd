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
from epispec.formulas.ranges import end_of, span_of
from epispec.formulas.tracing import UNKNOWN, trace
from epispec.formulas.tree import (
    CALL,
    RETRY,
    Node,
    name,
    number,
    otherwise,
    substitute,
)
from epispec.rules import INPUTS, MOST_INPUTS, Function, Rule, inputs_of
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
    """One of a rule's functions. Without a Python `function`, its one part is its formula."""

    function: Function | None
    wanted: tuple[str, ...]
    parts: tuple[Node, ...]
    """The tree for each input that is `wanted`."""


def roles_of(rule: Rule, words: Vocabulary) -> dict[str, Role]:
    """A rule's three functions, with stand-ins for those that it lacks."""
    found = {"fatigue": Role(None, (), (number(0),)), "cost": Role(None, (), (number(math.nan),))}
    for role in ("exposure", "fatigue", "cost"):
        function, known = getattr(rule, role), words.for_rule(chosen=role != "exposure")
        if isinstance(function, Formula):
            found[role] = Role(None, (), (words.resolve(function, known, seen=True),))
        elif function is not None or role == "exposure":
            wanted = inputs_of(function, known, words.on_request)
            parts = (words.meanings[True].get(word, name(word)) for word in wanted)
            found[role] = Role(function, wanted, tuple(parts))
    return found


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
    """The rule's functions as trees: with a call of any Python function, and with its `trace`."""
    sources: Mapping[int, str]
    """By address: the formula, for messages."""
    functions: tuple[Any, ...]
    """Keeps the machine code alive."""
    warnings: tuple[str, ...]
    failure: Failure
    checks: dict[str, RuleCheck]
    """By role, for each of the user's functions that has been translated."""


def _as_tree(role: Role, code: Any) -> Node:
    """A user's function is traced, and called on its inputs, padded with zeros, and the day."""
    if role.function is None:
        return role.parts[0]
    if is_built_in(role.function):
        return Node(CALL, *role.parts, value=code.address)
    traced = _with_inputs(code.traced, role)
    padding = [*[number(0)] * (MOST_INPUTS - len(role.parts)), name("day")]
    return Node(RETRY, traced, *role.parts, *padding, value=code.address)


def _traced(system: "System", role: Role) -> Node:
    """The function with the numbers that everybody shares filled in, where people differ."""
    if role.function is None:
        return role.parts[0]
    if not system.people_differ:
        return UNKNOWN
    parts = zip(role.wanted, role.parts, strict=True)
    return trace(role.function, {k: system.constants.get(v.value, name(k)) for k, v in parts})


def _with_inputs(traced: Node, role: Role) -> Node:
    """A trace, with the tree of each input in place of its name."""
    if role.function is None:
        return traced
    return substitute(traced, dict(zip(role.wanted, role.parts, strict=True)))


def changes_of(system: "System", fatigue: Node) -> list[Node]:
    """The change per day in each personal memory, given the law of `fatigue`."""
    if not all(levers.tiring.all() for levers in system.schedule.levers):
        fatigue = Node("if", name(_TIRING), fatigue, 0)
    return [*[fatigue] * system.tires, *(memory.change.tree for memory in system.dynamics.personal)]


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


def compile_system(system: "System") -> CompiledSystem:
    numbers, dynamics = system.numbers, system.dynamics
    extra = [key for key in (*(m.name for m in dynamics.personal), *numbers) if key not in _HOMES]
    columns = _HOMES | {"fatigue": col.FATIGUE}
    columns |= {key: col.FIRST_FREE + n for n, key in enumerate(extra)}
    rows = np.zeros((len(system.classes), col.FIRST_FREE + len(extra)))
    rows[:, [col.BASE_DISTANCING_COST, col.CONTACT_LEVEL, col.FORECAST_RATIO, col.FORCING]] = 1
    for key, values in numbers.items():
        rows[:, columns[key]] = values

    functions, failure = compile_functions(
        {
            k: (role.function, role.wanted)
            for k, role in system.roles.items()
            if role.function is not None
        }
    )
    rule = {key: _as_tree(role, functions.get(key)) for key, role in system.roles.items()}
    traces = {key: _traced(system, role) for key, role in system.roles.items()}
    own = {key: each for key, each in functions.items() if isinstance(each, OwnFunction)}
    checks = {key: RuleCheck(each, traces[key]) for key, each in own.items() if each.is_compiled}
    traces |= {key: UNKNOWN for key in own if key not in checks}
    sampled = rule | {
        key: check.sample.noting(rule[key], system.roles[key].parts)
        for key, check in checks.items()
    }
    switches = [switch for formula in system.jumps.watched for switch in formula]
    forcing = [dynamics.forcing.tree] if dynamics.forcing else []
    trees: dict[str, Any] = {
        "single": [
            sampled["exposure"],
            sampled["cost"],
            personal_pace(system, rule["exposure"]),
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
    places = _places(system, columns, rows.shape[1])
    machine = MachineCode([tree for each in trees.values() for tree in each], places)
    ends = np.cumsum([len(each) for each in trees.values()])[:-1]
    addresses = np.split(np.array(machine.addresses, np.int64), ends)
    at: dict[str, Any] = dict(zip(trees, addresses, strict=True))
    checked = [*at["changes"][system.tires :], *at["shared_changes"], *at["rates"], *at["forcing"]]
    formulas = [*(m.change for m in (*dynamics.personal, *dynamics.shared)), *dynamics.bounded]
    return CompiledSystem(
        code=Code(*at.pop("single").tolist(), **at),
        rows=rows,
        columns=columns,
        places=places,
        roles=rule,
        traces={key: _with_inputs(traces[key], role) for key, role in system.roles.items()},
        sources={address: each.source for address, each in zip(checked, formulas, strict=True)},
        functions=(machine, *functions.values()),
        warnings=tuple(each.warning for each in own.values() if not each.is_compiled),
        failure=failure,
        checks=checks,
    )
