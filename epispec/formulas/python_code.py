"""A definition as an ordinary Python function, which a user's own code can call like any other.

The source is printed from the parser's trees, so it holds only their operations. No formula of a
scenario comes this way.
"""

import math
from collections.abc import Callable
from typing import Any

from epispec.formulas.definitions import Definition
from epispec.formulas.tree import LAZY, NAME, NUMBER, Node, fold, otherwise, simplified, walk

_TESTS = ("<", "<=", "==")
_OPERATORS = {"+": "+", "-": "-", "*": "*", "/": "/", "^": "**"}
_BUILT_INS = ("min", "max", "abs")
_SLOW = ("^", "exp", "log", "sin", "cos", "erf")


def as_function(definition: Definition) -> Callable[..., Any]:
    """The function of the definition's inputs."""
    lines = [f"def function({', '.join(definition.inputs)}):"]
    lines += [f"    {word} = {_source(term.tree)}" for word, term in definition.terms.items()]
    lines.append(f"    return {_source(definition.value.tree)}")
    names: dict[str, Any] = {"math": math}
    exec("\n".join(lines), names)
    return names.pop("function")


def python_function(definition: Definition, stub: Callable[..., Any]) -> Callable[..., float]:
    """That function, under the name and with the docstring and the annotations of `stub`."""
    function = as_function(definition)
    # Tracebacks and `inspect.getsource` then lead to the place where the formula is written.
    place = stub.__code__
    function.__code__ = function.__code__.replace(
        co_name=place.co_name, co_filename=place.co_filename, co_firstlineno=place.co_firstlineno
    )
    for attribute in ("__module__", "__name__", "__qualname__", "__doc__", "__annotations__"):
        setattr(function, attribute, getattr(stub, attribute))
    return function


def _source(tree: Node) -> str:
    """Simplifying turns a formula's ``1 / 0``, which Python would refuse, into infinity."""
    return fold(simplified(tree), _expression)


def _expression(node: Node, parts: list[str]) -> str:
    operation = node.operation
    if operation == NAME:
        return node.value
    if operation == NUMBER:
        return f"({repr(node.value).replace('inf', 'math.inf').replace('nan', 'math.nan')})"
    if operation == "if":
        test, then, other = parts
        if node.parts[0].operation in _TESTS:
            test = test.removeprefix("float")
        return f"({then} if {test} else {other})"
    if operation in _TESTS:  # a test counts as 1 or 0, which NumPy's booleans do not in a sum
        return f"float({parts[0]} {operation} {parts[1]})"
    if operation in _OPERATORS:
        return f"({parts[0]} {_OPERATORS[operation]} {parts[1]})"
    function = operation if operation in _BUILT_INS else f"math.{operation}"
    return f"{function}({', '.join(parts)})"


def like_python(tree: Node) -> Node:
    """The tree, changed so that it is computed as its Python function would be once compiled.

    A comparison with NaN is false, so `min` and `max` then give their first argument. An `if` skips
    slow work on the side that is not taken, and a square or a root is not taken as a general power.
    """

    def changed(node: Node, parts: list[Node]) -> Node:
        same = Node(node.operation, *parts, value=node.value)
        if node.operation in _TESTS:
            return otherwise(same, 0)
        if node.operation in ("min", "max"):
            return otherwise(same, parts[0])
        if node.operation == "^" and parts[1].value == 2:
            return parts[0] * parts[0]
        if node.operation == "^" and parts[1].value == 0.5:
            return Node("sqrt", parts[0])
        if node.operation == "if" and any(each.operation in _SLOW for each in walk(node)):
            return Node("if", *parts, value=LAZY)
        return same

    return fold(tree, changed)
