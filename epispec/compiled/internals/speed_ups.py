"""The speed-ups that rest on numba's internals, and a trial of whether this numba supports them."""

from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from epispec.compiled.internals.tuple_pointers import by_reference as by_reference
from epispec.compiled.internals.unsigned_indices import KernelCompiler

_intrinsic: Any = extending.intrinsic

_KERNEL_OPTIONS: dict[str, Any] = {
    "_nrt": False,
    "no_cfunc_wrapper": True,
    "no_cpython_wrapper": True,
    "pipeline_class": KernelCompiler,
}


def kernel(function: Any, inline: bool) -> Any:
    """Compile a kernel. Unless it is told whether to be inlined, it takes after its caller."""
    return numba.njit(error_model="numpy", forceinline=inline, **_KERNEL_OPTIONS)(function)


@_intrinsic
def prefetch(context: Any, array: Any, index: Any) -> Any:
    """Start fetching `array[index]` into the cache. An index out of bounds does no harm.

    Without it, a run on a network takes 1.3 times as long (`benchmarks/speed_ups.py`).
    """

    def generate(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = target.make_array(array)(target, builder, values[0]).data
        byte_pointer, word = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [byte_pointer, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        pointer = builder.bitcast(builder.gep(data, [values[1]]), byte_pointer)
        builder.call(function, [pointer, word(0), word(3), word(1)])
        return target.get_dummy_value()

    return types.void(array, types.int64), generate


class _Sample(NamedTuple):
    table: np.ndarray
    factor: float


def try_out() -> None:
    """Compile and run a little code that uses every speed-up. Raise an error if any is broken."""

    def look_up(sample: _Sample, row: int) -> float:
        prefetch(sample.table[row], row)
        return sample.table[row, row + 1] * sample.factor

    compiled = kernel(look_up, inline=False)
    entry = numba.njit(lambda sample: compiled(by_reference(sample), 1))
    if entry(_Sample(np.arange(6.0).reshape(2, 3), 3.0)) != 15:
        raise RuntimeError("a trial computation gave the wrong answer")
