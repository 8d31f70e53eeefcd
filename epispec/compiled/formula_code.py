"""Formulas as machine code, written for LLVM directly. That takes milliseconds."""

import ctypes
import threading
from collections.abc import Mapping, Sequence
from functools import lru_cache, partial
from typing import Any

from llvmlite import binding, ir

from epispec.formulas.tree import CALL, NAME, NUMBER, Node, fold

Places = Mapping[str, tuple[int, int]]
"""Where each name is kept: in which of a function's two arrays, and at which index."""
Signature = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_void_p, ctypes.c_void_p)

_DOUBLE = ir.DoubleType()
_FUNCTION = ir.FunctionType(_DOUBLE, [_DOUBLE.as_pointer()] * 2)
_ARITHMETIC = {"+": "fadd", "-": "fsub", "*": "fmul", "/": "fdiv"}
_LIBRARY = {word: f"llvm.{word}.f64" for word in ("exp", "log", "sqrt", "sin", "cos")}
_LIBRARY |= {"abs": "llvm.fabs.f64", "^": "llvm.pow.f64", "erf": "erf"}
_compiling = threading.Lock()


class MachineCode:
    """Some trees as C functions of two arrays of doubles. Their addresses live as long as this."""

    def __init__(self, trees: Sequence[Node], places: Places) -> None:
        module = ir.Module()
        for n, tree in enumerate(trees):
            builder = ir.IRBuilder(ir.Function(module, _FUNCTION, f"f{n}").append_basic_block())
            builder.ret(fold(tree, partial(_emit, builder, places)))
        with _compiling:
            self._engine = _compiled(str(module))
            self.addresses = [self._engine.get_function_address(f"f{n}") for n in range(len(trees))]


@lru_cache(256)
def _compiled(text: str) -> Any:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(
        jit=True
    )
    engine = binding.create_mcjit_compiler(binding.parse_assembly(text), machine)
    engine.finalize_object()
    return engine


def _emit(builder: Any, places: Places, node: Node, parts: list[Any]) -> Any:
    """The instructions for one node. They do what `tree.OPERATIONS` do."""
    operation, kind = node.operation, ir.FunctionType(_DOUBLE, [_DOUBLE] * len(parts))
    if operation == NUMBER:
        return _DOUBLE(node.value)
    if operation == NAME:
        array, index = places[node.value]
        return builder.load(builder.gep(builder.function.args[array], [ir.IntType(64)(index)]))
    if operation == CALL:
        function = builder.inttoptr(ir.IntType(64)(node.value), kind.as_pointer())
        return builder.call(function, parts, tail=True)
    if operation in _ARITHMETIC:
        return getattr(builder, _ARITHMETIC[operation])(*parts)
    if operation in _LIBRARY:
        declared = builder.module.globals.get(_LIBRARY[operation])
        return builder.call(
            declared or ir.Function(builder.module, kind, _LIBRARY[operation]), parts
        )
    return _decide(builder, operation, parts)


def _decide(builder: Any, operation: str, parts: list[Any]) -> Any:
    a, b = parts[:2]
    if operation == "if":
        value, b = builder.select(builder.fcmp_ordered("!=", a, _DOUBLE(0)), b, parts[2]), a
    elif operation in ("min", "max"):
        value = builder.select(builder.fcmp_ordered("<" if operation == "min" else ">", a, b), a, b)
    else:
        value = builder.uitofp(builder.fcmp_ordered(operation, a, b), _DOUBLE)
    return builder.select(builder.fcmp_unordered("uno", a, b), _DOUBLE(float("nan")), value)
