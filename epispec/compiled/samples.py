"""A sample of the inputs on which machine code calls a function.

Each call's inputs are hashed. The hash picks a slot, and a slot keeps the inputs with the lowest
hash. So all distinct inputs have the same chance, and hardly any call needs to write to memory,
which threads would have to queue for.
"""

from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir

from epispec.arrays import Floats
from epispec.compiled.formula_code import DOUBLE, link
from epispec.formulas.tree import CALL, Node

SLOTS = 128
_EMPTY = np.iinfo(np.int64).max
_WHOLE = ir.IntType(64)
_MIXER = 0x2545F4914F6CDD1D
"""The multiplier of the generator xorshift*. Any odd number with well-mixed bits would do."""


class Sample:
    """Up to `SLOTS` calls of a function of `count` inputs."""

    def __init__(self, count: int) -> None:
        self._memory = np.zeros(SLOTS * (1 + count))
        self._hashes = self._memory[:SLOTS].view(np.int64)
        self._inputs = self._memory[SLOTS:].reshape(SLOTS, count)
        self._hashes[:] = _EMPTY

    def noting(self, value: Node, inputs: tuple[Node, ...]) -> Node:
        """A tree that comes to `value`, and offers `inputs` to the sample on the way."""
        _, (address,) = _note_code(len(inputs))
        return Node(CALL, value, self._memory.ctypes.data, *inputs, value=address)

    def take(self) -> Floats:
        """A row of inputs for each call that was kept. The sample then starts afresh."""
        rows = self._inputs[self._hashes != _EMPTY]
        self._hashes[:] = _EMPTY
        return rows


@cache
def _note_code(count: int) -> tuple[Any, list[int]]:
    """A C function of a value, a sample's address and `count` inputs. It returns the value."""
    module = ir.Module()
    function = ir.Function(module, ir.FunctionType(DOUBLE, [DOUBLE] * (2 + count)), "f0")
    value, address, *inputs = function.args
    builder = ir.IRBuilder(function.append_basic_block())
    hashed = _WHOLE(1)
    for each in inputs:
        hashed = builder.mul(builder.xor(hashed, builder.bitcast(each, _WHOLE)), _WHOLE(_MIXER))
        hashed = builder.xor(hashed, builder.lshr(hashed, _WHOLE(32)))
    hashed = builder.mul(hashed, _WHOLE(_MIXER))
    slot = builder.urem(builder.lshr(hashed, _WHOLE(32)), _WHOLE(SLOTS))
    memory = builder.inttoptr(builder.fptosi(address, _WHOLE), _WHOLE.as_pointer())
    lowest = builder.gep(memory, [slot])
    with builder.if_then(builder.icmp_signed("<", hashed, builder.load(lowest)), likely=False):
        row = builder.gep(memory, [builder.mul(slot, _WHOLE(count))])
        for n, each in enumerate(inputs, SLOTS):
            builder.store(builder.bitcast(each, _WHOLE), builder.gep(row, [_WHOLE(n)]))
        builder.store(hashed, lowest)
    builder.ret(value)
    return link(module, 1)
