"""A Python function as a tree, so that it can be worked out for many people at once.

A copy of the function is run on symbols, once along each of its paths. The copy sees only numbers,
arithmetic and the functions that formulas have. Wherever it would need more, or Python might raise
an error, the tree comes to NaN, which means that the function itself must be asked.
"""

import dis
import inspect
import math
import operator
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partialmethod, reduce
from types import CellType, CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from epispec.formulas.tree import Node, number, walk

UNKNOWN = number(math.nan)
_MOST_BRANCHES, _MOST_OPERATIONS = 6, 400
_CAN_FAIL = ("/", "^", "exp", "log", "sqrt", "sin", "cos")
"""Where one of these is not finite, Python has raised an error, even if the value is not used."""
_OUTER_STORES = ("STORE_GLOBAL", "DELETE_GLOBAL", "STORE_DEREF", "DELETE_DEREF", "STORE_ATTR")


class _Undecided(Exception):
    """The function has come to a branch that its path does not yet say how to take."""

    def __init__(self, test: Node) -> None:
        self.test = test


class _Path:
    """One way through a function, and the operations along it."""

    def __init__(self, turns: tuple[bool, ...]) -> None:
        self._turns, self.operations = iter(turns), list[Node]()

    def apply(self, operation: str, *parts: Any) -> "_Symbol":
        self.operations.append(Node(operation, *map(_node_of, parts)))
        if len(self.operations) > _MOST_OPERATIONS:
            raise OverflowError
        return _Symbol(self, self.operations[-1])

    def decide(self, test: Node) -> bool:
        if (turn := next(self._turns, None)) is None:
            raise _Undecided(test)
        return turn


class _Symbol:
    """A number that is not yet known."""

    __array_ufunc__ = None

    def __init__(self, path: _Path, node: Node) -> None:
        self._path, self._node = path, node

    def _before(self, operation: str, *others: Any) -> Any:
        return self._path.apply(operation, self, *others)

    def _after(self, operation: str, other: Any) -> Any:
        return self._path.apply(operation, other, self)

    __add__, __radd__ = partialmethod(_before, "+"), partialmethod(_after, "+")
    __sub__, __rsub__ = partialmethod(_before, "-"), partialmethod(_after, "-")
    __mul__, __rmul__ = partialmethod(_before, "*"), partialmethod(_after, "*")
    __truediv__, __rtruediv__ = partialmethod(_before, "/"), partialmethod(_after, "/")
    __pow__, __rpow__ = partialmethod(_before, "^"), partialmethod(_after, "^")
    __lt__, __gt__ = partialmethod(_before, "<"), partialmethod(_after, "<")
    __le__, __ge__ = partialmethod(_before, "<="), partialmethod(_after, "<=")
    __abs__, __neg__ = partialmethod(_before, "abs"), partialmethod(_after, "*", -1)

    def __eq__(self, other: object) -> Any:
        return self._before("==", other)

    def __ne__(self, other: object) -> Any:
        return 1 - (self == other)

    def __bool__(self) -> bool:
        return self._path.decide(self._node)

    __hash__: Any = None


def _node_of(value: Any) -> Node:
    if isinstance(value, int | float):
        return number(value)
    if isinstance(value, _Symbol):
        return value._node
    raise TypeError


def _either(operation: str, plain: Callable[..., Any], count: int) -> Callable[..., Any]:
    """A function of `count` values that takes symbols, and otherwise does as `plain`."""

    def function(*values: Any) -> Any:
        symbols = [value for value in values if isinstance(value, _Symbol)]
        if symbols and len(values) != count:
            raise TypeError
        return symbols[0]._path.apply(operation, *values) if symbols else plain(*values)

    return function


def _over_several(operation: str, plain: Callable[..., Any]) -> Callable[..., Any]:
    pair = _either(operation, plain, 2)
    return lambda *values: reduce(pair, values if len(values) > 1 else values[0])


