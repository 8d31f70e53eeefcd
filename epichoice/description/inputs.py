"""What a rule's inputs mean, as `epispec.quantities` defines them."""

from collections.abc import Iterator, Mapping

from epispec.formulas.notation import LITERAL, as_text
from epispec.formulas.parsing import as_written
from epispec.formulas.tree import NAME, Node, names_in, number, substitute
from epispec.quantities import INPUTS, OWN_NUMBERS, ROW, Input
from epispec.relations import Relation
from epispec.system import System

_SPELLED_OUT = {"extra_activity": as_written("mean_exposure - 1")}


def inputs_read(system: System) -> set[str]:
    """The names that the rule or a formula reads."""
    by_rule = {word for role in system.choice.roles.values() for word in role.wanted}
    return by_rule | system.formulas.inputs


def input_equations(system: System) -> Iterator[Relation]:
    """The definition of each input that the rule or a formula reads, the shortest first."""
    read, idle = inputs_read(system), idle_quantities(system)
    wanted = (each for each in INPUTS if each.in_methods and each.name in read)
    for lines in sorted((list(_definition(each, idle)) for each in wanted), key=len):
        yield from lines


def _definition(quantity: Input, idle: Mapping[str, float]) -> Iterator[Relation]:
    if not quantity.formula:
        yield Relation(quantity.name, quantity.label, True)
        return
    tree = without_idle(as_written(quantity.formula), idle)
    yield Relation(quantity.name, as_text(substitute(tree, _SPELLED_OUT)))
    for own in OWN_NUMBERS:
        if own.key and own.name in names_in(tree):
            yield Relation(own.name, own.label, True)


def idle_quantities(system: System) -> dict[str, float]:
    """The quantities that keep their neutral value in this scenario."""
    acts = {
        "cost_factor": any(policy.cost_factor for policy in system.scenario.policies),
        "cost_trend": any(system.scenario.values("cost_trend")),
        "fatigue": system.memories.tires,
    }
    return {each.name: each.neutral for each in ROW if not acts.get(each.name, True)}


def without_idle(tree: Node, idle: Mapping[str, float]) -> Node:
    """A formula without the factors and terms that keep these neutral values."""
    found = _acting(tree, idle)
    return found if isinstance(found, Node) else number(found)


def _acting(tree: Node, idle: Mapping[str, float]) -> Node | float:
    """A formula without its idle factors and terms, or its value if nothing else is left."""
    if tree.operation == NAME:
        return idle.get(tree.value, tree)
    if tree.operation == LITERAL and tree.value == "1":
        return 1.0
    if tree.operation not in ("+", "*"):
        return Node(tree.operation, *(_acting(part, idle) for part in tree.parts), value=tree.value)
    left, right = (_acting(part, idle) for part in tree.parts)
    if tree.operation == "*" and 0 in (left, right):
        return 0.0
    neutral = 1 if tree.operation == "*" else 0
    if neutral in (left, right):
        return right if left == neutral else left
    return Node(tree.operation, left, right)
