"""Interval arithmetic: formulas for the lowest and highest value that a formula can take.

The engines draw events at the highest rate and then thin them, so a range may be too wide, but it
must never be too narrow. Its ends come from the very operations that give the formula's value, so
they round and overflow as that value does, and they can be infinite. A range also closes in on the
value as the ranges of the names do, which the search for a jump relies on.
"""

import math
from collections.abc import Callable, Mapping
from functools import reduce

from epispec.formulas.tree import NAME, Node, fold, name, number, otherwise

Span = tuple[Node, Node]
_ZERO = number(0)


def end_of(word: str, high: bool) -> str:
    """The name under which a range's formula reads one end of a name's own range."""
    return f"{'highest' if high else 'lowest'} {word}"


def _hull(*values: Node) -> Span:
    low, high = (reduce(lambda a, b: Node(op, a, b), values) for op in ("min", "max"))
    return low, high


def _corners(operation: str, a: Span, b: Span) -> Span:
    """A corner without a value, such as 0 times infinity, lies beside values of 0."""
    values = (Node(operation, x, y) for x in dict.fromkeys(a) for y in dict.fromkeys(b))
    return _hull(*(otherwise(value, 0) for value in values))


def _holds_zero(a: Span) -> Node:
    return Node("<=", a[0], 0) * Node("<=", 0, a[1])


def _product(a: Span, b: Span) -> Span:
    return _corners("*", a, b)


def _quotient(a: Span, b: Span) -> Span:
    """A divisor that rises from 0 leaves the quotient one end. Any other that holds 0 does not."""
    low, high = _corners("/", a, (b[0] + 0, b[1]))  # adding 0 turns -0 into 0
    rises_from_zero = Node("==", b[0], 0) * Node("<", 0, b[1])
    endless = _holds_zero(b) - rises_from_zero
    return Node("if", endless, -math.inf, low), Node("if", endless, math.inf, high)


def _size(a: Span) -> Span:
    smallest = Node("max", Node("max", a[0], -a[1]), 0)
    return abs(smallest), Node("max", abs(a[0]), abs(a[1]))


def _power(a: Span, b: Span) -> Span:
    """Only an odd power of a negative number is negative."""
    low, high = _hull(*(Node("^", x, y) for x in _size(a) for y in dict.fromkeys(b)))
    one_power = Node("==", b[0], b[1])
    odd = one_power * Node("==", b[0] / 2 - Node("floor", b[0] / 2), 0.5)
    may_be_odd = Node("if", one_power, otherwise(odd, 0), 1)
    may_be_negative = may_be_odd * Node("<", a[0], 0)
    is_negative = otherwise(odd, 0) * Node("<", a[1], 0)
    return Node("if", may_be_negative, -high, low), Node("if", is_negative, -low, high)


def _equality(a: Span, b: Span) -> Span:
    sure = Node("==", a[0], b[1]) * Node("==", a[1], b[0])
    return sure, Node("<=", a[0], b[1]) * Node("<=", b[0], a[1])


def _choice(test: Span, a: Span, b: Span) -> Span:
    never = Node("==", test[0], 0) * Node("==", test[1], 0)
    low, high = (
        Node("if", never, y, Node("if", _holds_zero(test), Node(either, x, y), x))
        for either, x, y in zip(("min", "max"), a, b, strict=True)
    )
    return low, high


def _rising(operation: str) -> Callable[..., Span]:
    def span(*parts: Span) -> Span:
        return Node(operation, *(p[0] for p in parts)), Node(operation, *(p[1] for p in parts))

    return span


def _from_zero(operation: str) -> Callable[..., Span]:
    return lambda a: _rising(operation)((Node("max", a[0], 0), a[1]))


def _passes(a: Span, phase: float) -> Node:
    """Whether an angle may pass this part of a full turn. The margin allows for rounding."""
    first, last = (end / (2 * math.pi) for end in a)
    first, last = first - abs(first) * 1e-15, last + abs(last) * 1e-15
    return otherwise(Node("<=", first - phase, Node("floor", last - phase)), 1)


def _wave(operation: str, crest: float) -> Callable[..., Span]:
    """A sine or cosine lies between its values at the two ends, unless it turns on the way."""

    def span(a: Span) -> Span:
        low, high = _hull(*(Node(operation, end) for end in a))
        return Node("if", _passes(a, crest - 0.5), -1, low), Node("if", _passes(a, crest), 1, high)

    return span


_RULES: dict[str, Callable[..., Span]] = {
    **{operation: _rising(operation) for operation in ("+", "min", "max", "exp", "erf", "floor")},
    "*": _product,
    "/": _quotient,
    "^": _power,
    "abs": _size,
    "==": _equality,
    "if": _choice,
    "log": _from_zero("log"),
    "sqrt": _from_zero("sqrt"),
    "sin": _wave("sin", crest=0.25),
    "cos": _wave("cos", crest=0.0),
    "-": lambda a, b: (a[0] - b[1], a[1] - b[0]),
    "<": lambda a, b: (Node("<", a[1], b[0]), Node("<", a[0], b[1])),
    "<=": lambda a, b: (Node("<=", a[1], b[0]), Node("<=", a[0], b[1])),
}


def span_of(tree: Node, known: Mapping[str, Span] | None = None) -> Span:
    """The range of a tree. Names without a `known` range are read by their two ends."""

    def combine(node: Node, parts: list[Span]) -> Span:
        if node.operation == NAME:
            ends = name(end_of(node.value, False)), name(end_of(node.value, True))
            return (known or {}).get(node.value, ends)
        if node.operation == "-" and node.parts[0] is node.parts[1]:  # as tracing writes them
            return _ZERO, _ZERO
        if all(low is high for low, high in parts):
            exact = Node(node.operation, *(low for low, _ in parts), value=node.value)
            return exact, exact
        low, high = _RULES[node.operation](*parts)
        return otherwise(low, -math.inf), otherwise(high, math.inf)

    return fold(tree, combine)
