"""The numbers that differ between the LPs of a sweep, and the entries that they set."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu_simplex.base import arrays
from gpu_simplex.base.arrays import Array
from gpu_simplex.base.batched import Batched, Shape


class Entry(NamedTuple):
    """One number of a model: an argument of `Problem`, and a position in it."""

    argument: str
    position: tuple[int, ...]


class Target(NamedTuple):
    """What one key of `vary`, or one column of a table, changes."""

    #: Each varied number's name, as a table's header. None for one that has since been replaced.
    names: tuple[str | None, ...]
    entries: tuple[Entry, ...]
    #: For each entry, the number that it follows.
    sources: NDArray[np.intp]
    #: The model's values of the entries, if they are multiplied, or are kept by a NaN.
    own: Batched | None = None
    multiplies: bool = False

    def values(self, numbers: Array, own: Array | None) -> Array:
        """The values of some entries, from the numbers that they follow and the model's own."""
        if own is None:
            return numbers
        xp = arrays.namespace(numbers if arrays.on_gpu(numbers) else own)
        with arrays.device_of(numbers, own):
            numbers, own = xp.asarray(numbers).astype(np.float64, copy=False), xp.asarray(own)
            if not self.multiplies:
                return xp.where(xp.isnan(numbers), own, numbers)
            is_finite = xp.isfinite(own)
            if xp is np and is_finite.all():  # A GPU would have to be waited for.
                return numbers * own
            return xp.where(is_finite, numbers * xp.where(is_finite, own, 0.0), own)

    def only(self, kept: NDArray[np.bool_]) -> "Target":
        """The target with only some of its entries."""
        own = None if self.own is None else Batched(self.own.array[..., kept], 1)
        entries = tuple(compress(self.entries, kept))
        return self._replace(entries=entries, sources=self.sources[kept], own=own)


class Change(NamedTuple):
    target: Target
    #: For each LP, one for each of the target's names.
    numbers: Batched

    @property
    def inputs(self) -> tuple[Batched, ...]:
        return (self.numbers,) if self.target.own is None else (self.numbers, self.target.own)

    def take(self, batch_shape: Shape, which: slice | Array) -> Array:
        """What broadcasts to the entries' values, for the LPs at some flat positions."""
        target, numbers = self.target, self.numbers.take(batch_shape, which)
        count = len(target.names)
        if count > 1 and not np.array_equal(target.sources, np.arange(count)):
            with arrays.device_of(numbers):
                numbers = numbers[:, arrays.namespace(numbers).asarray(target.sources)]
        own = None if target.own is None else target.own.take(batch_shape, which)
        return target.values(numbers, own)

    def values_of(self, is_wanted: Callable[[Entry], bool]) -> Iterator[tuple[Entry, Array]]:
        target = self.target
        for k, entry in enumerate(target.entries):
            if is_wanted(entry):
                own = None if target.own is None else target.own.array[..., k]
                yield entry, target.values(self.numbers.array[..., int(target.sources[k])], own)

    def select(self, batch_shape: Shape, key: Any) -> "Change":
        own = None if self.target.own is None else self.target.own.select(batch_shape, key)
        return Change(self.target._replace(own=own), self.numbers.select(batch_shape, key))


def shown_only(names: tuple[str, ...]) -> Target:
    """A target for numbers that a result shows among its inputs, and that act in some other way."""
    return Target(names, (), np.zeros(0, np.intp))


def entries_of(changes: Iterable[Change]) -> list[Entry]:
    return [entry for change in changes for entry in change.target.entries]


def without(
    changes: Iterable[Change], is_gone: Callable[[Entry], bool], *, replaced: bool = True
) -> tuple[Change, ...]:
    """The changes less some entries. If those are `replaced`, so are the numbers behind them."""
    left = []
    for target, numbers in changes:
        kept = np.array([not is_gone(entry) for entry in target.entries], bool)
        if not kept.all():
            gone = set(target.sources[~kept]) - set(target.sources[kept]) if replaced else ()
            names = tuple(None if k in gone else name for k, name in enumerate(target.names))
            target = target.only(kept)._replace(names=names)
        if any(target.names):
            left.append(Change(target, numbers))
    return tuple(left)


def side_by_side(changes: Iterable[Change], size: int) -> tuple[Change, ...]:
    """Join a flat batch's changes of one number each, since every change costs each chunk time."""
    left, alike = [], dict[frozenset[str], list[Change]]()
    for change in changes:
        if change.target.own is None and change.numbers.array.shape == (size, 1):
            arguments = frozenset(entry.argument for entry in change.target.entries)
            alike.setdefault(arguments, []).append(change)
        else:
            left.append(change)
    for same in alike.values():
        names = tuple(change.target.names[0] for change in same)
        sources = np.repeat(np.arange(len(same)), [len(change.target.entries) for change in same])
        numbers = np.concatenate([change.numbers.array for change in same], axis=1, dtype=float)
        left.append(Change(Target(names, tuple(entries_of(same)), sources), Batched(numbers, 1)))
    return tuple(left)


def named_numbers(groups: Iterable[tuple[Sequence[str | None], Batched]]) -> dict[str, Batched]:
    """Each varied number by its name. A multiplier is one."""
    named: dict[str, Batched] = {}
    for names, numbers in groups:
        for k, name in enumerate(names):
            while name in named:
                name += " again"
            if name is not None:
                named[name] = Batched(numbers.array[..., k], 0)
    return named
