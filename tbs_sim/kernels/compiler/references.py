"""Named tuples that kernels hold by address.

Numba passes a tuple as all the numbers in it, which for an office are hundreds, at every call of every method. That
code is slow to write, and to optimise away.
"""

from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)

Class = TypeVar("Class", bound=type)


class Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target, self.instance_class = target, target.instance_class
        super().__init__(f"&{target}")

    def field(self, name: str) -> Any:
        kind = self.target[self.target.fields.index(name)]
        return Reference(kind) if isinstance(kind, types.BaseNamedTuple) else kind


def by_reference(cls: Class) -> Class:
    """For a NamedTuple that Python hands to kernels. They can then read its fields by name only."""

    @typeof_impl.register(cls)
    def _type_of(own: Any, context: Any) -> Reference:
        fields = [typeof_impl(each, context) for each in own]
        fields = [each.target if isinstance(each, Reference) else each for each in fields]
        return Reference(types.BaseTuple.from_types(fields, cls))

    return cls


@register_model(Reference)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: Reference) -> None:
        super().__init__(manager, reference, cgutils.voidptr_t)


@unbox(Reference)
def _on_the_stack(reference: Reference, given: Any, call: Any) -> NativeValue:
    native = call.unbox(reference.target, given)
    address = cgutils.alloca_once(call.builder, native.value.type)
    call.builder.store(native.value, address)
    return NativeValue(call.builder.bitcast(address, cgutils.voidptr_t), native.is_error, native.cleanup)


@infer_getattr
class _Fields(AttributeTemplate):
    key = Reference

    def generic_resolve(self, own: Reference, name: str) -> Any:
        return own.field(name) if name in own.target.fields else None


@lower_getattr_generic(Reference)
def _field(context: Any, builder: Any, own: Reference, address: Any, name: str) -> Any:
    whole = builder.bitcast(address, context.get_value_type(own.target).as_pointer())
    place = cgutils.gep_inbounds(builder, whole, 0, own.target.fields.index(name))
    if isinstance(own.field(name), Reference):
        return builder.bitcast(place, cgutils.voidptr_t)
    return _constant(builder, place, place.type.pointee, [0])


def _constant(builder: Any, place: Any, kind: Any, path: list[int]) -> Any:
    """Load number by number, each marked as one that never changes, so that LLVM keeps it out of loops."""
    if not isinstance(kind, ir.Aggregate):
        number = builder.load(cgutils.gep_inbounds(builder, place, *path))
        number.set_metadata("invariant.load", builder.module.add_metadata([]))
        return number
    whole = kind(ir.Undefined)
    for at, part in enumerate(kind.elements):
        whole = builder.insert_value(whole, _constant(builder, place, part, [*path, at]), at)
    return whole
