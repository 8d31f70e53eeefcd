"""A numba pipeline for kernels, without negative indices.

numba checks every signed index for wrap-around, which bloats the event loop. Without this, a run
takes up to 1.6 times as long (`benchmarks/speed_ups.py`).
"""

from typing import Any

from numba import types
from numba.core import ir
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.typed_passes import NopythonTypeInference
from numba.extending import intrinsic

from epispec.compiled.internals.late_linking import KernelLibrary


@intrinsic
def _unsigned(context: Any, index: Any) -> Any:
    """An index with its integers made unsigned, which numba takes as they are."""

    def convert(kind: Any) -> Any:
        if hasattr(kind, "types"):
            return types.Tuple([convert(part) for part in kind.types])
        return types.uintp if isinstance(kind, types.Integer) else kind

    def generate(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        return target.cast(builder, values[0], signature.args[0], signature.return_type)

    return convert(index)(index), generate


@register_pass(mutates_CFG=False, analysis_only=False)
class _UnsignedIndices(FunctionPass):
    _name = "epichoice_unsigned_indices"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            body = []
            for statement in block.body:
                access: Any = statement.value if isinstance(statement, ir.Assign) else statement
                if isinstance(access, ir.SetItem) or getattr(access, "op", None) == "getitem":
                    place = statement.loc
                    function, index = (block.scope.redefine("$unsigned", place) for _ in range(2))
                    body += [
                        ir.Assign(ir.Global("_unsigned", _unsigned, place), function, place),
                        ir.Assign(ir.Expr.call(function, [access.index], (), place), index, place),
                    ]
                    access.index = index
                body.append(statement)
            block.body = body
        return True


class KernelCompiler(CompilerBase):
    """numba's usual pipeline, with indices made unsigned just before types are inferred."""

    def define_pipelines(self) -> list[Any]:
        codegen = self.state.targetctx.codegen()
        self.state.library = KernelLibrary(codegen, self.state.func_id.func_qualname)
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes = [step for step, _ in pipeline.passes]
        pipeline.add_pass_after(_UnsignedIndices, passes[passes.index(NopythonTypeInference) - 1])
        pipeline.finalize()
        return [pipeline]
