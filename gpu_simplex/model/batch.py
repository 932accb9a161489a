"""A problem's numbers, without its names and labels. This is all that the solver sees of one."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gpu_simplex.abi.arguments import OF_LPS
from gpu_simplex.abi.branching import SEMI_CONTINUOUS
from gpu_simplex.base.arrays import (
    Array,
    Span,
    check_numbers,
    device_of,
    largest_finite,
    namespace,
    to_host,
    without_repeats,
)
from gpu_simplex.base.batched import Batched, Shape, indexed_shape, parts, written_in
from gpu_simplex.base.digits import Coarse
from gpu_simplex.base.sparse import Pattern, SparseMatrix
from gpu_simplex.model.samples import Sample
from gpu_simplex.model.variation import Change, Entry, entries_of, without


class Batch(NamedTuple):
    """Each LP has the `arguments`, with the `varied` entries written over them.

    `gpu_simplex.model.problem.batch_of` gives a problem's.
    """

    #: The rows and columns of each LP.
    shape: tuple[int, int]
    batch_shape: Shape
    #: By the names that `Problem` has for them. A sparse `A` is its stored entries. Only a
    #: quadratic program has a `Q`, which is dense.
    arguments: dict[str, Batched]
    #: Where those entries are, or None if `A` is dense.
    pattern: Pattern | None
    varied: tuple[Change, ...]
    #: The numbers that arrived in a type coarser than float64.
    coarse: tuple[Coarse, ...]
    #: The range of the coefficients' magnitudes, which says whether there can be dust among them.
    span: Span
    #: The arguments that float64 may have rounded, such as fractions, for exact traces.
    originals: dict[str, Array]
    #: A shared sparse `A` in full, once that has been asked for.
    expanded: list[Array]
    #: Each column's code, as `Problem` has them, or None if all are continuous.
    integrality: Array | None = None
    #: Arguments on a GPU that may hold NaN or an infinite cost, since looking would mean waiting.
    #: The GPU's kernels give such an LP no verdict. Whatever else reads them has to `check` first.
    unchecked: tuple[str, ...] = ()
    #: One for each input that is still the caller's own array.
    samples: tuple[Sample, ...] = ()

    def check_unchanged(self) -> None:
        for sample in self.samples:
            sample.check()

    def check(self) -> None:
        for name in self.unchecked:
            check_numbers(name, self.arguments[name].array, finite=name == "c")

    @property
    def size(self) -> int:
        return math.prod(self.batch_shape)

    @property
    def is_quadratic(self) -> bool:
        return "Q" in self.arguments

    def without_hessian(self) -> "Batch":
        """The LPs that are left of QPs without their `Q`."""
        return self._replace(
            arguments={name: self.arguments[name] for name in OF_LPS},
            coarse=tuple(each for each in self.coarse if each.argument != "Q"),
        )

    @property
    def entries(self) -> list[Entry]:
        """The varied entries."""
        return entries_of(self.varied) if self.varied else []

    @property
    def inputs(self) -> list[Batched]:
        """Every array that the LPs' numbers come from."""
        inputs = list(self.arguments.values())
        for change in self.varied:
            inputs += change.inputs
        return inputs

    def shares(self, name: str) -> bool:
        """Whether all LPs have the same of an argument, varied entries included."""
        return self.arguments[name].shared and all(e.argument != name for e in self.entries)

    def varied_values(self, name: str) -> dict[tuple[int, ...], Array]:
        """Each LP's value of an argument's varied entries, by their positions."""
        varied = (c.values_of(lambda entry: entry.argument == name) for c in self.varied)
        return {entry.position: values for each in varied for entry, values in each}

    def full(self, name: str) -> Array:
        """An argument as a dense array, with its varied entries written in."""
        base = self.dense_matrix("this") if name == "A" else self.arguments[name]
        return written_in(base, self.varied_values(name))

    def in_lines(self, name: str, lines: Array) -> Array:
        """Some entries of the `full` costs or bounds, on the host."""
        places = {Entry(name, (line,)): (k,) for k, line in enumerate(lines.tolist())}
        varied = (pair for change in self.varied for pair in change.values_of(places.__contains__))
        base = Batched(to_host(self.arguments[name].array)[..., lines], 1)
        return written_in(base, {places[entry]: to_host(values) for entry, values in varied})

    def largest(self, name: str) -> float:
        """No finite number in an argument, or among its varied entries, has a larger magnitude."""
        changes = (c for c in self.varied if any(e.argument == name for e in c.target.entries))
        varied = [change.take(self.batch_shape, slice(0, self.size)) for change in changes]
        given = map(to_host, (self.arguments[name].array, *varied))
        return max(map(largest_finite, given))

    def dense_matrix(self, purpose: str) -> Batched:
        """`A` without its varied entries. `purpose` goes into the error if that is too large."""
        stored = self.arguments["A"]
        if self.pattern is None:
            return stored
        if stored.batch_shape:
            return Batched(SparseMatrix(self.pattern, stored.array).dense(purpose), 2)
        if not self.expanded:
            self.expanded.append(SparseMatrix(self.pattern, stored.array).dense(purpose))
        return Batched(self.expanded[0], 2)

    def sparse_matrix(self) -> SparseMatrix:
        """A sparse `A`, with its varied entries written in."""
        assert self.pattern is not None
        matrix = SparseMatrix(self.pattern, self.arguments["A"].array)
        if not (changes := self.varied_values("A")):
            return matrix
        pattern, values = matrix.including(list(changes))
        stored: Any = {(pattern.find(*at),): to_host(each) for at, each in changes.items()}
        return SparseMatrix(pattern, written_in(Batched(values, 1), stored))

    def with_pattern(self) -> "Batch":
        """The batch with its matrix on the host, as its stored entries."""
        if self.pattern is not None:
            return self
        stored = self.arguments["A"]
        dense = without_repeats(to_host(stored.array), len(stored.batch_shape))
        if stored.shared and dense.size:
            dense = dense.reshape(self.shape).astype(np.float64, copy=False)
        pattern, values = SparseMatrix.from_dense(dense)
        return self._replace(pattern=pattern, arguments=self.arguments | dict(A=Batched(values, 1)))

    def select(self, key: Any) -> "Batch":
        """Index the batch axes as NumPy would."""
        return self._replace(
            batch_shape=indexed_shape(self.batch_shape, key),
            arguments={k: a.select(self.batch_shape, key) for k, a in self.arguments.items()},
            varied=tuple(change.select(self.batch_shape, key) for change in self.varied),
            expanded=[] if self.arguments["A"].batch_shape else self.expanded,
        )

    def flat(self, which: slice | Array) -> "Batch":
        """The LPs at some flat positions, as a batch with one axis."""
        if len(self.batch_shape) < 2:
            return (self if self.batch_shape else self.select(None)).select(which)
        positions = np.arange(which.start, which.stop) if isinstance(which, slice) else which
        return self.select(np.unravel_index(positions, self.batch_shape))

    def flat_pieces(self, size: int) -> Iterator[tuple[slice, "Batch"]]:
        """Batches with one axis and at most `size` LPs, each with its place in the flat batch."""
        return ((part, self.flat(part)) for part in parts(self.size, size))

    def replacing(self, arguments: dict[str, Batched]) -> "Batch":
        """The same LPs with some other arguments, in which no entry is varied any more."""
        return self._replace(
            arguments=self.arguments | arguments,
            varied=without(self.varied, lambda entry: entry.argument in arguments),
            expanded=[] if "A" in arguments else self.expanded,
        )

    def relaxed(self, is_kept: Array | bool = False) -> "Batch":
        """Relax the columns that are not kept. A semi-continuous one may still be zero."""
        if self.integrality is None:
            return self
        codes = self.integrality * np.asarray(is_kept)
        batch = self._replace(integrality=codes if codes.any() else None)
        if not (is_semi := self.integrality - codes >= SEMI_CONTINUOUS).any():
            return batch
        widened = {}
        for name, way in (("lower", 1), ("upper", -1)):
            with device_of(bounds := self.full(name)):
                xp = namespace(bounds)
                excludes_zero = xp.asarray(is_semi) & (way * bounds > 0)
                widened[name] = Batched(xp.where(excludes_zero, 0.0, bounds), 1)
        return batch.replacing(widened)._replace(originals={})
