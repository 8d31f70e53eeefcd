"""Holding a user's typed function against `allowed_forms.py`. Anything else raises `NotKept`.

numba's types do not tell NumPy's numbers from Python's, and give a variable one type on all paths.
So the kinds that each variable can have in Python are followed here, through the typed code. The
kinds of a collection are those of its items.
"""

import enum
import operator
from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any, cast

import numpy as np
from numba import types
from numba.core import ir
from numba.np.numpy_support import as_dtype
from numba.np.ufunc.dufunc import DUFunc

from epispec.compiled.internals import allowed_forms as allowed
from epispec.compiled.internals import guards
from epispec.formulas.kinds import BOOLEANS, FLOATS, KEPT, WHOLES, Kinds, NotKept, kinds_after

_NONE: Kinds = frozenset()
_BOOL: Kinds = frozenset({bool})
_INT: Kinds = frozenset({int})


def kinds_of(value: Any) -> Kinds:
    """The kinds of a constant, or of its items."""
    if isinstance(value, tuple | list):
        return _NONE.union(*map(kinds_of, value))
    if isinstance(value, np.ndarray):
        return frozenset({value.dtype.type})
    if type(value) is int and not -(2**63) < value < 2**63:
        raise NotKept("a whole number of more than 63 bits")
    if isinstance(value, int | float | complex | str | np.generic | enum.Enum):
        return frozenset({type(value)})
    return _NONE


def _items(kind: Any) -> list[Any]:
    """The numba types of a value, or of its items."""
    kind = types.unliteral(kind.type if isinstance(kind, types.Optional) else kind)
    if isinstance(kind, types.BaseTuple):
        return [item for part in cast(Any, kind).types for item in _items(part)]
    if isinstance(kind, types.Array | types.List):
        return _items(kind.dtype)
    return [kind]


def _possible(kind: Any) -> Kinds:
    """The kinds that a value of a numba type can have, where nothing more is known."""
    usual = {types.float64: FLOATS, types.int64: WHOLES, types.boolean: BOOLEANS}
    numbers = (item for item in _items(kind) if isinstance(item, types.Number | types.Boolean))
    return _NONE.union(*(usual.get(item) or {as_dtype(item).type} for item in numbers))


def _is_number(kind: Any) -> bool:
    kind = kind.type if isinstance(kind, types.Optional) else kind
    return isinstance(kind, types.Number | types.Boolean)


