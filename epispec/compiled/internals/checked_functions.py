"""A numba pipeline for users' functions, which fails wherever Python might.

Left alone, numba reads past the end of an array, gives NaN or infinity where `math` raises an
error, and takes a variable that was never set as 0. Each could pass for an exposure.
"""

import math
from typing import Any

import numba
from numba import extending, types
from numba.core import analysis, ir
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.untyped_passes import IRProcessing

_api: Any = extending


def _require_finite(value: Any) -> None:
    if not math.isfinite(value):
        raise FloatingPointError


@_api.overload(_require_finite)
def _for_floats_only(value: Any) -> Any:
    def ignore(value: Any) -> None:
        return

    return _require_finite if isinstance(value, types.Float) else ignore


def _check(variable: Any, scope: Any) -> list[Any]:
    """The statements that call `_require_finite` on a variable."""
    place = variable.loc
    function, result = (scope.redefine("$finite", place) for _ in range(2))
    return [
        ir.Assign(ir.Global("_require_finite", _require_finite, place), function, place),
        ir.Assign(ir.Expr.call(function, [variable], (), place), result, place),
    ]


def _perhaps_unset(blocks: Any) -> set[str]:
    """The variables that some path reads before it sets them."""
    uses = analysis.compute_use_defs(blocks)
    unset = {label: set(uses.usemap[label]) for label in blocks}
    for _ in blocks:  # each round carries the names one block further back
        for label, block in blocks.items():
            for later in block.terminator.get_targets():
                unset[label] |= unset[later] - uses.defmap[label]
    return unset[min(blocks)]


@register_pass(mutates_CFG=False, analysis_only=False)
class _AddChecks(FunctionPass):
    _name = "epichoice_add_checks"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        unset = _perhaps_unset(state.func_ir.blocks)
        for label, block in state.func_ir.blocks.items():
            scope, place, body = block.scope, block.loc, []
            for name in sorted(unset) if label == min(state.func_ir.blocks) else ():
                body.append(ir.Assign(ir.Const(math.nan, place), scope.get_exact(name), place))
            for statement in block.body:
                for variable in statement.list_vars():
                    if variable.name in unset and variable is not getattr(statement, "target", 0):
                        body += _check(variable, scope)
                body.append(statement)
                value = getattr(statement, "value", None)
                if isinstance(value, ir.Global | ir.FreeVar) and _api.is_jitted(value.value):
                    value.value = state.strict(value.value.py_func)
                elif getattr(value, "op", None) in ("call", "binop", "inplace_binop"):
                    body += _check(statement.target, scope)
            block.body = body
        return True


def strictly_compiled(function: Any) -> Any:
    """`function`, and the numba functions that it calls, compiled afresh with every check."""
    made: dict[Any, Any] = {}

    class Strict(CompilerBase):
        def define_pipelines(self) -> list[Any]:
            self.state.strict = strict
            pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
            pipeline.add_pass_after(_AddChecks, IRProcessing)
            pipeline.finalize()
            return [pipeline]

    def strict(plain: Any) -> Any:
        if plain not in made:
            made[plain] = numba.njit(boundscheck=True, pipeline_class=Strict)(plain)
        return made[plain]

    return strict(function)
