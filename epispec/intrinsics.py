"""Two machine operations that numba does not expose."""

from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from epispec.rules import MOST_INPUTS

intrinsic: Any = extending.intrinsic


@intrinsic
def call_address(context: Any, address: Any, arguments: Any) -> Any:
    """Call the C function at `address` with a tuple of `MOST_INPUTS` doubles.

    The callee may take fewer: in C's calling conventions the caller owns the arguments. Calling by
    address lets one compiled engine serve every choice rule.
    """

    def generate(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [ir.DoubleType()] * MOST_INPUTS)
        function = builder.inttoptr(values[0], kind.as_pointer())
        return builder.call(function, cgutils.unpack_tuple(builder, values[1]))

    return types.float64(address, arguments), generate


@intrinsic
def prefetch(context: Any, array: Any, index: Any) -> Any:
    """Start fetching `array[index]` into the cache. An index out of bounds does no harm."""

    def generate(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = target.make_array(array)(target, builder, values[0]).data
        byte_pointer, word = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [byte_pointer, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        pointer = builder.bitcast(builder.gep(data, [values[1]]), byte_pointer)
        builder.call(function, [pointer, word(0), word(3), word(1)])
        return target.get_dummy_value()

    return types.void(array, types.int64), generate