class _Inspection:
    """Goes through one typed function until no variable gains a further kind."""

    def __init__(
        self, state: Any, arguments: Mapping[str, Kinds] | None, is_helper: Callable[[Any], bool]
    ) -> None:
        self._types, self._arguments, self._is_helper = state.typemap, arguments, is_helper
        self._statements = [each for block in state.func_ir.blocks.values() for each in block.body]
        self._kinds: dict[str, Kinds] = defaultdict(frozenset)
        self._methods: dict[str, tuple[Any, str]] = {}
        """By variable: the collection and the name of the method that it holds."""

    def run(self) -> None:
        known = None
        while known != self._kinds:
            known = dict(self._kinds)
            for statement in self._statements:
                self._statement(statement)

    def _type(self, variable: Any) -> Any:
        return self._types[variable.name]

    def _of(self, *variables: Any) -> Kinds:
        return _NONE.union(*(self._kinds[variable.name] for variable in variables))

    def _statement(self, statement: Any) -> None:
        if isinstance(statement, ir.Assign):
            self._gain(statement.target, self._value(statement.value, statement.target))
        elif isinstance(statement, ir.SetItem | ir.StaticSetItem):
            index = getattr(statement, "index_var", statement.index)
            self._index(statement.target, index)
            self._store(statement.target, statement.value)
        elif isinstance(statement, ir.Return):
            if self._arguments is None:
                self._hand_over(statement.value)
        elif not isinstance(statement, allowed.STATEMENTS):
            raise NotKept(f"a statement that numba calls `{type(statement).__name__}`")

    def _gain(self, variable: Any, kinds: Kinds) -> None:
        """An item of a mixed tuple has all the tuple's kinds, but its own type rules some out."""
        kind = self._type(variable)
        if _is_number(kind):
            kinds -= {str}
        if isinstance(kind, types.Integer):
            kinds -= FLOATS
        if isinstance(kind, types.Boolean):
            kinds &= BOOLEANS
        self._kinds[variable.name] |= kinds

    def _value(self, value: Any, target: Any) -> Kinds:
        if isinstance(value, ir.Var):
            return self._of(value)
        if isinstance(value, ir.Const | ir.Global | ir.FreeVar):
            return kinds_of(value.value)
        if isinstance(value, ir.Arg):
            if self._arguments is None:
                return _possible(self._type(target))
            return self._arguments[value.name]
        match getattr(value, "op", "yield"):
            case "binop":
                return self._operator(value.fn, target, value.lhs, value.rhs)
            case "inplace_binop":
                if not _is_number(self._type(value.lhs)):  # the collection itself is changed
                    self._require_floats(value.immutable_fn, self._type(value.lhs))
                return self._operator(value.immutable_fn, target, value.lhs, value.rhs)
            case "unary":
                return self._operator(value.fn, target, value.value)
            case "call":
                return self._call(value, target)
            case "getattr":
                return self._attribute(value.value, value.attr, target)
            case "getitem" | "static_getitem":
                self._index(value.value, value.index if value.op == "getitem" else value.index_var)
                return self._of(value.value)
            case "build_map":
                return self._alike(value.items)
            case "build_set":
                return self._alike([(item,) for item in value.items])
            case "pair_second":  # whether a loop goes on
                return _BOOL
            case "getiter" if isinstance(self._type(value.value), types.Set):
                raise NotKept("a loop over a set")  # numba's sets have another order
            case form if form in allowed.MOVES:
                return self._of(*value.list_vars())
            case form:
                raise NotKept(f"an operation that numba calls `{form}`")

    def _operator(self, function: Any, target: Any, *operands: Any) -> Kinds:
        kinds = [self._type(operand) for operand in operands]
        if function in (operator.is_, operator.is_not):
            return self._identity(operands)
        if function is operator.contains:
            return self._membership(*operands)
        if function is operator.not_:
            return _BOOL
        if function is operator.matmul:
            return self._on_arrays(function, target, operands)
        if function not in allowed.OPERATORS:
            raise NotKept(f"`{function.__name__}`")
        if all(_is_number(kind) or isinstance(kind, types.Array) for kind in kinds):
            return self._on_numbers(function, target, operands)
        if function in allowed.COMPARISONS:  # of text, tuples or the members of an Enum
            return _BOOL
        joinable = types.BaseTuple | types.UnicodeType | types.StringLiteral
        if function is operator.add and all(isinstance(kind, joinable) for kind in kinds):
            return self._of(*operands)
        if function is operator.mul and isinstance(kinds[0], types.List):
            return self._of(operands[0])
        raise NotKept(f"`{function.__name__}` on something other than numbers")

    def _identity(self, operands: tuple[Any, ...]) -> Kinds:
        """`is` only tests the value where there is one object for each value."""
        kinds = [self._type(operand) for operand in operands]
        booleans = all(isinstance(k, types.Boolean) for k in kinds) and self._of(*operands) <= _BOOL
        members = all(isinstance(kind, types.EnumMember) for kind in kinds)
        if booleans or members or types.none in kinds:
            return _BOOL
        raise NotKept("`is` or `case` on something that may not be one of Python's own booleans")

    def _membership(self, collection: Any, item: Any) -> Kinds:
        kind = self._type(collection)
        by_equality = isinstance(kind, types.BaseTuple | types.List | types.Array)
        in_range = isinstance(kind, types.RangeType) and self._of(item) <= WHOLES | FLOATS
        in_set = isinstance(kind, types.Set) and _items(kind.dtype) == _items(self._type(item))
        if not (by_equality or in_range or in_set) or np.float32 in self._of(collection, item):
            raise NotKept("`in` on this kind of collection")
        return _BOOL

    def _on_numbers(self, function: Any, target: Any, operands: Any) -> Kinds:
        """An operator or a function that acts on numbers, or on each number of an array."""
        result = self._type(target)
        whole_power = function in (operator.pow, guards.guarded_pow) and not _is_number(result)
        if function in allowed.WITH_FLOAT_RESULT or whole_power:
            self._require_floats(function, result)
        if function is operator.invert and bool in self._of(*operands):
            raise NotKept("`~` on a boolean")
        if function not in (float, int) and not _possible(result) <= KEPT:
            raise NotKept(f"`{function.__name__}` with a result of type {result}")
        return kinds_after(function, *(self._of(operand) for operand in operands))

    def _require_floats(self, function: Any, result: Any) -> None:
        if not _possible(result) <= FLOATS:
            raise NotKept(f"NumPy's `{function.__name__}` on whole numbers")

    def _on_arrays(self, function: Any, target: Any, operands: Any) -> Kinds:
        kinds = _possible(self._type(target))
        if function in allowed.WITH_FLOAT_RESULT:
            self._require_floats(function, self._type(target))
        given = self._of(*operands)
        if function in allowed.SEARCHES:
            given = frozenset(kind for kind in given if not issubclass(kind, np.integer))
        if not kinds | given <= KEPT:
            raise NotKept("an array whose numbers do not have 64 bits")
        return kinds - {float, int, bool}

    def _call(self, call: Any, target: Any) -> Kinds:
        kind, arguments = self._type(call.func), [*call.args, *dict(call.kws).values()]
        if call.vararg is not None:
            arguments.append(call.vararg)
        if isinstance(kind, types.Dispatcher):
            return self._helper(kind.dispatcher, target, arguments)
        if isinstance(kind, types.BoundFunction) and call.func.name in self._methods:
            return self._method(*self._methods[call.func.name], target, arguments)
        function = self._callee(kind)
        if function in guards.GUARDS or isinstance(kind, types.ExceptionClass):
            return _NONE
        if function in allowed.ON_NUMBERS and not call.vararg:
            if function is bool and not _is_number(self._type(arguments[0])):
                return _BOOL
            return self._on_numbers(function, target, arguments)
        if function in allowed.ON_ARRAYS:
            return self._on_arrays(function, target, arguments)
        if function in allowed.PASSING_ON:
            return self._of(*arguments)
        if function in allowed.COUNTING:
            return _INT
        if function is enumerate:
            return self._of(*arguments) | _INT
        if function is divmod:
            return kinds_after(operator.mod, *map(self._of, arguments))
        if function is guards.guarded_sum:
            return kinds_after(operator.add, _INT, self._of(*arguments))
        if function is str and self._of(*arguments) <= _INT:  # in the message of an error
            return frozenset({str})
        if isinstance(function, DUFunc):  # the user compiled it, with `numba.vectorize`
            return _possible(self._type(target)) - {float, int, bool}
        if function in (all, any):
            return _BOOL
        if isinstance(kind, types.RecursiveCall):
            raise NotKept("a function that calls itself")
        raise NotKept(f"`{getattr(function, '__name__', kind)}`")

    def _callee(self, kind: Any) -> Any:
        if isinstance(kind, types.NumberClass):
            return as_dtype(kind.instance_type).type
        return getattr(kind, "typing_key", None)

    def _helper(self, helper: Any, target: Any, arguments: list[Any]) -> Kinds:
        """A helper in Python is inspected in its turn. One that the user compiled is as it is."""
        result = self._type(target)
        if self._is_helper(helper):
            self._hand_over(*arguments)
            return _possible(result)
        return _possible(result) & {float, int, bool} if _is_number(result) else _possible(result)

    def _hand_over(self, *variables: Any) -> None:
        """Between functions only the type is known, so it must not hide a kind that matters."""
        for variable in variables:
            hidden = self._of(variable) - _possible(self._type(variable)) - WHOLES - {bool, str}
            if any(issubclass(kind, np.generic) for kind in hidden):
                raise NotKept("a variable that holds different kinds of NumPy number")

    def _method(self, owner: Any, word: str, target: Any, arguments: list[Any]) -> Kinds:
        kind = self._type(owner)
        if isinstance(kind, types.Array) and word in allowed.ARRAY_METHODS:
            return self._on_arrays(None, target, [owner, *arguments])
        if isinstance(kind, types.List) and word == "append":
            self._store(owner, *arguments)
            return _NONE
        raise NotKept(f"the method `{word}`")

    def _attribute(self, owner: Any, word: str, target: Any) -> Kinds:
        kind = self._type(owner)
        if isinstance(self._type(target), types.BoundFunction):
            self._methods[target.name] = owner, word
            return _NONE
        if isinstance(kind, types.Module):
            return kinds_of(getattr(kind.pymod, word))
        if isinstance(kind, types.EnumClass):
            return frozenset({kind.instance_class})
        if isinstance(kind, types.EnumMember) and word == "value":
            return kinds_of([member.value for member in cast(Any, kind.instance_class)])
        if isinstance(kind, types.BaseNamedTuple):
            return self._of(owner)
        if isinstance(kind, types.Array) and word in ("ndim", "shape", "size"):
            return _INT
        raise NotKept(f"the attribute `{word}`")

    def _index(self, collection: Any, index: Any) -> None:
        if not isinstance(index, ir.Var):  # a constant that numba has put in
            return
        kind, place = self._type(collection), self._type(index)
        if isinstance(kind, types.DictType):
            if _items(place) != _items(kind.key_type):
                raise NotKept("a key of another type than those of its dictionary")
        elif isinstance(kind, types.Array) and not isinstance(place, types.Array):
            if self._of(index) & BOOLEANS:
                raise NotKept("a boolean as the index of an array")
        elif np.bool_ in self._of(index) and not isinstance(place, types.Array):
            raise NotKept("NumPy's boolean as an index")

    def _store(self, collection: Any, value: Any) -> None:
        """numba would cast the value to the collection's type, where a list keeps it as it is."""
        kind = self._type(collection)
        if not isinstance(kind, types.Array | types.List):
            raise NotKept("a change to this kind of collection")
        if _items(kind) not in (_items(self._type(value)), [types.float64]):
            raise NotKept("a list that holds several kinds of number")
        if isinstance(kind, types.List):
            for name, other in self._types.items():  # any of these may be the same list
                if other == kind:
                    self._kinds[name] |= self._of(value)

    def _alike(self, entries: list[tuple[Any, ...]]) -> Kinds:
        """numba casts the entries of a dictionary or a set to the types of the first."""
        found = {tuple(types.unliteral(self._type(part)) for part in each) for each in entries}
        if len(found) != 1:
            raise NotKept("a dictionary or a set that holds several kinds of number")
        return self._of(*(part for entry in entries for part in entry))


def require_allowed(
    state: Any, arguments: Mapping[str, Kinds] | None, is_helper: Callable[[Any], bool]
) -> None:
    """Raise `NotKept` unless a typed function does only what is listed.

    `arguments` gives the kinds of a rule's arguments, and is None for one of its helpers.
    """
    _Inspection(state, arguments, is_helper).run()
