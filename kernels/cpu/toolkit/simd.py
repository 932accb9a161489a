"""Vectors of eight doubles for Numba code.

They are LLVM's portable vectors: one register under AVX-512, two under AVX2, four under NEON.
Arithmetic and comparison operators work between vectors and with scalars. Comparisons give masks,
which take ``&``, ``|`` and ``~``.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

from gpu_simplex.abi.records.memory import LANES
from kernels.cpu.toolkit.accesses import checked, element, read, write
from kernels.cpu.toolkit.compiling import as_intrinsic

Vector: TypeAlias = Any
Mask: TypeAlias = Any
Keys: TypeAlias = Any

_F64, _I64, _I32, _I8, _I1 = ir.DoubleType(), *map(ir.IntType, (64, 32, 8, 1))
_DOUBLES, _LONGS, _BITS = (ir.VectorType(item, LANES) for item in (_F64, _I64, _I1))
_MARKS = ir.VectorType(_I8, 64)
_IOTA = _LONGS(list(map(_I64, range(LANES))))
#: A candidate's index rides in the low bits of its score; an LP has fewer than 2**23 variables.
_INDEX_BITS = (1 << 23) - 1


class Lanes(types.Type):
    def __init__(self, name: str, llvm_type: Any) -> None:
        self.llvm_type = llvm_type
        super().__init__(name)


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, lanes.llvm_type)


VECTOR, _MASK, _KEYS = Lanes("Vector", _DOUBLES), Lanes("Mask", _BITS), Lanes("Keys", _LONGS)
_INT, _FLOAT, _NONE, _AS_IS = types.int64, types.float64, types.none, None


def _all(vector_type: Any, value: float) -> Any:
    return vector_type([vector_type.element(value)] * LANES)


def spread_over_lanes(builder: Any, scalar: Any, lanes: int = LANES) -> Any:
    vector_type = ir.VectorType(scalar.type, lanes)
    first = builder.insert_element(vector_type(ir.Undefined), scalar, _I32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_I32, lanes)(None))


def _convert(context: Any, builder: Any, value: Any, given: Any, wanted: Any) -> Any:
    if wanted is _AS_IS or given == wanted:
        return value
    if wanted not in (VECTOR, _MASK):
        return context.cast(builder, value, given, wanted)
    scalar = _FLOAT if wanted == VECTOR else types.boolean
    return spread_over_lanes(builder, context.cast(builder, value, given, scalar))


def _emitter(emit: Callable[..., Any], parameters: tuple[Any, ...]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        converted = zip(args, signature.args, parameters, strict=True)
        value = emit(builder, *(_convert(context, builder, *each) for each in converted))
        return context.get_dummy_value() if value is None else value

    return generate


def primitive(result: Any, *parameters: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make `emit(builder, *values)` callable from compiled code, with scalars spread as needed."""

    def register(emit: Callable[..., Any]) -> Any:
        def typer(_: Any, *given: Any) -> Any:
            return result(*map(types.unliteral, given)), _emitter(emit, parameters)

        return as_intrinsic(typer, emit, skip=1)

    return register


def _operator(function: Any, result: Any, kind: Any, emit: Callable[..., Any], arity: int) -> None:
    class Template(AbstractTemplate):
        def generic(self, args: Any, _: Any) -> Any:
            return result(*map(types.unliteral, args)) if kind in args else None

    infer_global(function)(Template)
    others = (types.Number, types.Boolean)
    pairs = [(kind, kind), *((kind, o) for o in others), *((o, kind) for o in others)]
    for pattern in pairs if arity == 2 else [(kind,)]:
        lower_builtin(function, *pattern)(_emitter(emit, (kind,) * arity))


def _llvm(builder: Any, name: str, result: Any, *args: Any) -> Any:
    function_type = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, function_type, name), args)


