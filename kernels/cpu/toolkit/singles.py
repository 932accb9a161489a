"""Vectors of sixteen single-precision numbers, for estimates that need not be exact.

They live in ordinary arrays of doubles, two to a word. Indices count singles.
"""

from typing import Any, TypeAlias

from llvmlite import ir
from numba import types

from gpu_simplex.abi.records.memory import LANES, SINGLE_LANES
from kernels.cpu.toolkit.accesses import element, read, write
from kernels.cpu.toolkit.simd import VECTOR, Lanes, primitive, spread_over_lanes

Singles: TypeAlias = Any

_F32 = ir.FloatType()
_FLOATS, _HALF = ir.VectorType(_F32, SINGLE_LANES), ir.VectorType(_F32, LANES)
_SINGLES, _INT, _SINGLE = Lanes("Singles", _FLOATS), types.int64, types.float32


def _at(builder: Any, p: Any, j: Any, vector: Any) -> Any:
    return builder.bitcast(element(builder, p, _F32, j), vector.as_pointer())


@primitive(types.none, None, _INT, VECTOR)
def store_narrowed(builder: Any, p: Any, j: Any, x: Any) -> None:
    """Store eight doubles as singles."""
    write(builder, builder.fptrunc(x, _HALF), _at(builder, p, j, _HALF), _SINGLE, align=4)


@primitive(VECTOR, None, _INT)
def load_widened(builder: Any, p: Any, j: Any) -> Any:
    half = read(builder, _at(builder, p, j, _HALF), _SINGLE, align=4)
    return builder.fpext(half, ir.VectorType(ir.DoubleType(), LANES))


@primitive(_SINGLE, None, _INT)
def single_at(builder: Any, p: Any, j: Any) -> Any:
    return read(builder, element(builder, p, _F32, j), _SINGLE)


@primitive(types.none, None, _INT, _SINGLE)
def set_single(builder: Any, p: Any, j: Any, x: Any) -> None:
    write(builder, x, element(builder, p, _F32, j), _SINGLE)


@primitive(_SINGLES, None, _INT)
def load_singles(builder: Any, p: Any, j: Any) -> Any:
    return read(builder, _at(builder, p, j, _FLOATS), _SINGLE, align=4)


@primitive(types.none, None, _INT, _SINGLES)
def store_singles(builder: Any, p: Any, j: Any, x: Any) -> None:
    write(builder, x, _at(builder, p, j, _FLOATS), _SINGLE, align=4)


@primitive(_SINGLES)
def no_singles(builder: Any) -> Any:
    return _FLOATS(None)


@primitive(_SINGLES, _SINGLES, _SINGLE, _SINGLES)
def add_multiple(builder: Any, total: Any, factor: Any, x: Any) -> Any:
    """``total + factor * x``."""
    product = builder.fmul(spread_over_lanes(builder, factor, SINGLE_LANES), x, flags=["contract"])
    return builder.fadd(total, product, flags=["contract"])
