"""What a call has found, before it gets a problem's names and becomes a `Result`."""

from collections.abc import Iterable
from typing import NamedTuple

from gpu_simplex.core.arrays import Array, to_host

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


def joined(routes: Iterable[str]) -> str:
    """The text for a batch whose parts may have taken different routes."""
    first, *others = dict.fromkeys(routes)
    return f"{first}; some LPs took other routes" if others else first
