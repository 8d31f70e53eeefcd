"""What sets the length of a step: the jumps in the formulas, and the pace of the memories."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

from epispec.errors import InputError
from epispec.formulas.parsing import Formula
from epispec.formulas.probing import jump_days
from epispec.formulas.tracing import is_whole, trace
from epispec.formulas.tree import Node, name, names_in, number, substitute, total
from epispec.rules import INPUTS, Function, call_checked, name_of
from epispec.system.declared.dynamics import Memory, Resolved
from epispec.system.declared.jumps import Jumps

if TYPE_CHECKING:
    from epispec.system.resolved import System

_FASTEST, _FASTEST_BY_PERSON = 20.0, 4.0
"""The most that a switch adds to the pace: as a rule, and where each step visits everybody."""
_TYPICAL_SHARES = (0.003, 0.2)
"""What a function is given for any share or risk, in a small and in a large epidemic."""
_RELATIVE_STEP, _LEAST_STEP = 1e-6, 1e-30
"""The step of a finite difference. The second keeps it above 0 for a memory that rests at 0."""


def _traces(system: "System") -> dict[str, Node]:
    """By role: each of the user's Python functions as far as it can be traced."""
    return {
        key: trace(role.own_function, dict(zip(role.wanted, role.parts, strict=True)))
        for key, role in system.roles.items()
        if role.own_function is not None
    }


def _formulas_of(system: "System", key: str, traces: Mapping[str, Node]) -> list[Resolved]:
    """What may jump in one of the rule's functions: its tree, and all that it reads."""
    role, given = system.roles[key], getattr(system.rule, key)
    if role.built_in:
        return []
    source = str(given) if isinstance(given, Formula) else f"The rule {name_of(given)}"
    trees = [traces[key], *role.parts] if key in traces else role.parts
    return [Resolved(tree, source) for tree in trees]


def jumps_of(system: "System") -> Jumps:
    dynamics, traces = system.dynamics, _traces(system)
    choice = _formulas_of(system, "exposure", traces)
    if dynamics.forcing is not None:
        choice.append(dynamics.forcing)
    personal = [memory.change for memory in dynamics.personal]
    others = [*dynamics.rates, *_formulas_of(system, "cost", traces)]
    if system.memories:  # a jump in the choice can make the change in a memory jump
        personal += choice
    else:
        others += choice
    if system.tires:
        personal += _formulas_of(system, "fatigue", traces)
    fixed = system.numbers.keys() - INPUTS.keys()
    if not system.scenario.forward:
        fixed |= system.numbers.keys() & {"infection_cost"}
    return Jumps(
        personal=personal,
        shared=[memory.change for memory in dynamics.shared],
        others=others,
        triggers=dynamics.triggers,
        numbers={key: system.numbers[key] for key in fixed},
        probed=_probed_dates(system, traces),
    )


def _probed_dates(system: "System", traces: Mapping[str, Node]) -> list[float]:
    """The days on which the Python functions jump that read the day and cannot be traced."""
    found: list[float] = []
    for key, traced in traces.items():
        function, wanted, _ = system.roles[key]
        if function is not None and "day" in wanted and not is_whole(traced):
            for inputs in _typical_inputs(system, wanted):
                found += jump_days(partial(_value_on, function, inputs), system.days)
    return found


def _typical_inputs(system: "System", wanted: Sequence[str]) -> list[dict[str, float]]:
    """Each type's own numbers, in a small and in a large epidemic."""
    numbers, found = system.numbers, []
    for split in system.classes.splits:
        for share in _TYPICAL_SHARES:
            inputs = {k: float(numbers[k][split.first]) if k in numbers else share for k in wanted}
            inputs.pop("day")
            if inputs not in found:
                found.append(inputs)
    return found


def _value_on(function: Function, inputs: dict[str, float], day: float) -> float:
    try:
        return call_checked(function, inputs | {"day": day}, day)
    except InputError:  # the run may never come to such inputs
        return math.nan


def _stiffness(memories: Sequence[Memory], exposure: Node) -> Node:
    """The sum of each change's slope in its own memory, allowing for how exposure responds."""
    slopes = []
    for memory in memories:
        own, change = name(memory.name), memory.change.tree
        if memory.name in names_in(exposure):
            change = substitute(change, {"exposure": exposure})
        step = (abs(own) + abs(change)) * _RELATIVE_STEP + _LEAST_STEP
        slopes.append(abs(substitute(change, {memory.name: own + step}) - change) / step)
    return total(slopes)


def _with_jumps(system: "System", stiffness: Node, formulas: Sequence[Resolved]) -> Node:
    memories = (*system.dynamics.personal, *system.dynamics.shared)
    pace = system.jumps.pace(formulas, memories, system.fastest_rate, system.classes.varying)
    if pace is None:
        return stiffness
    by_person = system.people_differ and system.memories
    return stiffness + Node("min", pace, _FASTEST_BY_PERSON if by_person else _FASTEST)


def personal_pace(system: "System", exposure: Node) -> Node:
    """How fast somebody's own memories settle or come to a jump, per day, given their rule."""
    stiffness = _stiffness(system.dynamics.personal, exposure)
    return _with_jumps(system, stiffness, system.jumps.personal)


def shared_pace(system: "System") -> Node:
    """Likewise for the memories that everybody shares."""
    return _with_jumps(system, _stiffness(system.dynamics.shared, number(1)), system.jumps.shared)
