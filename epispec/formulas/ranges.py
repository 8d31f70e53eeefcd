"""Interval arithmetic: formulas for the lowest and highest value that a formula can take.

The engines draw events at the highest rate and then thin them, so a range may be too wide, but it
must never be too narrow.
"""

from collections.abc import Callable, Mapping
from functools import reduce

from epispec.formulas.tree import NAME, NUMBER, Node, fold, name, number

Span = tuple[Node, Node]
HUGE = 1e100
"""It stands for infinity, which would give NaN when multiplied by 0."""


def end_of(word: str, high: bool) -> str:
    """The name under which a range's formula reads one end of a name's own range."""
    return f"{'highest' if high else 'lowest'} {word}"


def _hull(*values: Node) -> Span:
    low, high = (reduce(lambda a, b: Node(op, a, b), values) for op in ("min", "max"))
    return low, high


def _holds_zero(a: Span) -> Node:
    return Node("<=", a[0], 0) * Node("<=", 0, a[1])


def _product(a: Span, b: Span) -> Span:
    return _hull(*(x * y for x in dict.fromkeys(a) for y in dict.fromkeys(b)))


def _quotient(a: Span, b: Span) -> Span:
    zero, one = _holds_zero(b), number(1)
    low = Node("if", zero * Node("<", b[0], 0), -HUGE, Node("min", one / b[1], HUGE))
    return _product(a, (low, Node("if", zero, HUGE, one / b[0])))


def _size(a: Span) -> Span:
    return Node("max", Node("max", a[0], -a[1]), 0), Node("max", -a[0], a[1])


def _power(a: Span, b: Span) -> Span:
    """Only an odd power of a negative number is negative."""
    low, high = _hull(*(Node("min", Node("^", x, y), HUGE) for x in _size(a) for y in b))
    if b[0] is b[1] and b[0].operation == NUMBER and b[0].value % 2 != 1:
        return low, high
    return Node("if", Node("<", a[0], 0), -high, low), high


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


def _wave(operation: str) -> Callable[..., Span]:
    """A sine or cosine moves no faster than its argument."""

    def span(a: Span) -> Span:
        middle, reach = Node(operation, (a[0] + a[1]) / 2), (a[1] - a[0]) / 2
        return Node("max", middle - reach, -1), Node("min", middle + reach, 1)

    return span


_RULES: dict[str, Callable[..., Span]] = {
    **{operation: _rising(operation) for operation in ("+", "min", "max", "erf")},
    **{"*": _product, "/": _quotient, "^": _power, "abs": _size, "==": _equality, "if": _choice},
    **{"log": _from_zero("log"), "sqrt": _from_zero("sqrt")},
    **{"sin": _wave("sin"), "cos": _wave("cos")},
    "exp": lambda a: _rising("exp")(_rising("min")(a, (number(230), number(230)))),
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
        if all(low is high for low, high in parts):
            exact = Node(node.operation, *(low for low, _ in parts), value=node.value)
            return exact, exact
        return _RULES[node.operation](*parts)

    return fold(tree, combine)
