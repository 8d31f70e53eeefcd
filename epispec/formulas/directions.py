"""Which way a formula moves as one of its names grows. Where that is in doubt, it is both ways."""

from collections.abc import Mapping

from epispec.formulas.ranges import Span, span_of
from epispec.formulas.tree import NAME, Node, evaluate, fold

Signs = frozenset[int]
"""Which of 1 and -1 can occur."""
UP, DOWN, EITHER = frozenset({1}), frozenset({-1}), frozenset({1, -1})


def _times(a: Signs, b: Signs) -> Signs:
    return frozenset(x * y for x in a for y in b)


def directions(tree: Node, word: str, known: Mapping[str, Span]) -> Signs:
    """The ways in which a tree can move as `word` grows, while names stay in `known` ranges."""

    def signs(node: Node) -> Signs:
        low, high = (evaluate(end, {}) for end in span_of(node, known))
        return UP if low >= 0 else DOWN if high <= 0 else EITHER

    def combine(node: Node, moves: list[Signs]) -> Signs:
        if not any(moves):
            return UP if node.operation == NAME and node.value == word else frozenset()
        a, b, first, last = moves[0], moves[-1], node.parts[0], node.parts[-1]
        match node.operation:
            case "+" | "min" | "max" | "exp" | "log" | "sqrt" | "erf" | "floor":
                return a | b
            case "-":
                return a | _times(b, DOWN)
            case "*":
                return _times(a, signs(last)) | _times(b, signs(first))
            case "/" if signs(last) == UP:
                return a | _times(b, _times(signs(first), DOWN))
            case "^" if not b and signs(first) == UP:
                return _times(a, signs(last))
        return EITHER

    return fold(tree, combine)
