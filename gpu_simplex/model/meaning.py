"""What a model's rows and columns mean beyond their numbers, which a change has to respect."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from gpu_simplex.abi.branching import INTEGER
from gpu_simplex.base import arrays
from gpu_simplex.base.arrays import Array
from gpu_simplex.base.batched import Batched
from gpu_simplex.model.batch import Batch
from gpu_simplex.model.variation import Entry

#: A solver's value this near a whole number stands for it.
NEARLY_WHOLE = 1e-5


class Ranking(NamedTuple):
    """What a model says of a later objective, besides its costs."""

    #: Its constant. Its value is reported in multiples of `unit`.
    offset: float = 0.0
    unit: float = 1.0
    #: The objective before it may give up so much for its sake, or this share if that is more.
    slack: float = 0.0
    share: float = 0.0


class Meaning(NamedTuple):
    #: For each row, the side that `rhs` moves while it has no finite bound: "<", ">" or another.
    senses: str = ""
    #: By column: the range that its bounds stay within, such as a binary's 0 and 1.
    domains: Mapping[int, tuple[float, float]] = {}
    #: The integer columns that are fixed. They count as continuous until they are freed.
    fixed_integers: Sequence[int] = ()
    #: By argument and position: why some numbers may not be changed.
    pinned: Mapping[tuple[str, tuple[int, ...]], str] = {}
    #: The model's own later objectives, in order and in its sense. They come before `then`.
    later: Sequence[tuple[Array, Ranking]] = ()

    @property
    def limits_changes(self) -> bool:
        return bool(self.domains or self.fixed_integers or self.pinned)

    def limits_on(self, entries: Sequence[Entry]) -> tuple[Array, Array] | None:
        """The least and the most that each entry may be, or None if all may be anything."""
        limits = np.tile([-np.inf, np.inf], (len(entries), 1))
        for k, (argument, at) in enumerate(entries if self.domains else ()):
            if argument in ("lower", "upper") and at[0] in self.domains:
                side = int(argument == "upper")
                limits[k, side] = self.domains[at[0]][side]
        return None if np.isinf(limits).all() else (limits[:, 0], limits[:, 1])


def within(numbers: Array, limits: tuple[Array, Array]) -> Array:
    xp = arrays.namespace(numbers)
    with arrays.device_of(numbers):
        return xp.minimum(xp.maximum(numbers, xp.asarray(limits[0])), xp.asarray(limits[1]))


def with_freed_integers(batch: Batch, columns: Sequence[int], lower: Any, upper: Any) -> Batch:
    """The batch in which fixed integer `columns` are integers again, if they have been freed.

    `lower` and `upper` are those columns' bounds, after any batch axes.
    """
    is_held = (lower == upper) & (abs(lower - np.rint(lower)) <= NEARLY_WHOLE)
    freed = np.array(columns)[~is_held.reshape(-1, len(columns)).all(axis=0)]
    if not len(freed):
        return batch
    n, arguments = batch.shape[1], batch.arguments.copy()
    codes = np.zeros(n, np.int8) if batch.integrality is None else batch.integrality.copy()
    codes[freed] = INTEGER
    for side in ("lower", "upper"):  # It may have been fixed at another solver's 0.9999999.
        bounds = arrays.to_host(arguments[side].array)
        with np.errstate(invalid="ignore"):
            is_near = np.isin(np.arange(n), freed) & (abs(bounds - np.rint(bounds)) <= NEARLY_WHOLE)
        arguments[side] = Batched(np.where(is_near, np.rint(bounds), bounds), 1)
    return batch._replace(arguments=arguments, integrality=arrays.read_only(codes))