def _register_operators() -> None:
    for name, method in dict(add="fadd", sub="fsub", mul="fmul", truediv="fdiv").items():
        for function in (getattr(operator, name), getattr(operator, "i" + name)):
            _operator(function, VECTOR, VECTOR, lambda b, x, y, m=method: getattr(b, m)(x, y), 2)
    for name, symbol in dict(lt="<", le="<=", gt=">", ge=">=", eq="==").items():
        compare = getattr(operator, name)
        _operator(compare, _MASK, VECTOR, lambda b, x, y, s=symbol: b.fcmp_ordered(s, x, y), 2)
    _operator(operator.ne, _MASK, VECTOR, lambda b, x, y: b.fcmp_unordered("!=", x, y), 2)
    _operator(operator.neg, VECTOR, VECTOR, lambda b, x: b.fsub(_all(_DOUBLES, -0.0), x), 1)
    _operator(abs, VECTOR, VECTOR, lambda b, x: _llvm(b, "llvm.fabs.v8f64", _DOUBLES, x), 1)
    for function in (operator.and_, operator.iand):
        _operator(function, _MASK, _MASK, lambda b, x, y: b.and_(x, y), 2)
    for function in (operator.or_, operator.ior):
        _operator(function, _MASK, _MASK, lambda b, x, y: b.or_(x, y), 2)
    _operator(operator.invert, _MASK, _MASK, lambda b, x: b.xor(x, _all(_BITS, 1)), 1)


_register_operators()


def _at(builder: Any, p: Any, index: Any, item: Any = _F64) -> Any:
    return builder.bitcast(
        element(builder, p, item, index), ir.VectorType(item, LANES).as_pointer()
    )


def _below(builder: Any, count: Any) -> Any:
    return builder.icmp_signed("<", _IOTA, spread_over_lanes(builder, count))


def _whole_or_part(builder: Any, count: Any, whole: Any, part: Any) -> Any:
    """Emit `whole()` for a full vector, since masked accesses are slow on many processors."""
    ends = []
    with builder.if_else(builder.icmp_signed(">=", count, _I64(LANES))) as branches:
        for branch, emit in zip(branches, (whole, part), strict=True):
            with branch:
                ends.append((emit(), builder.block))
    if ends[0][0].type != _DOUBLES:
        return None
    merged = builder.phi(_DOUBLES)
    for value, block in ends:
        merged.add_incoming(value, block)
    return merged


@primitive(VECTOR, VECTOR)
def spread(builder: Any, x: Any) -> Any:
    return x


@primitive(VECTOR, _AS_IS, _INT)
def load(builder: Any, p: Any, j: Any) -> Any:
    """``p[j : j + 8]``."""
    return read(builder, _at(builder, p, j), _FLOAT, align=8)


@primitive(_NONE, _AS_IS, _INT, VECTOR)
def store(builder: Any, p: Any, j: Any, x: Any) -> None:
    write(builder, x, _at(builder, p, j), _FLOAT, align=8)


@primitive(_NONE, _AS_IS, _AS_IS, _INT)
def copy_longs(builder: Any, target: Any, source: Any, j: Any) -> None:
    """``target[j : j + 8] = source[j : j + 8]``."""
    longs = read(builder, _at(builder, source, j, _I64), _INT, align=8)
    write(builder, longs, _at(builder, target, j, _I64), _INT, align=8)


@primitive(_NONE, _AS_IS, _INT)
def store_indices(builder: Any, p: Any, j: Any) -> None:
    """``p[j : j + 8] = range(j, j + 8)``."""
    indices = builder.add(_IOTA, spread_over_lanes(builder, j))
    write(builder, indices, _at(builder, p, j, _I64), _INT, align=8)


@primitive(_NONE, _AS_IS, VECTOR)
def store_lane_offsets(builder: Any, p: Any, x: Any) -> None:
    """``p[:8] = x + range(8)``, for whole numbers below 2**31."""
    whole = builder.sext(builder.fptosi(x, ir.VectorType(_I32, LANES)), _LONGS)
    place = _at(builder, p, _I64(0), _I64)
    write(builder, builder.add(whole, _IOTA), place, _INT, align=8)


