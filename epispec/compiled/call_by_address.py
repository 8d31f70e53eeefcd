"""Calling machine code by its address, through numba's documented extension interface."""

from typing import Any

from llvmlite import ir
from numba import extending, types

_intrinsic: Any = extending.intrinsic


@_intrinsic
def call_address(context: Any, address: Any, first: Any, second: Any) -> Any:
    """Call the C function at `address` on two arrays of doubles, each given by where it starts.

    Calling by address lets one compiled engine serve every rule and formula.
    """

    def generate(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = ir.DoubleType().as_pointer()
        kind = ir.FunctionType(ir.DoubleType(), [pointer, pointer])
        starts = [builder.inttoptr(value, pointer) for value in values[1:]]
        function = builder.inttoptr(values[0], kind.as_pointer())
        return builder.call(function, starts, attrs=("readonly", "nounwind"))

    return types.float64(address, first, second), generate


@_intrinsic
def call_to_write(context: Any, address: Any, first: Any, second: Any) -> Any:
    """Likewise call a C function that returns nothing, and may write to its two arrays."""

    def generate(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = ir.DoubleType().as_pointer()
        kind = ir.FunctionType(ir.VoidType(), [pointer, pointer])
        starts = [builder.inttoptr(value, pointer) for value in values[1:]]
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), starts, attrs=("nounwind",))
        return target.get_dummy_value()

    return types.void(address, first, second), generate


@_intrinsic
def call_on_integers(context: Any, address: Any, arguments: Any) -> Any:
    """Call the C function at `address` on a tuple of integers. It may write to memory."""

    def generate(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        whole = ir.IntType(64)
        kind = ir.FunctionType(whole, [whole] * len(arguments))
        given = [builder.extract_value(values[1], n) for n in range(len(arguments))]
        function = builder.inttoptr(values[0], kind.as_pointer())
        return builder.call(function, given, attrs=("nounwind",))

    return types.int64(address, arguments), generate
