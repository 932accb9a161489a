"""One batched solve as a framework's compiler sees it: a list of arrays, and constant text."""

import json
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from gpu_simplex.abi.arguments import RANKS
from gpu_simplex.base.batched import Shape, common_shape

SOLVE, PULL_BACK, PUSH_FORWARD = "solve", "pull back", "push forward"
#: The operands that stand for a sparse `A`.
SPARSE_PARTS = ("A.data", "A.indices", "A.indptr")


def rank(name: str) -> int:
    """An operand's axes per LP."""
    return RANKS.get(name, 1)


def aligned(names: Sequence[str], ndims: Sequence[int], shapes: Sequence[Shape]) -> list[Shape]:
    """Operands' shapes with the same batch axes, so that those that `vmap` added line up."""
    depth = max(0, *(ndim - rank(name) for name, ndim in zip(names, ndims, strict=True)))
    padded = []
    for name, ndim, shape in zip(names, ndims, shapes, strict=True):
        added = len(shape) - ndim
        padded.append((*shape[:added], *[1] * (depth + rank(name) - ndim), *shape[added:]))
    return padded


class Request(NamedTuple):
    job: str
    shape: tuple[int, int]
    #: Each operand's name, and its number of axes. Any more, in front, were added by `vmap`.
    ndims: dict[str, int]
    #: The arguments of `Problem` that are plain numbers, and the options of `solve`.
    numbers: dict[str, Any]
    options: dict[str, Any]
    #: The type of the results.
    dtype: str
    #: Whether to give the rates and the sides too, which gradients in `A` and the bounds need.
    with_sides: bool = False
    #: The operands that are in bfloat16, which NumPy gets as float32.
    in_bfloat16: Sequence[str] = ()

    def text(self) -> str:
        return json.dumps(self, default=_plain)

    @staticmethod
    @lru_cache(maxsize=256)
    def of(text: str) -> "Request":
        return Request(*json.loads(text))

    def transposed(self) -> "Request":
        """The push forward that goes with a pull back. Its first operand is the shift."""
        _, *others = self.ndims.items()
        return self._replace(job=PUSH_FORWARD, ndims=dict([("shift", self.ndims["c"]), *others]))

    def batch_shape(self, shapes: Sequence[Shape], broadcast: Callable[..., Any]) -> Shape:
        """`broadcast` is the framework's, whose sizes may be symbols."""
        padded = aligned(list(self.ndims), list(self.ndims.values()), shapes)
        own = {k: a[: len(a) - rank(k)] for k, a in zip(self.ndims, padded, strict=True)}
        try:
            return tuple(broadcast(*own.values()))
        except (ValueError, RuntimeError):
            return common_shape({name: shape for name, shape in own.items() if set(shape) != {1}})

    def results(self, batch_shape: Shape) -> list[tuple[Shape, str]]:
        """The shape and the type of each."""
        (m, n), real = self.shape, self.dtype
        items: list[tuple[Shape, str]] = [((n if self.job == PUSH_FORWARD else n + m,), real)]
        if self.job == SOLVE:
            sides = [*items, ((n + m,), "int8")] if self.with_sides else []
            items = [((), real), ((n,), real), ((m,), real), ((), "int8"), *sides]
        return [((*batch_shape, *shape), dtype) for shape, dtype in items]


def _plain(value: Any) -> Any:
    if not isinstance(value, np.generic):
        raise TypeError(f"an option must be a number or text; got {value!r}")
    return value.item()