_OF_ONE = ("exp", "log", "sqrt", "sin", "cos")
_OFFERED = {math: (*_OF_ONE, "erf", "fabs", "pow"), np: (*_OF_ONE, "abs", "minimum", "maximum")}
_FUNCTIONS: dict[Any, Any] = {
    **{
        getattr(module, word): _either(word, getattr(module, word), 1)
        for word in _OF_ONE
        for module in (math, np)
    },
    **{plain: _either("^", plain, 2) for plain in (math.pow, pow)},
    **{math.erf: _either("erf", math.erf, 1), np.abs: abs, math.fabs: abs},
    **{np.minimum: _either("min", np.minimum, 2), np.maximum: _either("max", np.maximum, 2)},
    **{min: _over_several("min", min), max: _over_several("max", max)},
    **{abs: abs, range: range, len: len, float: lambda value: operator.mul(value, 1.0)},
}
_BUILT_INS = {f.__name__: _FUNCTIONS[f] for f in (abs, float, len, max, min, pow, range)}


def _stand_in(value: Any, depth: int) -> Any:
    """What the copy of a function sees in place of a value. If nothing will do, a TypeError."""
    if value is None or isinstance(value, int | float | str):
        return value
    if type(value) is tuple:
        return tuple(_stand_in(part, depth) for part in value)
    if isinstance(value, ModuleType) and value in _OFFERED:
        known = {word: _FUNCTIONS[getattr(value, word)] for word in _OFFERED[value]}
        return SimpleNamespace(**known, pi=math.pi, e=math.e, inf=math.inf)
    return _FUNCTIONS.get(value) or _copy(value, depth + 1)


def _is_plain(code: CodeType) -> bool:
    """Whether some code catches no error, and sets no name outside itself."""
    stores = (step.opname in _OUTER_STORES for step in dis.get_instructions(code))
    inner = (_is_plain(each) for each in code.co_consts if isinstance(each, CodeType))
    return not (code.co_exceptiontable or any(stores)) and all(inner)


def _copy(function: Any, depth: int = 0) -> Callable[..., Any]:
    """The function, with stand-ins for all that it reads. What has none is left undefined."""
    plain = getattr(function, "py_func", function)
    if not (inspect.isfunction(plain) and _is_plain(plain.__code__)) or depth > 3:
        raise TypeError
    names: dict[str, Any] = {
        "__builtins__": {k: v for k, v in _BUILT_INS.items() if k not in plain.__globals__}
    }
    for word in plain.__globals__.keys() & set(plain.__code__.co_names):
        names[word] = _stand_in(plain.__globals__[word], depth)
    cells = tuple(CellType() for _ in plain.__closure__ or ())
    for cell, own in zip(cells, plain.__closure__ or (), strict=True):
        with suppress(TypeError, ValueError):
            cell.cell_contents = _stand_in(own.cell_contents, depth)
    return FunctionType(plain.__code__, names, None, _stand_in(plain.__defaults__, depth), cells)


def is_whole(traced: Node) -> bool:
    """Whether every path could be followed, so that a NaN is rare."""
    return UNKNOWN not in set(walk(traced))


def trace(function: Callable[..., Any], inputs: Mapping[str, Node | float]) -> Node:
    """The value of `function` for these named inputs."""
    try:
        copy = _copy(function)
    except Exception:  # the function may read any object, and looking at one can raise anything
        return UNKNOWN

    def follow(turns: tuple[bool, ...]) -> Node:
        path = _Path(turns)
        given = {k: _Symbol(path, v) if isinstance(v, Node) else v for k, v in inputs.items()}
        try:
            value = _node_of(copy(**given))
        except _Undecided as branch:
            if len(turns) == _MOST_BRANCHES:
                return UNKNOWN
            return Node("if", branch.test, follow((*turns, True)), follow((*turns, False)))
        except Exception:  # the function itself will give the value, or the error
            return UNKNOWN
        return sum((node - node for node in path.operations if node.operation in _CAN_FAIL), value)

    return follow(())
