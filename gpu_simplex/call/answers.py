"""What a call has found, before it gets a problem's names and becomes a `Result`."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from gpu_simplex.core.arrays import Array, to_host
from gpu_simplex.core.codes import AT_LOWER, BASIC, ITERATION_LIMIT, UNFINISHED

#: The arrays of a `Result`, by name.
Fields = dict[str, Array]


class Answers(NamedTuple):
    fields: Fields
    backend: str
    #: The text of `Result.route`.
    route: str

    def on_host(self) -> Fields:
        return {name: to_host(array) for name, array in self.fields.items()}


def some_of(fields: Fields, which: Array) -> Fields:
    return {name: array[which] for name, array in fields.items()}


def given_up(fields: Fields, shape: tuple[int, int]) -> Fields:
    """A flat batch's fields, on the host, with status 1 for each LP that is `UNFINISHED`."""
    (m, n), fields = shape, {name: to_host(array) for name, array in fields.items()}
    blanks: Fields = dict(status=ITERATION_LIMIT, basis=[AT_LOWER] * n + [BASIC] * m)
    blanks |= dict.fromkeys(("iterations", "unique", "ray", "farkas"), 0)
    is_left = fields["status"] == UNFINISHED
    for name, array in fields.items():
        array[is_left] = blanks.get(name, math.nan)
    return fields


def joined(routes: Iterable[str]) -> str:
    """The text for a batch whose parts may have taken different routes."""
    first, *others = dict.fromkeys(routes)
    return f"{first}; some LPs took other routes" if others else first
