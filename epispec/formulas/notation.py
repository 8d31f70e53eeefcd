"""A formula as it was written, which is the tree that the parser builds.

It keeps what a reader should see, such as `a > b`, `and`, `5%` or a date. Equations are printed
from it. `reduced` turns it into the fewer operations of `tree.OPERATIONS`, which are computed.
"""

from collections.abc import Callable
from enum import IntEnum
from functools import partial, reduce
from typing import NamedTuple

from epispec.formulas.tree import NAME, Node, fold

LITERAL = "literal"
"""A number, a date or `pi`. The node's `value` is its text, and its one part is the number."""
SIGN = "sign"
"""A `+` or `-`, which is the node's `value`, in front of its one part."""
COMPARISON = "comparison"
"""A chain such as ``a < b <= c``. The node's `value` holds the signs between its parts."""
FUNCTION = "function"
"""The node's `value` is the function's name, and its parts are the arguments."""

COMPARISONS: dict[str, Callable[[Node, Node], Node]] = {
    "<": lambda a, b: Node("<", a, b),
    ">": lambda a, b: Node("<", b, a),
    "<=": lambda a, b: Node("<=", a, b),
    ">=": lambda a, b: Node("<=", b, a),
    "==": lambda a, b: Node("==", a, b),
    "!=": lambda a, b: Node("if", Node("==", a, b), 0, 1),
}


def reduced(written: Node) -> Node:
    """The tree that is computed for a formula that was `written` so."""
    return fold(written, _reduced_node)


def _reduced_node(node: Node, parts: list[Node]) -> Node:
    if node.operation == LITERAL:
        return parts[0]
    if node.operation == SIGN:
        return -parts[0] if node.value == "-" else parts[0]
    if node.operation == COMPARISON:
        pairs = zip(node.value, parts[:-1], parts[1:], strict=True)
        return reduce(Node.__mul__, (COMPARISONS[sign](a, b) for sign, a, b in pairs))
    if node.operation == FUNCTION:
        return _function(node.value, parts)
    if node.operation == "or":
        return reduce(lambda a, b: Node("if", a, 1, _is_true(b)), parts)
    if node.operation == "and":
        return reduce(lambda a, b: Node("if", a, _is_true(b), 0), parts)
    return Node(node.operation, *parts, value=node.value)


def _is_true(test: Node) -> Node:
    return Node("if", test, 1, 0)


def _function(word: str, arguments: list[Node]) -> Node:
    if word in ("min", "max"):
        return reduce(partial(Node, word), arguments)
    if word == "mod":
        return _remainder(*arguments)
    return Node(word, *arguments)


def _remainder(a: Node, b: Node) -> Node:
    """``a - b floor(a / b)``. It is held between 0 and `b`, so that its range is too."""
    left = a - b * Node("floor", a / b)
    return Node("min", Node("max", left, Node("min", b, 0)), Node("max", b, 0))


class Binding(IntEnum):
    """How tightly a piece of a formula holds together, from the loosest to the tightest."""

    LOGIC = 0
    TEST = 1
    SUM = 2
    PRODUCT = 3
    SIGNED = 4
    POWER = 5
    ATOM = 6


class Piece(NamedTuple):
    """A part of a formula in print."""

    text: str
    binding: Binding


def as_text(written: Node) -> str:
    """Text that the parser reads as this tree, with few brackets."""
    return fold(written, _piece).text


def _within(piece: Piece, least: Binding) -> str:
    return piece.text if piece.binding >= least else f"({piece.text})"


def _piece(node: Node, parts: list[Piece]) -> Piece:
    operation = node.operation
    if not parts or operation == LITERAL:
        word = node.value if operation in (NAME, LITERAL) else repr(node.value)
        return Piece(word, Binding.ATOM)
    if operation == FUNCTION:
        return Piece(f"{node.value}({', '.join(part.text for part in parts)})", Binding.ATOM)
    if operation == SIGN:
        return Piece(node.value + _within(parts[0], Binding.SIGNED), Binding.SIGNED)
    if operation == COMPARISON:
        text = _within(parts[0], Binding.SUM)
        for sign, part in zip(node.value, parts[1:], strict=True):
            text += f" {sign} {_within(part, Binding.SUM)}"
        return Piece(text, Binding.TEST)
    if operation in ("and", "or"):
        text = f" {operation} ".join(_within(part, Binding.TEST) for part in parts)
        return Piece(text, Binding.LOGIC)
    left, right = parts
    if operation == "^":
        text = f"{_within(left, Binding.ATOM)}^{_within(right, Binding.POWER)}"
        return Piece(text, Binding.POWER)
    binding = Binding.SUM if operation in ("+", "-") else Binding.PRODUCT
    tighter = Binding(binding + 1)
    return Piece(f"{_within(left, binding)} {operation} {_within(right, tighter)}", binding)
