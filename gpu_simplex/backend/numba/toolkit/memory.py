"""Bare pointers and records for Numba code.

A Numba array is seven words and a reference count. For an LP that takes a microsecond, handing
arrays from step to step would cost more than the steps, so they share one pointer to a record.
"""

import operator
from typing import Any, get_args, get_type_hints

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_setattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
)

_BYTE_POINTER = ir.IntType(8).as_pointer()


class Pointer(types.Type):
    """Supports ``p[i]``, ``p[i] = x``, ``p + i``, ``==`` and ``!=``. Nothing is checked."""

    def __init__(self, item: Any) -> None:
        self.item = item
        super().__init__(f"Pointer({item})")


class Record(types.Type):
    """A pointer to consecutive 64-bit fields."""

    def __init__(self, layout: type) -> None:
        self.lineage = [each.__name__ for each in layout.__mro__]
        hints = get_type_hints(layout, include_extras=True)
        self.fields = {name: (k, _field_type(hint)) for k, (name, hint) in enumerate(hints.items())}
        super().__init__(f"Record({layout.__module__}.{layout.__name__})")


def _field_type(hint: Any) -> Any:
    if hint in (int, float):
        return types.int64 if hint is int else types.float64
    return Pointer(getattr(types, get_args(hint)[1]))


@register_model(Pointer)
@register_model(Record)
class _AddressModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _BYTE_POINTER)


def tag(builder: Any, access: Any, kind: object) -> Any:
    """Tell LLVM that accesses of different kinds never overlap, so fields stay in registers."""
    module, zero = builder.module, ir.Constant(ir.IntType(64), 0)
    node = module.add_metadata([str(kind), module.add_metadata(["gpu_simplex"]), zero])
    access.set_metadata("tbaa", module.add_metadata([node, node, zero]))
    return access


def element(builder: Any, address: Any, item: Any, index: Any) -> Any:
    return builder.gep(builder.bitcast(address, item.as_pointer()), [index], inbounds=True)


def _item(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    index = context.cast(builder, args[1], signature.args[1], types.int64)
    return element(builder, args[0], context.get_value_type(signature.args[0].item), index)


def _typed(operation: Any, result: Any) -> None:
    def two(p: Any, i: Any) -> Any:
        return result(p) if isinstance(p, Pointer) else None

    def three(p: Any, i: Any, value: Any) -> Any:
        return two(p, i)

    type_callable(operation)(lambda _: three if operation is operator.setitem else two)


_typed(operator.getitem, lambda p: p.item)
_typed(operator.setitem, lambda p: types.none)
_typed(operator.add, lambda p: p)
_typed(operator.eq, lambda p: types.boolean)
_typed(operator.ne, lambda p: types.boolean)


@lower_builtin(operator.getitem, Pointer, types.Integer)
def _get(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    value = builder.load(_item(context, builder, signature, args))
    return tag(builder, value, signature.args[0].item)


@lower_builtin(operator.setitem, Pointer, types.Integer, types.Any)
def _set(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    item = signature.args[0].item
    value = context.cast(builder, args[2], signature.args[2], item)
    tag(builder, builder.store(value, _item(context, builder, signature, args)), item)
    return context.get_dummy_value()


@lower_builtin(operator.add, Pointer, types.Integer)
def _advance(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.bitcast(_item(context, builder, signature, args), _BYTE_POINTER)


@lower_builtin(operator.eq, Pointer, Pointer)
def _same(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.icmp_unsigned("==", *args)


@lower_builtin(operator.ne, Pointer, Pointer)
def _different(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.icmp_unsigned("!=", *args)


@infer_getattr
class _Fields(AttributeTemplate):
    key = Record

    def generic_resolve(self, record: Record, name: str) -> Any:
        return record.fields[name][1] if name in record.fields else None


def _field(context: Any, builder: Any, record: Record, address: Any, name: str) -> Any:
    position, kind = record.fields[name]
    return element(builder, address, context.get_value_type(kind), ir.IntType(64)(position))


@lower_getattr_generic(Record)
def _get_field(context: Any, builder: Any, record: Record, address: Any, name: str) -> Any:
    return tag(builder, builder.load(_field(context, builder, record, address, name)), "." + name)


@lower_setattr_generic(Record)
def _set_field(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    record, given = signature.args
    value = context.cast(builder, args[1], given, record.fields[name][1])
    tag(builder, builder.store(value, _field(context, builder, record, args[0], name)), "." + name)


def record_at(layout: type) -> Any:
    """A compiled function that takes an address or a pointer as a record of this `layout`."""
    record = Record(layout)

    def view(_: Any, address: Any) -> Any:
        if isinstance(address, Pointer):
            return record(address), lambda c, b, s, args: args[0]
        return record(types.int64), lambda c, b, s, args: b.inttoptr(args[0], _BYTE_POINTER)

    return intrinsic(view)


@intrinsic
def _present(_: Any, p: Any) -> Any:
    return types.boolean(p), lambda c, builder, s, args: cgutils.is_not_null(builder, args[0])


@intrinsic
def _raised(_: Any, flag: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return cgutils.is_not_null(builder, builder.load_atomic(args[0], "monotonic", 1))

    return types.boolean(flag), emit


#: Whether a pointer is not null.
present: Any = _present
#: Whether another thread has set a byte.
raised: Any = _raised
