"""Every read and write of memory in a kernel is emitted here, with a bounds check if need be.

`gpu_simplex.abi.records.bounds` explains those checks.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils

from gpu_simplex.abi.records import bounds

BYTE_POINTER, _WORD = ir.IntType(8).as_pointer(), ir.IntType(64)


def _define_check(function: ir.Function) -> None:
    """Define the function that reports a pointer that is out of bounds, or else untags it."""
    module, (pointer, size, step) = function.module, function.args
    host = ir.GlobalVariable(module, ir.ArrayType(_WORD, 2), bounds.SYMBOL)
    host.initializer, host.linkage, function.linkage = host.value_type(None), "weak", "linkonce_odr"
    builder = ir.IRBuilder(function.append_basic_block())
    extents, report = (builder.load(cgutils.gep_inbounds(builder, host, 0, k)) for k in (0, 1))
    word = builder.ptrtoint(pointer, _WORD)
    address = builder.and_(word, _WORD((1 << bounds.TAG_SHIFT) - 1))
    tag = builder.and_(builder.lshr(word, _WORD(bounds.TAG_SHIFT)), _WORD(bounds.TAG_COUNT - 1))
    table = builder.inttoptr(extents, ir.ArrayType(_WORD, 2).as_pointer())
    first, end = (builder.load(cgutils.gep(builder, table, tag, k)) for k in (0, 1))
    is_outside = builder.or_(
        builder.icmp_signed("<", address, first),
        builder.icmp_signed(">", builder.add(address, size), end),
    )
    with builder.if_then(builder.and_(is_outside, builder.icmp_signed(">", size, _WORD(0)))):
        callback = ir.FunctionType(ir.VoidType(), [_WORD, _WORD, BYTE_POINTER]).as_pointer()
        builder.call(builder.inttoptr(report, callback), [word, size, step])
    builder.ret(builder.inttoptr(address, BYTE_POINTER))


def _bytes_of(kind: Any) -> int:
    if isinstance(kind, ir.VectorType):
        return kind.count * _bytes_of(kind.element)
    return kind.width // 8 if isinstance(kind, ir.IntType) else 4 if kind == ir.FloatType() else 8


def checked(builder: Any, pointer: Any, count: Any = None) -> Any:
    """The pointer to use for its whole item or, if that is a vector, for `count` of its lanes."""
    if not bounds.ARE_CHECKED:
        return pointer
    module, item = builder.module, pointer.type.pointee
    signature = ir.FunctionType(BYTE_POINTER, [BYTE_POINTER, _WORD, BYTE_POINTER])
    if not (check := cgutils.get_or_insert_function(module, signature, "check_bounds")).blocks:
        _define_check(check)
        name = cgutils.make_bytearray(module.name.partition("$")[0].encode() + b"\0")
        cgutils.global_constant(module, "step_name", name)
    size = _WORD(_bytes_of(item if count is None else item.element))
    size = size if count is None else builder.mul(size, count)
    given, step = (builder.bitcast(p, BYTE_POINTER) for p in (pointer, module.globals["step_name"]))
    return builder.bitcast(builder.call(check, [given, size, step]), pointer.type)


def _with_kind(builder: Any, access: Any, kind: object) -> Any:
    """Tell LLVM that accesses of different kinds never overlap, so fields stay in registers."""
    if kind is not None:
        module, zero = builder.module, _WORD(0)
        node = module.add_metadata([str(kind), module.add_metadata(["gpu_simplex"]), zero])
        access.set_metadata("tbaa", module.add_metadata([node, node, zero]))
    return access


def read(builder: Any, pointer: Any, kind: object, align: int | None = None) -> Any:
    """`kind` is a type or a field's name, or None if the memory may overlap any other."""
    return _with_kind(builder, builder.load(checked(builder, pointer), align=align), kind)


def write(builder: Any, value: Any, pointer: Any, kind: object, align: int | None = None) -> Any:
    return _with_kind(builder, builder.store(value, checked(builder, pointer), align=align), kind)


def element(builder: Any, address: Any, item: Any, index: Any) -> Any:
    """A pointer to one of the items from an address."""
    return builder.gep(builder.bitcast(address, item.as_pointer()), [index], inbounds=True)