@primitive(_MASK, _AS_IS, _INT)
def moved_indices(builder: Any, p: Any, j: Any) -> Any:
    """``p[j : j + 8] != range(j, j + 8)``."""
    indices = read(builder, _at(builder, p, j, _I64), _INT, align=8)
    return builder.icmp_signed("!=", indices, builder.add(_IOTA, spread_over_lanes(builder, j)))


@primitive(VECTOR, _AS_IS, _INT, _INT)
def load_upto(builder: Any, p: Any, j: Any, end: Any) -> Any:
    """``p[j : min(j + 8, end)]``, padded with zeros."""
    count, address = builder.sub(end, j), _at(builder, p, j)

    def part() -> Any:
        masked = checked(builder, address, count), _I32(8), _below(builder, count), _DOUBLES(None)
        return _llvm(builder, "llvm.masked.load.v8f64.p0", _DOUBLES, *masked)

    return _whole_or_part(builder, count, lambda: read(builder, address, None, align=8), part)


@primitive(_NONE, _AS_IS, _INT, _INT, VECTOR)
def store_bytes_upto(builder: Any, p: Any, j: Any, end: Any, x: Any) -> None:
    small = builder.trunc(builder.fptosi(x, ir.VectorType(_I32, LANES)), ir.VectorType(_I8, LANES))
    address, count = _at(builder, p, j, _I8), builder.sub(end, j)

    def part() -> Any:
        masked = small, checked(builder, address, count), _I32(1), _below(builder, count)
        return _llvm(builder, "llvm.masked.store.v8i8.p0", ir.VoidType(), *masked)

    _whole_or_part(builder, count, lambda: write(builder, small, address, None, align=1), part)


@primitive(_NONE, _AS_IS, _INT)
def prefetch(builder: Any, p: Any, j: Any) -> None:
    """Start fetching ``p[j]`` into the second-level cache. It may lie outside the array."""
    address = builder.gep(p, [builder.mul(j, _I64(8))])
    _llvm(builder, "llvm.prefetch.p0", ir.VoidType(), address, _I32(0), _I32(2), _I32(1))


def _assemble(builder: Any, p: Any, indices: list[Any]) -> Any:
    vector = _DOUBLES(ir.Undefined)
    for lane, index in enumerate(indices):
        value = read(builder, element(builder, p, _F64, index), _FLOAT)
        vector = builder.insert_element(vector, value, _I32(lane))
    return vector


@primitive(VECTOR, _AS_IS, _INT, _INT)
def load_strided(builder: Any, p: Any, stride: Any, count: Any) -> Any:
    """``p[0], p[stride], ...`` for `count` lanes, at least one. The others repeat ``p[0]``."""
    steps = [builder.mul(stride, _I64(lane)) for lane in range(LANES)]

    def part() -> Any:
        inside = (builder.icmp_signed(">", count, _I64(lane)) for lane in range(LANES))
        pairs = zip(inside, steps, strict=True)
        return _assemble(builder, p, [builder.select(ok, step, _I64(0)) for ok, step in pairs])

    return _whole_or_part(builder, count, lambda: _assemble(builder, p, steps), part)


@primitive(_NONE, _AS_IS, _INT, _AS_IS, _INT)
def transpose(builder: Any, source: Any, stride: Any, target: Any, pitch: Any) -> None:
    """Copy eight vectors that are `stride` apart to eight that are `pitch` apart, transposed."""
    places = [_I64(k) for k in range(LANES)]
    rows = [read(builder, _at(builder, source, builder.mul(stride, k)), _FLOAT, 8) for k in places]
    for bit in (1, 2, 4):  # Each round swaps one bit between a number's row and its lane.
        for low in (k for k in range(LANES) if not k & bit):
            pair = rows[low], rows[low + bit]
            for own in (0, bit):
                picks = [_I32(k & ~bit | own | (LANES if k & bit else 0)) for k in range(LANES)]
                rows[low + own] = builder.shuffle_vector(*pair, ir.VectorType(_I32, LANES)(picks))
    for k, row in zip(places, rows, strict=True):
        write(builder, row, _at(builder, target, builder.mul(pitch, k)), _FLOAT, align=8)


