"""Bare pointers and records for Numba code.

A Numba array is seven words and a reference count. For an LP that takes a microsecond, handing
arrays from step to step would cost more than the steps, so they share one pointer to a record.
"""

import operator
from typing import Any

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

from gpu_simplex.abi.records.memory import Field, fields_of
from kernels.cpu.toolkit.accesses import BYTE_POINTER, checked, element, read, write


class Pointer(types.Type):
    """Supports ``p[i]``, ``p[i] = x``, ``p + i``, ``==`` and ``!=``."""

    def __init__(self, item: Any) -> None:
        self.item = item
        super().__init__(f"Pointer({item})")


class Record(types.Type):
    """A pointer to consecutive 64-bit fields. It supports ``==`` and ``!=`` too."""

    def __init__(self, layout: type) -> None:
        self.lineage, self.fields = [each.__name__ for each in layout.__mro__], fields_of(layout)
        super().__init__(f"Record({layout.__module__}.{layout.__name__})")


def _type_of(field: Field) -> Any:
    if field.kind in (int, float):
        return types.int64 if field.kind is int else types.float64
    if isinstance(field.kind, str):
        return Pointer(getattr(types, field.kind))
    return Record(field.kind)


@register_model(Pointer)
@register_model(Record)
class _AddressModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, BYTE_POINTER)


def _item(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    index = context.cast(builder, args[1], signature.args[1], types.int64)
    return element(builder, args[0], context.get_value_type(signature.args[0].item), index)


def _typed(operation: Any, result: Any, owner: Any = Pointer) -> None:
    def two(p: Any, i: Any) -> Any:
        return result(p) if isinstance(p, owner) else None

    def three(p: Any, i: Any, value: Any) -> Any:
        return two(p, i)

    type_callable(operation)(lambda _: three if operation is operator.setitem else two)


_typed(operator.getitem, lambda p: p.item)
_typed(operator.setitem, lambda p: types.none)
_typed(operator.add, lambda p: p)
_typed(operator.eq, lambda p: types.boolean, Pointer | Record)
_typed(operator.ne, lambda p: types.boolean, Pointer | Record)


@lower_builtin(operator.getitem, Pointer, types.Integer)
def _get(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return read(builder, _item(context, builder, signature, args), signature.args[0].item)


@lower_builtin(operator.setitem, Pointer, types.Integer, types.Any)
def _set(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    item = signature.args[0].item
    value = context.cast(builder, args[2], signature.args[2], item)
    write(builder, value, _item(context, builder, signature, args), item)
    return context.get_dummy_value()


@lower_builtin(operator.add, Pointer, types.Integer)
def _advance(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.bitcast(_item(context, builder, signature, args), BYTE_POINTER)


@lower_builtin(operator.eq, Pointer, Pointer)
@lower_builtin(operator.eq, Record, Record)
def _same(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.icmp_unsigned("==", *args)


@lower_builtin(operator.ne, Pointer, Pointer)
@lower_builtin(operator.ne, Record, Record)
def _different(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.icmp_unsigned("!=", *args)


@infer_getattr
class _Fields(AttributeTemplate):
    key = Record

    def generic_resolve(self, record: Record, name: str) -> Any:
        return _type_of(record.fields[name]) if name in record.fields else None


def _place(context: Any, builder: Any, field: Field, address: Any) -> Any:
    item = context.get_value_type(_type_of(field))
    return element(builder, address, item, ir.IntType(64)(field.place))


@lower_getattr_generic(Record)
def _get_field(context: Any, builder: Any, record: Record, address: Any, name: str) -> Any:
    """A part lies inside its record, so reaching it costs nothing."""
    field = record.fields[name]
    place = _place(context, builder, field, address)
    return (
        builder.bitcast(place, BYTE_POINTER) if field.is_part else read(builder, place, f".{name}")
    )


@lower_setattr_generic(Record)
def _set_field(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    field = signature.args[0].fields[name]
    assert not field.is_part, f"{name} is a part of its record, and cannot be replaced"
    value = context.cast(builder, args[1], signature.args[1], _type_of(field))
    write(builder, value, _place(context, builder, field, args[0]), f".{name}")


def record_at(layout: type) -> Any:
    """A compiled function that takes an address or a pointer as a record of this `layout`."""
    record = Record(layout)

    def view(_: Any, address: Any) -> Any:
        if isinstance(address, Pointer):
            return record(address), lambda c, b, s, args: args[0]
        return record(types.int64), lambda c, b, s, args: b.inttoptr(args[0], BYTE_POINTER)

    return intrinsic(view)


@intrinsic
def _present(_: Any, p: Any) -> Any:
    return types.boolean(p), lambda c, builder, s, args: cgutils.is_not_null(builder, args[0])


@intrinsic
def _raised(_: Any, flag: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        byte = builder.load_atomic(checked(builder, args[0]), "monotonic", 1)
        return cgutils.is_not_null(builder, byte)

    return types.boolean(flag), emit


#: Whether a pointer is not null.
present: Any = _present
#: Whether another thread has set a byte.
raised: Any = _raised
