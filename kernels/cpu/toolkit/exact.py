"""Sums of products in twice the precision, for numbers or for vectors (Ogita, Rump and Oishi).

A sum is a pair: its rounded value, and a tail with what rounding has taken from it.
"""

from typing import Any

from kernels.cpu.toolkit.compiling import as_written

#: Veltkamp's factor, which splits a number into halves whose products are exact.
_SPLITTER = 2.0**27 + 1.0


@as_written
def two_sum(a: Any, b: Any) -> tuple[Any, Any]:
    """Knuth's exact sum."""
    total = a + b
    share = total - a
    return total, (a - (total - share)) + (b - share)


@as_written
def _halves(a: Any) -> tuple[Any, Any]:
    large = _SPLITTER * a
    head = large - (large - a)
    return head, a - head


@as_written
def with_product(total: Any, tail: Any, a: Any, b: Any) -> tuple[Any, Any]:
    """Add Dekker's exact product, which needs no fused multiply-add."""
    (a_head, a_rest), (b_head, b_rest), product = _halves(a), _halves(b), a * b
    error = ((a_head * b_head - product) + a_head * b_rest + a_rest * b_head) + a_rest * b_rest
    total, lost = two_sum(total, product)
    return total, tail + (error + lost)
