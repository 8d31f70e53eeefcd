"""A formula as a tree of operations. Branches can be shared."""

from collections.abc import Callable, Iterator, Mapping
from functools import reduce
from operator import attrgetter
from typing import Any, TypeVar

import numpy as np

Value = TypeVar("Value")
NUMBER, NAME, CALL = "number", "name", "call"
"""The leaves, and a call of machine code. The node's `value` says which one."""
RETRY = "retry"
"""An operation that gives its first part, or where that is NaN, makes such a call on the others."""
LAZY = "lazy"
"""As the `value` of an `if`, it tells machine code to work out only the side that is taken."""


class Node:
    """One operation on its `parts`. Arithmetic on nodes and numbers builds further nodes."""

    def __init__(self, operation: str, *parts: "Node | float", value: Any = None) -> None:
        self.operation, self.value = operation, value
        self.parts = tuple(part if isinstance(part, Node) else number(part) for part in parts)
        self.depth: int = 1 + max((part.depth for part in self.parts), default=0)

    def __add__(self, other: "Node | float") -> "Node":
        return Node("+", self, other)

    def __sub__(self, other: "Node | float") -> "Node":
        return Node("-", self, other)

    def __mul__(self, other: "Node | float") -> "Node":
        return Node("*", self, other)

    def __truediv__(self, other: "Node | float") -> "Node":
        return Node("/", self, other)

    def __abs__(self) -> "Node":
        return Node("abs", self)

    def __neg__(self) -> "Node":
        return number(-self.value) if self.operation == NUMBER else Node("-", 0, self)


def number(value: float) -> Node:
    return Node(NUMBER, value=float(value))


def name(word: str) -> Node:
    return Node(NAME, value=word)


def otherwise(value: Node, fallback: Node | float) -> Node:
    """`value`, or where that is NaN, the `fallback`. No formula that a user writes has this."""
    return Node("otherwise", value, fallback)


def total(terms: list[Node]) -> Node:
    return reduce(Node.__add__, terms) if terms else number(0)


def walk(
    tree: Node, parts_of: Callable[[Node], tuple[Node, ...]] = attrgetter("parts")
) -> Iterator[Node]:
    """Every node once, each after its parts. `parts_of` may leave some of them out."""
    done: set[Node] = set()
    waiting = [tree]
    while waiting:
        if unseen := [part for part in parts_of(waiting[-1]) if part not in done]:
            waiting += reversed(unseen)
        elif (node := waiting.pop()) not in done:
            done.add(node)
            yield node


def fold(tree: Node, combine: Callable[[Node, list[Value]], Value]) -> Value:
    """Give each node a value from those of its parts. Return the value of the whole."""
    values: dict[Node, Value] = {}
    for node in walk(tree):
        values[node] = combine(node, [values[part] for part in node.parts])
    return values[tree]


def names_in(*trees: Node) -> tuple[str, ...]:
    """The names that some trees read, in order."""
    leaves = (node for tree in trees for node in walk(tree) if node.operation == NAME)
    return tuple(dict.fromkeys(leaf.value for leaf in leaves))


def is_test(tree: Node) -> bool:
    """Whether a tree compares anything."""
    return any(node.operation in ("<", "<=", "==") for node in walk(tree))


def substitute(tree: Node, meanings: Mapping[str, Node]) -> Node:
    """The tree with some of its names replaced."""

    def rebuilt(node: Node, parts: list[Node]) -> Node:
        if node.operation == NAME:
            return meanings.get(node.value, node)
        return Node(node.operation, *parts, value=node.value)

    return fold(tree, rebuilt)


def _test(compare: Callable[..., Any]) -> Callable[..., Any]:
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, compare(a, b))


def _erf(x: Any) -> Any:
    from scipy.special import erf  # slow to import

    return erf(x)


OPERATIONS: dict[str, Callable[..., Any]] = {
    **{"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power},
    **{"<": _test(np.less), "<=": _test(np.less_equal), "==": _test(np.equal)},
    **{"min": np.minimum, "max": np.maximum, "abs": np.abs, "erf": _erf},
    **{word: getattr(np, word) for word in ("exp", "log", "sqrt", "sin", "cos", "floor")},
    "otherwise": lambda value, fallback: np.where(np.isnan(value), fallback, value),
    "if": lambda test, a, b: np.where(np.isnan(test), np.nan, np.where(test != 0, a, b)),
}
"""A test gives 1 or 0. A NaN is passed on, except from the side of an `if` that is not taken."""


def evaluate(tree: Node, values: Mapping[str, Any]) -> Any:
    """The tree's value, given a number or an array for each name."""

    def apply(node: Node, parts: list[Any]) -> Any:
        if not parts:
            return np.asarray(node.value if node.operation == NUMBER else values[node.value], float)
        return OPERATIONS[node.operation](*parts)

    with np.errstate(all="ignore"):
        return fold(tree, apply)


def simplified(tree: Node) -> Node:
    """The tree with all that reads no name worked out, and each `if` decided where that can be."""

    def rebuilt(node: Node, parts: list[Node]) -> Node:
        same = Node(node.operation, *parts, value=node.value)
        if parts and all(part.operation == NUMBER for part in parts):
            return number(evaluate(same, {}))
        if node.operation == "if" and parts[0].operation == NUMBER:
            test, then, other = parts
            if not np.isnan(test.value):
                return then if test.value else other
        return same

    return fold(tree, rebuilt)
