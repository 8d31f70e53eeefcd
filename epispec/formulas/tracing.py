"""A Python function as a tree, so that it can be worked out for many people at once.

A copy of the function is run on symbols, once along each of its paths. Three lists say what it may
do: its instructions (`instructions.py`), its kinds of number (`kinds.py`), and the operators and
functions here. Wherever it would need more, or Python might raise an error, the tree comes to NaN,
which means that the function itself must be asked.
"""

import inspect
import math
import operator
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partialmethod, reduce
from types import CellType, CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from epispec.formulas.instructions import can_be_traced
from epispec.formulas.kinds import EXACT, KEPT, WHOLES, Kinds, NotKept, kinds_after
from epispec.formulas.tree import Node, number, walk

UNKNOWN = number(math.nan)
_MOST_BRANCHES, _MOST_OPERATIONS, _DEEPEST_HELPER = 6, 400, 3
_CAN_FAIL = ("/", "^", "exp", "log", "sqrt", "sin", "cos")
"""Where one of these is not finite, Python has raised an error, even if the value is not used."""


class _Undecided(Exception):
    """The function has come to a branch that its path does not yet say how to take."""

    def __init__(self, test: Node) -> None:
        self.test = test


class _Path:
    """One way through a function, and what must hold along it."""

    def __init__(self, turns: tuple[bool, ...]) -> None:
        self._turns, self._operations = iter(turns), 0
        self.conditions: list[Node] = []
        """Each is 0 where the tree can stand for Python, and NaN elsewhere."""

    def apply(self, operation: str, plain: Callable[..., Any], *values: Any) -> "_Symbol":
        """The symbol for `plain(*values)`, which the tree's `operation` computes."""
        self._operations += 1
        if self._operations > _MOST_OPERATIONS:
            raise OverflowError
        node, operands = Node(operation, *map(_node_of, values)), [*map(_kinds_of, values)]
        if plain in (min, max):  # these give one of their values, as it is
            return _Symbol(self, node, operands[0] | operands[1])
        kinds = kinds_after(plain, *operands)
        if operation in _CAN_FAIL:
            self.conditions.append(node - node)
        of_numpy = bool(kinds & WHOLES - {int})
        if of_numpy or kinds == {int}:
            self._require(Node("<", abs(node), EXACT))
        if of_numpy and operation == "^":  # NumPy refuses a negative power of a whole number
            self._require(Node("<=", 0, node.parts[1]))
        return _Symbol(self, node, kinds)

    def _require(self, test: Node) -> None:
        self.conditions.append(Node("if", test, 0, math.nan))

    def decide(self, test: Node) -> bool:
        if (turn := next(self._turns, None)) is None:
            raise _Undecided(test)
        return turn


class _Symbol:
    """A number that is not yet known. Any operator that is not defined here raises an error."""

    __array_ufunc__ = None

    def __init__(self, path: _Path, node: Node, kinds: Kinds) -> None:
        self._path, self._node, self._kinds = path, node, kinds

    def _before(self, operation: str, plain: Callable[..., Any], *others: Any) -> Any:
        return self._path.apply(operation, plain, self, *others)

    def _after(self, operation: str, plain: Callable[..., Any], other: Any) -> Any:
        return self._path.apply(operation, plain, other, self)

    __add__ = partialmethod(_before, "+", operator.add)
    __radd__ = partialmethod(_after, "+", operator.add)
    __sub__ = partialmethod(_before, "-", operator.sub)
    __rsub__ = partialmethod(_after, "-", operator.sub)
    __mul__ = partialmethod(_before, "*", operator.mul)
    __rmul__ = partialmethod(_after, "*", operator.mul)
    __truediv__ = partialmethod(_before, "/", operator.truediv)
    __rtruediv__ = partialmethod(_after, "/", operator.truediv)
    __pow__ = partialmethod(_before, "^", operator.pow)
    __rpow__ = partialmethod(_after, "^", operator.pow)
    __lt__ = partialmethod(_before, "<", operator.lt)
    __gt__ = partialmethod(_after, "<", operator.lt)
    __le__ = partialmethod(_before, "<=", operator.le)
    __ge__ = partialmethod(_after, "<=", operator.le)
    __abs__ = partialmethod(_before, "abs", abs)

    def __neg__(self) -> Any:
        return _Symbol(self._path, self._node * -1, kinds_after(operator.neg, self._kinds))

    def __eq__(self, other: object) -> Any:
        return self._before("==", operator.eq, other)

    def __ne__(self, other: object) -> Any:
        equal = self == other
        return _Symbol(self._path, Node("-", 1, equal._node), equal._kinds)

    def __bool__(self) -> bool:
        return self._path.decide(self._node)

    def __repr__(self) -> str:
        raise NotKept("a number as text")

    __hash__: Any = None


def _kinds_of(value: Any) -> Kinds:
    return value._kinds if isinstance(value, _Symbol) else frozenset({type(value)})


def _node_of(value: Any) -> Node:
    if isinstance(value, _Symbol):
        return value._node
    if type(value) in KEPT:
        return number(value)
    raise NotKept(type(value).__name__)


