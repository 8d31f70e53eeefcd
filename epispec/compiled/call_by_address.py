"""Calling machine code by its address, through numba's documented extension interface."""

from typing import Any

from llvmlite import ir
from numba import extending, types

_intrinsic: Any = extending.intrinsic


@_intrinsic
def call_address(context: Any, address: Any, arguments: Any) -> Any:
    """Call the C function at `address` with a tuple of doubles.

    The callee may take fewer: in C's calling conventions the caller owns the arguments. Calling by
    address lets one compiled engine serve every choice rule.
    """

    def generate(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [ir.DoubleType()] * len(arguments))
        function = builder.inttoptr(values[0], kind.as_pointer())
        return builder.call(
            function, [builder.extract_value(values[1], n) for n in range(len(arguments))]
        )

    return types.float64(address, arguments), generate
