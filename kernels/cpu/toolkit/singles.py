"""Vectors of eight single-precision numbers, for estimates that need not be exact.

They live in ordinary arrays of doubles, two to a word. Indices count singles.
"""

from typing import Any, TypeAlias

from llvmlite import ir
from numba import types

from gpu_simplex.backend.numba.records.memory import LANES
from kernels.cpu.toolkit.accesses import element, read, write
from kernels.cpu.toolkit.simd import VECTOR, Lanes, primitive, spread_over_lanes

Singles: TypeAlias = Any

_F32, _I32 = ir.FloatType(), ir.IntType(32)
_FLOATS = ir.VectorType(_F32, LANES)
_SINGLES, _INT = Lanes("Singles", _FLOATS), types.int64


def _at(builder: Any, p: Any, j: Any) -> Any:
    return builder.bitcast(element(builder, p, _F32, j), _FLOATS.as_pointer())


@primitive(_SINGLES, VECTOR)
def narrow(builder: Any, x: Any) -> Any:
    return builder.fptrunc(x, _FLOATS)


@primitive(VECTOR, _SINGLES)
def widen(builder: Any, x: Any) -> Any:
    return builder.fpext(x, ir.VectorType(ir.DoubleType(), LANES))


@primitive(_SINGLES, None, _INT)
def load_singles(builder: Any, p: Any, j: Any) -> Any:
    return read(builder, _at(builder, p, j), types.float32, align=4)


@primitive(_SINGLES, None, _INT)
def spread_single(builder: Any, p: Any, j: Any) -> Any:
    one = read(builder, element(builder, p, _F32, j), types.float32)
    return spread_over_lanes(builder, one)


@primitive(types.none, None, _INT, _SINGLES)
def store_singles(builder: Any, p: Any, j: Any, x: Any) -> None:
    write(builder, x, _at(builder, p, j), types.float32, align=4)


@primitive(_SINGLES, _SINGLES, _SINGLES, _SINGLES)
def add_product(builder: Any, total: Any, x: Any, y: Any) -> Any:
    return builder.fadd(total, builder.fmul(x, y, flags=["contract"]), flags=["contract"])


@primitive(_SINGLES, _SINGLES, _SINGLES)
def pair_sums(builder: Any, x: Any, y: Any) -> Any:
    """The sums of neighbours in `x`, then in `y`. Three rounds sum each of eight vectors."""
    picks = (ir.VectorType(_I32, LANES)(list(range(first, 2 * LANES, 2))) for first in (0, 1))
    return builder.fadd(*(builder.shuffle_vector(x, y, pick) for pick in picks))