def _either(operation: str, plain: Callable[..., Any], count: int) -> Callable[..., Any]:
    """A function of `count` values that takes symbols, and otherwise does as `plain`."""

    def function(*values: Any) -> Any:
        symbols = [value for value in values if isinstance(value, _Symbol)]
        if not symbols:
            return plain(*values)
        if len(values) != count:
            raise NotKept(plain.__name__)
        return symbols[0]._path.apply(operation, plain, *values)

    return function


def _over_several(operation: str, plain: Callable[..., Any]) -> Callable[..., Any]:
    pair = _either(operation, plain, 2)
    return lambda *values: reduce(pair, values if len(values) > 1 else values[0])


def _as_float(value: Any) -> Any:
    if isinstance(value, _Symbol):
        return _Symbol(value._path, value._node, frozenset({float}))
    return float(value)


_OF_ONE = ("exp", "log", "sqrt", "sin", "cos")
_OFFERED = {math: (*_OF_ONE, "erf", "fabs", "pow"), np: (*_OF_ONE, "abs", "minimum", "maximum")}
_FUNCTIONS: dict[Any, Any] = {
    **{
        getattr(module, word): _either(word, getattr(module, word), 1)
        for word in _OF_ONE
        for module in (math, np)
    },
    **{plain: _either("^", plain, 2) for plain in (math.pow, pow)},
    **{plain: _either("abs", plain, 1) for plain in (abs, math.fabs, np.abs)},
    **{np.minimum: _either("min", np.minimum, 2), np.maximum: _either("max", np.maximum, 2)},
    **{min: _over_several("min", min), max: _over_several("max", max)},
    **{math.erf: _either("erf", math.erf, 1), float: _as_float, range: range, len: len},
}
_BUILT_INS = {f.__name__: _FUNCTIONS[f] for f in (abs, float, len, max, min, pow, range)}


def _names_in(code: CodeType) -> set[str]:
    inner = (_names_in(each) for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*inner)


class _StandIns:
    """What the copy of a function sees in place of each value that it reads."""

    def __init__(self) -> None:
        self._copies: dict[Any, Callable[..., Any]] = {}

    def of(self, value: Any, depth: int) -> Any:
        """The stand-in for a value. If nothing will do, a TypeError."""
        if value is None or type(value) in KEPT or type(value) is str:
            return value
        if type(value) is tuple:
            return tuple(self.of(part, depth) for part in value)
        if isinstance(value, ModuleType) and value in _OFFERED:
            known = {word: _FUNCTIONS[getattr(value, word)] for word in _OFFERED[value]}
            return SimpleNamespace(**known, pi=math.pi, e=math.e, inf=math.inf)
        return _FUNCTIONS.get(value) or self.copy(value, depth + 1)

    def copy(self, function: Any, depth: int) -> Callable[..., Any]:
        """The function, with stand-ins for all that it reads. What has none is left undefined."""
        if function in self._copies:
            return self._copies[function]
        plain = getattr(function, "py_func", function)
        if not (inspect.isfunction(plain) and can_be_traced(plain.__code__)):
            raise NotKept("this function")
        if depth > _DEEPEST_HELPER:
            raise NotKept("so many helpers")
        built_ins = {k: v for k, v in _BUILT_INS.items() if k not in plain.__globals__}
        names: dict[str, Any] = {"__builtins__": built_ins}
        cells = tuple(CellType() for _ in plain.__closure__ or ())
        copy = FunctionType(plain.__code__, names, None, self.of(plain.__defaults__, depth), cells)
        copy.__kwdefaults__ = {
            k: self.of(v, depth) for k, v in (plain.__kwdefaults__ or {}).items()
        }
        self._copies[function] = copy
        for word in plain.__globals__.keys() & _names_in(plain.__code__):
            with suppress(TypeError):
                names[word] = self.of(plain.__globals__[word], depth)
        for cell, own in zip(cells, plain.__closure__ or (), strict=True):
            with suppress(TypeError, ValueError):
                cell.cell_contents = self.of(own.cell_contents, depth)
        return copy


def is_whole(traced: Node) -> bool:
    """Whether every path could be followed, so that a NaN is rare."""
    return UNKNOWN not in set(walk(traced))


def trace(function: Callable[..., Any], inputs: Mapping[str, Node | float]) -> Node:
    """The value of `function` for these named inputs, which are floats."""
    try:
        copy = _StandIns().copy(function, 0)
    except Exception:  # the function may read any object, and looking at one can raise anything
        return UNKNOWN

    def follow(turns: tuple[bool, ...]) -> Node:
        path = _Path(turns)
        given = {
            key: _Symbol(path, value, frozenset({float}))
            if isinstance(value, Node)
            else float(value)
            for key, value in inputs.items()
        }
        try:
            value = _node_of(copy(**given))
        except _Undecided as branch:
            if len(turns) == _MOST_BRANCHES:
                return UNKNOWN
            return Node("if", branch.test, follow((*turns, True)), follow((*turns, False)))
        except Exception:  # the function itself will give the value, or the error
            return UNKNOWN
        return sum(path.conditions, value)

    return follow(())