@primitive(VECTOR, _AS_IS, _AS_IS, _INT)
def gather(builder: Any, p: Any, indices: Any, j: Any) -> Any:
    """``p[indices[j : j + 8]]``."""
    slots = (element(builder, indices, _I64, builder.add(j, _I64(k))) for k in range(LANES))
    return _assemble(builder, p, [read(builder, slot, _INT) for slot in slots])


@primitive(_MASK, _INT)
def lanes_below(builder: Any, count: Any) -> Any:
    return _below(builder, count)


@primitive(_MASK, _INT)
def only_lane(builder: Any, lane: Any) -> Any:
    """No lane at all if `lane` is outside 0 to 7."""
    return builder.icmp_signed("==", _IOTA, spread_over_lanes(builder, lane))


@primitive(VECTOR, _MASK, VECTOR, VECTOR)
def where(builder: Any, mask: Any, x: Any, y: Any) -> Any:
    return builder.select(mask, x, y)


@primitive(VECTOR, VECTOR, VECTOR, VECTOR)
def by_sign(builder: Any, sign: Any, plus: Any, minus: Any) -> Any:
    """Choose by the sign's bit, which takes no comparison. A zero may have either."""
    is_minus = builder.icmp_signed("<", builder.bitcast(sign, _LONGS), _all(_LONGS, 0))
    return builder.select(is_minus, minus, plus)


@primitive(VECTOR, VECTOR, VECTOR)
def times_sign(builder: Any, x: Any, sign: Any) -> Any:
    """``by_sign(sign, x, -x)``."""
    bit = builder.and_(builder.bitcast(sign, _LONGS), _all(_LONGS, -(1 << 63)))
    return builder.bitcast(builder.xor(builder.bitcast(x, _LONGS), bit), _DOUBLES)


@primitive(_FLOAT, _FLOAT, _FLOAT)
def kept_above(builder: Any, x: Any, least: Any) -> Any:
    """One number if its magnitude is above `least`, and else zero, without a branch."""
    is_kept = builder.fcmp_ordered(">", _llvm(builder, "llvm.fabs.f64", _F64, x), least)
    return builder.select(is_kept, x, _F64(0.0))


