"""Where a formula is not smooth: the switches at which it jumps, and the corners at which it bends.

A switch is a part of a formula whose value is a whole number: a test, or a `floor`.
"""

from collections.abc import Collection

from epispec.formulas.tree import NAME, Node, walk

_WHOLE = ("<", "<=", "==", "floor")


def gliding_parts(tree: Node, fixed: Collection[str]) -> dict[Node, None]:
    """The parts of a tree that can change gradually, while the names in `fixed` stay as they are.

    Any other part changes only when a switch inside it does. They come in the order of `walk`.
    """
    found: dict[Node, None] = {}
    for node in walk(tree):
        if node.operation == NAME:
            glides = node.value not in fixed
        elif node.operation in _WHOLE:
            glides = False
        else:
            passed_on = node.parts[1:] if node.operation == "if" else node.parts
            glides = any(part in found for part in passed_on)
        if glides:
            found[node] = None
    return found


def switches_in(tree: Node, fixed: Collection[str]) -> list[Node]:
    """The switches that a gradual change can throw."""
    gliding, found = gliding_parts(tree, fixed), []
    for node in walk(tree):
        if node.operation in _WHOLE and any(part in gliding for part in node.parts):
            found.append(node)
        elif node.operation == "if" and node.parts[0] in gliding:
            found.append(Node("==", node.parts[0], 0))
    return found


def corners_in(tree: Node, fixed: Collection[str]) -> list[Node]:
    """For each `min`, `max` and `abs` that can bend, the test of which side it takes."""
    found = []
    for node in gliding_parts(tree, fixed):
        if node.operation in ("min", "max"):
            found.append(Node("<", *node.parts))
        elif node.operation == "abs":
            found.append(Node("<", node.parts[0], 0))
    return found


def argument_of(switch: Node) -> Node:
    """What decides a switch: the difference of a test's two sides, or what is rounded down."""
    if switch.operation == "floor":
        return switch.parts[0]
    return switch.parts[0] - switch.parts[1]


def gap_of(switch: Node) -> Node:
    """How far that argument is from throwing the switch."""
    argument = argument_of(switch)
    if switch.operation == "floor":
        return Node("min", argument - switch, switch + 1 - argument)
    return abs(argument)
