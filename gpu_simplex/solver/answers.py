"""What a call has found, before it gets a problem's names and becomes a `Result`."""

import math
import sys
from collections.abc import Iterable
from typing import Any, NamedTuple

from gpu_simplex.abi.codes import AT_LOWER, BASIC, ITERATION_LIMIT, UNFINISHED
from gpu_simplex.base.arrays import Array, device_of, namespace, on_gpu, to_host
from gpu_simplex.model.batch import Batch

#: The arrays of a `Result`, by name.
Fields = dict[str, Array]


class Answers(NamedTuple):
    #: Each has one batch axis, whatever the batch's shape.
    fields: Fields
    backend: str
    #: The text of `Result.route`.
    route: str

    def on_host(self) -> Fields:
        return {name: to_host(array) for name, array in self.fields.items()}

    def fields_like(self, batch: Batch) -> Fields:
        """The fields with the batch's shape, and on the GPU that has its inputs, if one does."""
        fields, shape = self.fields, batch.batch_shape
        if "cupy" in sys.modules and not on_gpu(fields["status"]):
            for array in [each.array for each in batch.inputs if on_gpu(each.array)][:1]:
                with device_of(array):
                    fields = {name: namespace(array).asarray(a) for name, a in fields.items()}
        if len(shape) == 1:
            return fields
        return {name: a.reshape(shape + a.shape[1:]) for name, a in fields.items()}


def some_of(fields: Fields, which: slice | Array) -> Fields:
    return {name: array[which] for name, array in fields.items()}


def put(fields: Fields, which: slice | Array, own: Fields) -> None:
    """Write some LPs' `own` fields over theirs in `fields`."""
    for name, array in fields.items():
        array[which] = own[name]


def given_up(fields: Fields, shape: tuple[int, int]) -> Fields:
    """A flat batch's fields, on the host, with status 1 for each LP that is `UNFINISHED`."""
    (m, n), fields = shape, {name: to_host(array) for name, array in fields.items()}
    blanks: dict[str, Any] = dict(status=ITERATION_LIMIT, basis=[AT_LOWER] * n + [BASIC] * m)
    blanks |= dict.fromkeys(("iterations", "unique", "ray", "farkas"), 0)
    is_left = fields["status"] == UNFINISHED
    for name, array in fields.items():
        array[is_left] = blanks.get(name, math.nan)
    return fields


def joined(routes: Iterable[str]) -> str:
    """The text for a batch whose parts may have taken different routes."""
    first, *others = dict.fromkeys(routes)
    return f"{first}; some LPs took other routes" if others else first