def _larger(builder: Any, x: Any, y: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", x, y), x, y)


def _smaller(builder: Any, x: Any, y: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", x, y), x, y)


def _larger_key(builder: Any, x: Any, y: Any) -> Any:
    return builder.select(builder.icmp_signed(">", x, y), x, y)


#: Where either argument is NaN, these give the second.
larger = primitive(VECTOR, VECTOR, VECTOR)(_larger)
smaller = primitive(VECTOR, VECTOR, VECTOR)(_smaller)


def _reduce(builder: Any, x: Any, combine: Callable[..., Any]) -> Any:
    count = LANES
    while count > 1:
        count //= 2
        halves = ([_I32(k + start) for k in range(count)] for start in (0, count))
        picks = (ir.VectorType(_I32, count)(half) for half in halves)
        x = combine(builder, *(builder.shuffle_vector(x, x, pick) for pick in picks))
    return builder.extract_element(x, _I32(0))


@primitive(_FLOAT, VECTOR)
def sum_of(builder: Any, x: Any) -> Any:
    return _reduce(builder, x, lambda b, low, high: b.fadd(low, high))


@primitive(_FLOAT, VECTOR)
def max_of(builder: Any, x: Any) -> Any:
    return _reduce(builder, x, _larger)


@primitive(_FLOAT, VECTOR)
def min_of(builder: Any, x: Any) -> Any:
    return _reduce(builder, x, _smaller)


@primitive(_INT, _MASK)
def bits_of(builder: Any, mask: Any) -> Any:
    """Bit k is lane k, so the result is true if any lane is."""
    return builder.zext(builder.bitcast(mask, _I8), _I64)


@primitive(_INT, _AS_IS, _INT)
def word_of_nonzeros(builder: Any, p: Any, j: Any) -> Any:
    """Bit k is set if ``p[j + k]`` is not zero, for k below 64."""
    wide = ir.VectorType(_F64, 64)
    address = builder.bitcast(element(builder, p, _F64, j), wide.as_pointer())
    numbers = read(builder, address, _FLOAT, align=8)
    return builder.bitcast(builder.fcmp_unordered("!=", numbers, wide(None)), _I64)


def _marks_at(builder: Any, p: Any, j: Any) -> Any:
    return builder.bitcast(element(builder, p, _I8, j), _MARKS.as_pointer())


@primitive(_INT, _AS_IS, _INT)
def word_of_marks(builder: Any, p: Any, j: Any) -> Any:
    """Bit k is set if the byte ``p[j + k]`` is not zero, for k below 64."""
    marks = read(builder, _marks_at(builder, p, j), types.int8, align=1)
    return builder.bitcast(builder.icmp_unsigned("!=", marks, _MARKS(None)), _I64)


@primitive(_NONE, _AS_IS, _INT)
def clear_marks(builder: Any, p: Any, j: Any) -> None:
    """``p[j : j + 64] = 0``, for bytes."""
    write(builder, _MARKS(None), _marks_at(builder, p, j), types.int8, align=1)


@primitive(_INT, _INT)
def lowest_bit(builder: Any, bits: Any) -> Any:
    return builder.cttz(bits, _I1(0))


@primitive(_INT, _INT)
def count_bits(builder: Any, bits: Any) -> Any:
    return builder.ctpop(bits)


@primitive(_INT, _INT)
def highest_bit(builder: Any, bits: Any) -> Any:
    """`bits` must not be zero."""
    return builder.xor(builder.ctlz(bits, _I1(1)), _I64(63))


@primitive(VECTOR, VECTOR, VECTOR)
def rough_quotient(builder: Any, x: Any, y: Any) -> Any:
    """``x / y`` for positive numbers, within an eighth, by subtracting their bits.

    It is exact if `y` is a power of two, and keeps the order where `x` is fixed.
    """
    x, y, one = (builder.bitcast(each, _LONGS) for each in (x, y, _all(_DOUBLES, 1.0)))
    bits = builder.add(builder.sub(x, y), one)
    return builder.bitcast(_larger_key(builder, bits, _all(_LONGS, 0)), _DOUBLES)


@primitive(_KEYS)
def no_candidates(builder: Any) -> Any:
    """The start of a search for the highest score; see `consider` and `winner`."""
    return _all(_LONGS, -1)


@primitive(_KEYS, _KEYS, _MASK, VECTOR, _INT)
def consider(builder: Any, best: Any, eligible: Any, score: Any, j: Any) -> Any:
    """Enter the candidates `j` to `j + 7`, with scores of at least 0. Ties go to the first."""
    index = builder.add(_IOTA, spread_over_lanes(builder, j))
    keys = builder.xor(
        builder.or_(builder.bitcast(score, _LONGS), _all(_LONGS, _INDEX_BITS)), index
    )
    return builder.select(eligible, _larger_key(builder, keys, best), best)


@primitive(_INT, _KEYS)
def best_key(builder: Any, best: Any) -> Any:
    """The best candidate so far, as one number for `with_keys`. It is -1 if there is none."""
    return _reduce(builder, best, _larger_key)


@primitive(_KEYS, _KEYS, _AS_IS, _INT)
def with_keys(builder: Any, best: Any, keys: Any, j: Any) -> Any:
    """Enter the candidates ``keys[j : j + 8]``."""
    return _larger_key(builder, read(builder, _at(builder, keys, j, _I64), _INT, align=8), best)


@primitive(_INT, _KEYS)
def winner(builder: Any, best: Any) -> Any:
    """The index of the best candidate, or -1."""
    key = _reduce(builder, best, _larger_key)
    index = builder.and_(builder.not_(key), _I64(_INDEX_BITS))
    return builder.select(builder.icmp_signed("<", key, _I64(0)), _I64(-1), index)


@primitive(VECTOR, VECTOR, VECTOR, _INT)
def ranked(builder: Any, x: Any, y: Any, j: Any) -> Any:
    """Roughly ``x / y``, with the indices `j` to `j + 7` in its last bits, for `larger` to compare.

    It is cheaper than `consider` where there is no maximum of integers. `y` has to be over 2**-100.
    Where `x` is zero or nearly, the rank is negative or NaN, and so loses to zero.
    """
    x, y, unit = (builder.bitcast(each, _LONGS) for each in (x, y, _all(_DOUBLES, 2.0**-100)))
    bits = builder.or_(builder.add(builder.sub(x, y), unit), _all(_LONGS, _INDEX_BITS))
    index = builder.add(_IOTA, spread_over_lanes(builder, j))
    return builder.bitcast(builder.xor(bits, index), _DOUBLES)


@primitive(_INT, VECTOR)
def best_ranked(builder: Any, ranks: Any) -> Any:
    """The index in the highest of some `ranked` numbers and zeros, or -1 if all are zero."""
    key = builder.bitcast(_reduce(builder, ranks, _larger), _I64)
    index = builder.and_(builder.not_(key), _I64(_INDEX_BITS))
    return builder.select(builder.icmp_signed("==", key, _I64(0)), _I64(-1), index)


@primitive(VECTOR, VECTOR)
def exponent(builder: Any, x: Any) -> Any:
    """``floor(log2(abs(x)))``."""
    top_bits = builder.lshr(builder.bitcast(x, _LONGS), _all(_LONGS, 52))
    field = builder.and_(top_bits, _all(_LONGS, 0x7FF))
    biased = builder.sitofp(builder.trunc(field, ir.VectorType(_I32, LANES)), _DOUBLES)
    return builder.fsub(biased, _all(_DOUBLES, 1023.0))


@primitive(VECTOR, VECTOR)
def rough_inverse_root(builder: Any, x: Any) -> Any:
    """``power_of_two(0.5 - 0.5 * exponent(x))`` for positive numbers, from their bits alone."""
    least, most = _all(_DOUBLES, 2.0**-1000), _all(_DOUBLES, 2.0**1001)
    bits = builder.bitcast(_smaller(builder, _larger(builder, x, least), most), _LONGS)
    twice = builder.sub(_all(_LONGS, 3 * 1023 + 1), builder.lshr(bits, _all(_LONGS, 52)))
    field = builder.lshr(twice, _all(_LONGS, 1))
    return builder.bitcast(builder.shl(field, _all(_LONGS, 52)), _DOUBLES)


@primitive(VECTOR, VECTOR)
def power_of_two(builder: Any, x: Any) -> Any:
    """``2 ** floor(x)``, with `x` clipped to +-500 so that products of two stay finite."""
    clipped = _smaller(builder, _larger(builder, x, _all(_DOUBLES, -500.0)), _all(_DOUBLES, 500.0))
    biased = builder.fadd(clipped, _all(_DOUBLES, 1023.0))
    field = builder.zext(builder.fptosi(biased, ir.VectorType(_I32, LANES)), _LONGS)
    return builder.bitcast(builder.shl(field, _all(_LONGS, 52)), _DOUBLES)
