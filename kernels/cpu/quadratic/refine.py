"""Correcting what the tableau gives, against the matrix itself. No pair may be dormant."""

from gpu_simplex.abi.codes import BASIC
from gpu_simplex.abi.job import Doubles
from gpu_simplex.abi.quadratic import VANISHED
from gpu_simplex.abi.records.quadratic import QuadraticWork
from kernels.cpu.quadratic.matrices import multiply
from kernels.cpu.quadratic.sums import largest_of
from kernels.cpu.quadratic.tableau import add_image
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.numbers import fill
from kernels.cpu.toolkit.simd import LANES, Mask, load, store, where


@inline
def _has_turned(w: QuadraticWork, k: int) -> tuple[Mask, Mask]:
    """The loose columns, and the held rows."""
    is_row, is_loose = load(w.system.is_row, k) != 0.0, load(w.pairs.side, k) == BASIC
    return is_loose & ~is_row, is_row & ~is_loose


@step
def refine(w: QuadraticWork, inputs: Doubles, outputs: Doubles) -> float:
    """One pass of iterative refinement. Gives the largest correction."""
    correction = w.product
    for k in range(0, w.length, LANES):
        (of_column, of_row), found = _has_turned(w, k), load(outputs, k)
        store(w.point, k, where(of_column, -found, where(of_row, found, load(inputs, k))))
    multiply(w)
    for k in range(0, w.length, LANES):
        (of_column, of_row), given, actual = _has_turned(w, k), load(inputs, k), load(w.product, k)
        store(w.change, k, where(of_column, given - actual, where(of_row, given + actual, 0.0)))
        store(correction, k, where(of_column | of_row, 0.0, actual - load(outputs, k)))
    add_image(w, w.change, correction)
    for k in range(0, w.length, LANES):
        old = load(outputs, k)
        new = old + load(correction, k)
        store(outputs, k, where(abs(new) < VANISHED * abs(old), 0.0, new))
    return largest_of(correction, w.length)


@inline
def unit_input(w: QuadraticWork, k: int) -> Doubles:
    """The inputs whose outputs are column `k` of the tableau. They are in `values`."""
    fill(w.values, 0.0, w.length)
    w.values[k] = 1.0
    return w.values
