"""Named tuples passed by reference in compiled code.

numba copies a tuple into every call, field by field, and the engine's tuples run to hundreds of
words. Behind a reference they cost one, and fields read the same. Without this, compiling takes 3.2
times as long, and a run up to 1.5 times (`benchmarks/speed_ups.py`).
"""

from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AttributeTemplate

_api: Any = extending


class _Reference(types.Type):
    """A pointer to a named tuple that does not change while the pointer lives."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"reference({target.instance_class.__name__})")

    @property
    def key(self) -> Any:
        return self.target

    def field(self, name: str) -> Any:
        kind = self.target.types[self.target.fields.index(name)]
        return _Reference(kind) if hasattr(kind, "instance_class") else kind


@_api.register_model(_Reference)
class _Model(_api.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@_api.infer_getattr
class _Fields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, kind: _Reference, name: str) -> Any:  # type: ignore[override]
        return kind.field(name) if name in kind.target.fields else None


@_api.lower_getattr_generic(_Reference)
def _read(context: Any, builder: Any, kind: _Reference, pointer: Any, name: str) -> Any:
    place = cgutils.gep_inbounds(builder, pointer, 0, kind.target.fields.index(name))
    if isinstance(kind.field(name), _Reference):
        return place
    value = builder.load(place)
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return impl_ret_borrowed(context, builder, kind.field(name), value)


@_api.intrinsic
def by_reference(context: Any, named: Any) -> Any:
    """A reference to a named tuple, valid until the calling function returns."""

    def generate(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = cgutils.alloca_once_value(builder, values[0])
        # An empty barrier, so that no load through the reference can move above that store.
        kind = ir.FunctionType(pointer.type, [pointer.type])
        return builder.asm(kind, "", "=r,0,~{memory}", [pointer], side_effect=True)

    return _Reference(named)(named), generate
