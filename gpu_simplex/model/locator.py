"""Finding the entries of a model that a kind of change and a key refer to."""

from collections.abc import Iterable
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_simplex.base import arrays
from gpu_simplex.base.arrays import Array
from gpu_simplex.base.batched import Batched, written_in
from gpu_simplex.base.sparse import Pattern, check_sparse_size
from gpu_simplex.base.warning import warn
from gpu_simplex.model.meaning import Meaning
from gpu_simplex.model.names import Axis, Located
from gpu_simplex.model.variation import Change, Entry, Target, entries_of

KINDS = ("rhs", "cost", "lower", "upper", "row_lower", "row_upper", "coef")
_SIDES = ("row_lower", "row_upper")


class Locator:
    def __init__(
        self,
        rows: Axis,
        columns: Axis,
        arguments: dict[str, Batched],
        pattern: Pattern | None,
        changes: tuple[Change, ...],
        meaning: Meaning,
    ) -> None:
        """After the axes come the model's numbers, as `Problem` holds them."""
        self.rows, self.columns, self.meaning = rows, columns, meaning
        self._arguments, self._pattern, self._changes = arguments, pattern, changes

    def axes(self, kind: str) -> tuple[Axis, ...]:
        if kind == "coef":
            return self.rows, self.columns
        return (self.columns if kind in ("cost", "lower", "upper") else self.rows,)

    def parts(self, kind: str, key: Any) -> list[tuple[Axis, Any]]:
        """Each of the kind's axes, with its part of the key."""
        if kind == "coef" and (not isinstance(key, tuple) or len(key) != 2):
            raise ValueError(f"coef takes (row, column) pairs, not {key!r}")
        return list(zip(self.axes(kind), key if kind == "coef" else (key,), strict=True))

    def find(self, kind: str, key: Any) -> list[Located]:
        """The positions that a key names along each of the kind's axes."""
        return [axis.find(part) for axis, part in self.parts(kind, key)]

    def header(self, kind: str, key: Any) -> str:
        return ":".join([kind, *(axis.written(part) for axis, part in self.parts(kind, key))])

    def header_of(self, entry: Entry) -> str:
        kind = dict(c="cost", A="coef").get(entry.argument, entry.argument)
        return self.header(kind, entry.position if kind == "coef" else entry.position[0])

    def check_not_pinned(self, entries: Iterable[Entry]) -> None:
        for entry in entries if self.meaning.pinned else ():
            if reason := self.meaning.pinned.get(entry):
                raise ValueError(f"{self.header_of(entry)} cannot vary: {reason}")

    def spelled_out(self, kind: str, key: Any) -> Any:
        """A key with the same members, in which no pattern is left."""
        parts = tuple(axis.spelled_out(part) for axis, part in self.parts(kind, key))
        return parts if kind == "coef" else parts[0]

    def _names(self, kind: str, found: list[Located], prefix: str = "") -> tuple[str, ...]:
        pairs = zip(self.axes(kind), found, strict=True)
        lines = [[axis.name(i) for i in each.positions] for axis, each in pairs]
        return tuple(":".join((prefix + kind, *name)) for name in product(*lines))

    def each(self, kind: str, found: list[Located]) -> Target:
        """One number for each line or coefficient."""
        entries, sources = self._entries(kind, found)
        return Target(self._names(kind, found), entries, sources)

    def together(self, kind: str, key: Any, *, has_gaps: bool = False) -> Target:
        """One number for all that a key stands for. If it `has_gaps`, NaN keeps their values."""
        entries, sources = self._entries(kind, self.find(kind, key))
        own = Batched(self.values(entries), 1) if has_gaps else None
        return Target((self.header(kind, key),), entries, 0 * sources, own)

    def multiplied(self, kind: str, key: Any, *, is_each: bool = False) -> Target:
        """One factor, or if `is_each` one for each member. Zeros and absent bounds stay."""
        found, name = self.find(kind, key), "times:" + self.header(kind, key)
        if kind == "rhs":
            entries = tuple(Entry(side, (i,)) for side in _SIDES for i in found[0].positions)
        elif kind == "coef" and self._pattern is not None:
            entries = self._stored_among(self._pattern, *found)
        else:
            entries, _ = self._entries(kind, found)
        own = self.values(entries)
        moves = (np.isfinite(own) & (own != 0)).any(axis=tuple(range(own.ndim - 1)))
        if not moves.any() and all(own.shape[:-1]):
            message = f"{name} changes nothing, since the model's values are zero or infinite"
            warn(message)
        names: tuple[str, ...] = (name,)
        sources = np.zeros(len(entries), np.intp)
        if is_each:
            self._check_count(kind, found)
            places = {at: k for k, at in enumerate(product(*(each.positions for each in found)))}
            names = self._names(kind, found, "times:")
            sources[:] = [places[e.position] for e in entries]
        return Target(names, entries, sources, Batched(own, 1), multiplies=True).only(moves)

    def _entries(
        self, kind: str, found: list[Located]
    ) -> tuple[tuple[Entry, ...], NDArray[np.intp]]:
        """The entries that were found, and each one's place among the lines or coefficients."""
        if kind == "rhs":
            return self._right_hand_sides(found[0].positions)
        self._check_count(kind, found)
        argument = dict(cost="c", coef="A").get(kind, kind)
        entries = tuple(Entry(argument, at) for at in product(*(f.positions for f in found)))
        return entries, np.arange(len(entries))

    def _check_count(self, kind: str, found: list[Located]) -> None:
        """Each coefficient of a group is stored, and listing too many would take minutes."""
        if kind == "coef" and self._pattern is not None and any(f.is_group for f in found):
            rows, columns = (np.unique(each.positions) for each in found)
            is_inside = np.isin(self._pattern.rows, rows) & np.isin(self._pattern.columns, columns)
            count = len(rows) * len(columns) + np.count_nonzero(~is_inside)
            check_sparse_size(*self._pattern.shape, int(count))

    def _right_hand_sides(self, rows: list[int]) -> tuple[tuple[Entry, ...], NDArray[np.intp]]:
        both = self.values(tuple(Entry(side, (i,)) for side in _SIDES for i in rows))
        low, high = both.reshape(-1, 2, len(rows)).swapaxes(0, 1)
        no_low, no_high = low == -np.inf, high == np.inf
        cases: Array = np.all([low == high, no_low, no_high], axis=1)
        entries, sources = [], []
        for k, (is_equality, is_capped, is_floored) in enumerate(cases.T.tolist()):
            sense = self.meaning.senses[rows[k] : rows[k] + 1]
            if (is_free := is_capped and is_floored) and sense in ("<", ">"):
                is_capped, is_floored = sense == "<", sense == ">"
            if not is_equality and is_capped == is_floored:
                raise ValueError(
                    f"row {self.rows.name(rows[k])!r} "
                    f"{'has no finite bound' if is_free else 'is ranged'}, so rhs does not say "
                    "which bound to move; use row_lower or row_upper"
                )
            for side in _SIDES if is_equality else (_SIDES[is_capped],):
                entries.append(Entry(side, (rows[k],)))
                sources.append(k)
        return tuple(entries), np.array(sources, np.intp)

    def _stored_among(self, pattern: Pattern, rows: Located, columns: Located) -> tuple[Entry, ...]:
        """The coefficients in some rows and columns that are stored, or varied."""
        varied = [entry.position for entry in entries_of(self._changes) if entry.argument == "A"]
        width = pattern.shape[1]
        places = np.union1d(pattern.places(), np.array([i * width + j for i, j in varied], int))
        at = np.column_stack(np.divmod(places, width))
        inside = np.isin(at[:, 0], rows.positions) & np.isin(at[:, 1], columns.positions)
        return tuple(Entry("A", tuple(position)) for position in at[inside].tolist())

    def values(self, entries: tuple[Entry, ...]) -> Array:
        """The model's own, on the host, after any batch axes."""
        by_argument: dict[str, list[int]] = {}
        for k, entry in enumerate(entries):
            by_argument.setdefault(entry.argument, []).append(k)
        shapes = {self._arguments[name].batch_shape for name in by_argument} or {()}
        shape = shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)
        values = np.empty((*shape, len(entries)))
        for name, places in by_argument.items():
            values[..., places] = self._stored(name, [entries[k].position for k in places])
        if not self._changes:
            return values
        wanted = {entry: k for k, entry in enumerate(entries)}
        varied = (pair for c in self._changes for pair in c.values_of(wanted.__contains__))
        own: Any = {(wanted[entry],): arrays.to_host(each) for entry, each in varied}
        return written_in(Batched(values, 1), own)

    def _stored(self, argument: str, positions: list[tuple[int, ...]]) -> Array:
        array, index = self._arguments[argument].array, np.array(positions).T
        if argument != "A" or self._pattern is None:
            with arrays.device_of(array):
                return arrays.to_host(array[(..., *map(arrays.namespace(array).asarray, index))])
        places, wanted = self._pattern.places(), index[0] * self._pattern.shape[1] + index[1]
        values, is_stored = np.zeros((*array.shape[:-1], len(wanted))), np.isin(wanted, places)
        values[..., is_stored] = array[..., np.searchsorted(places, wanted[is_stored])]
        return values
