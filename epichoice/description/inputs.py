"""What a rule's inputs mean, as `epispec.quantities` defines them."""

from collections.abc import Iterator, Mapping

from epispec.formulas.notation import as_text
from epispec.formulas.parsing import as_written
from epispec.formulas.tree import NAME, Node, names_in, substitute
from epispec.quantities import INPUTS, OWN_NUMBERS, ROW, Input
from epispec.relations import Relation
from epispec.system import System

_SPELLED_OUT = {"extra_activity": as_written("mean_exposure - 1")}


def input_equations(system: System) -> Iterator[Relation]:
    """The definition of each input that the rule or a formula reads, the shortest first."""
    read = {word for role in system.choice.roles.values() for word in role.wanted}
    read |= system.formulas.inputs
    idle = _idle(system)
    wanted = (each for each in INPUTS if each.in_methods and each.name in read)
    for lines in sorted((list(_definition(each, idle)) for each in wanted), key=len):
        yield from lines


def _definition(quantity: Input, idle: Mapping[str, float]) -> Iterator[Relation]:
    if not quantity.formula:
        yield Relation(quantity.name, quantity.label, True)
        return
    tree = _acting(as_written(quantity.formula), idle)
    assert isinstance(tree, Node)
    yield Relation(quantity.name, as_text(substitute(tree, _SPELLED_OUT)))
    for number in OWN_NUMBERS:
        if number.key and number.name in names_in(tree):
            yield Relation(number.name, number.label, True)


def _idle(system: System) -> dict[str, float]:
    """The quantities that keep their neutral value in this scenario."""
    acts = {
        "cost_factor": any(policy.cost_factor for policy in system.scenario.policies),
        "cost_trend": any(system.scenario.values("cost_trend")),
        "fatigue": system.memories.tires,
    }
    return {each.name: each.neutral for each in ROW if not acts.get(each.name, True)}


def _acting(tree: Node, idle: Mapping[str, float]) -> Node | float:
    """A formula without its idle factors and terms, or its value if nothing else is left."""
    if tree.operation == NAME:
        return idle.get(tree.value, tree)
    if tree.operation not in ("+", "*"):
        return tree
    left, right = (_acting(part, idle) for part in tree.parts)
    if tree.operation == "*" and 0 in (left, right):
        return 0.0
    neutral = 1 if tree.operation == "*" else 0
    if neutral in (left, right):
        return right if left == neutral else left
    return Node(tree.operation, left, right)
