"""A numba pipeline for users' functions, which fails wherever it might differ from Python.

What is not in `allowed_forms.py` fails to compile. What depends on the values fails when it is run:
the tests in `guards.py`, an index past the end of an array, and a variable that was never set.
"""

import dis
import inspect
import math
from collections.abc import Mapping
from typing import Any

import numba
from numba import extending
from numba.core import analysis, ir
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import AnalysisPass, FunctionPass, register_pass
from numba.core.typed_passes import NopythonTypeInference
from numba.core.untyped_passes import InlineClosureLikes

from epispec.compiled.internals import guards
from epispec.compiled.internals.allowed_forms import BUILT_INS
from epispec.compiled.internals.inspection import kinds_of, require_allowed
from epispec.formulas.kinds import NotKept

_api: Any = extending
_LIBRARIES = ("numba", "numpy")
"""numba has its own versions of these libraries' functions, so they are no helpers."""


def _call(guard: Any, first: Any, second: Any) -> list[Any]:
    """The statements that call a guard on two variables."""
    place = first.loc
    function, result = (first.scope.redefine("$guard", place) for _ in range(2))
    return [
        ir.Assign(ir.Global(guard.__name__, guard, place), function, place),
        ir.Assign(ir.Expr.call(function, [first, second], (), place), result, place),
    ]


def _guarded(statement: Any) -> list[Any]:
    """A statement, between the guards that it needs."""
    value = getattr(statement, "value", None)
    form = getattr(value, "op", None)
    if value is None or form not in ("binop", "inplace_binop", "call"):
        return [statement]
    before, result = [], statement.target
    after = _call(guards.is_finite, result, result)
    if form != "call":
        if guard := guards.BEFORE.get(value.fn if form == "binop" else value.immutable_fn):
            before = _call(guard, value.lhs, value.rhs)
    elif value.args:
        argument = result.scope.redefine("$argument", result.loc)  # the call may overwrite its own
        before = [ir.Assign(value.args[0], argument, result.loc)]
        after += _call(guards.was_in_range, result, argument)
    return [*before, statement, *after]


def _perhaps_unset(blocks: Any) -> set[str]:
    """The variables that some path reads before it sets them."""
    uses = analysis.compute_use_defs(blocks)
    unset = {label: set(uses.usemap[label]) for label in blocks}
    # Each round carries the names one block further back, and no path needs more rounds than this.
    for _ in range(len(blocks)):
        for label, block in blocks.items():
            for later in block.terminator.get_targets():
                unset[label] |= unset[later] - uses.defmap[label]
    return unset[min(blocks)]


@register_pass(mutates_CFG=False, analysis_only=False)
class _AddGuards(FunctionPass):
    _name = "epichoice_add_guards"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        if _catches_errors(state.func_id.func):  # it would catch those of the guards
            state.strict.refuse(state, NotKept("`try` or `with`"))
        unset = _perhaps_unset(state.func_ir.blocks)
        for label, block in state.func_ir.blocks.items():
            scope, place, body = block.scope, block.loc, []
            if label == min(state.func_ir.blocks):
                for name in sorted(unset):
                    body.append(ir.Assign(ir.Const(math.nan, place), scope.get_exact(name), place))
            for statement in block.body:
                for variable in statement.list_vars():
                    if variable.name in unset and variable is not getattr(statement, "target", 0):
                        body += _call(guards.is_finite, variable, variable)
                self._replace_function(state, getattr(statement, "value", None))
                body += _guarded(statement)
            block.body = body
        return True

    def _replace_function(self, state: Any, value: Any) -> None:
        """Put the checked form in place of a function that the code names."""
        if getattr(value, "op", None) == "make_function":
            state.strict.refuse(state, NotKept("a function as a value"))
        if not isinstance(value, ir.Global | ir.FreeVar):
            return
        named = value.value
        if inspect.isbuiltin(named) and named.__module__ == "builtins":
            if named not in BUILT_INS:
                state.strict.refuse(state, NotKept(f"`{named.__name__}`"))
            value.value = guards.INSTEAD.get(named, named)
        elif _api.is_jitted(named) or inspect.isfunction(named):
            value.value = state.strict.helper(named)


@register_pass(mutates_CFG=False, analysis_only=True)
class _Inspect(AnalysisPass):
    _name = "epichoice_inspect"

    def __init__(self) -> None:
        AnalysisPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        state.strict.inspect(state)
        return False


class StrictFunction:
    """A function and the helpers that it calls, compiled afresh with every check.

    Its parameters that are `inputs` are floats, and the others keep their defaults.
    """

    def __init__(self, function: Any, inputs: tuple[str, ...]) -> None:
        self._function, self._inputs = function, inputs
        self._made: dict[Any, Any] = {}
        self._users_own: set[Any] = set()
        """The helpers that the user compiled. Python too runs them as numba has them."""
        self.refusal = ""
        """What was found that is not allowed. numba wraps a helper's errors in its own."""
        self.compiled = self._compile(function)

    def _compile(self, plain: Any) -> Any:
        strict = self

        class Pipeline(CompilerBase):
            def define_pipelines(self) -> list[Any]:
                self.state.strict = strict
                pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
                pipeline.add_pass_after(_AddGuards, InlineClosureLikes)
                pipeline.add_pass_after(_Inspect, NopythonTypeInference)
                pipeline.finalize()
                return [pipeline]

        if plain not in self._made:
            self._made[plain] = numba.njit(boundscheck=True, pipeline_class=Pipeline)(plain)
        return self._made[plain]

    def helper(self, function: Any) -> Any:
        """What the compiled code calls in place of a function."""
        if not _api.is_jitted(function):
            is_library = str(function.__module__).partition(".")[0] in _LIBRARIES
            return function if is_library else self._compile(function)
        if _catches_errors(function.py_func):
            return function
        self._users_own.add(function.py_func)
        return self._compile(function.py_func)

    def inspect(self, state: Any) -> None:
        """Hold a typed function against the list of what is allowed."""
        try:
            is_rule = state.func_id.func is self._function
            require_allowed(state, self._arguments() if is_rule else None, self._is_plain_helper)
        except NotKept as error:
            self.refuse(state, error)

    def refuse(self, state: Any, error: NotKept) -> None:
        if state.func_id.func not in self._users_own:
            self.refusal = str(error)
            raise error

    def _is_plain_helper(self, helper: Any) -> bool:
        return helper in self._made.values() and helper.py_func not in self._users_own

    def _arguments(self) -> Mapping[str, frozenset[type]]:
        parameters = inspect.signature(self._function).parameters.values()
        return {p.name: kinds_of(0.0 if p.name in self._inputs else p.default) for p in parameters}


def _catches_errors(function: Any) -> bool:
    return any(step.opname == "PUSH_EXC_INFO" for step in dis.get_instructions(function))
