"""Sending only the numbers that vary, and each of those once.

A chunk goes up as one table with a row for each LP. An array that varies nearly everywhere is a
stretch of that row. Of any other, the GPU keeps the first LP's numbers, and the entries that vary
become targets, as if `vary` had named them. Entries that are equal in every LP, such as the two
bounds of an equation, share a column.
"""

import threading
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gpu_simplex.abi.codes import argument_starts
from gpu_simplex.backend.chunk import CONSTANT, Chunk, Raw, Spread
from gpu_simplex.backend.columns import Picks, Survey
from gpu_simplex.backend.contract import Helper, Task
from gpu_simplex.backend.cuda.inputs import (
    Inputs,
    count_coefficients,
    target_tables,
)
from gpu_simplex.backend.cuda.packet import Packet, Part
from gpu_simplex.base.arrays import Array

#: A chunk with fewer bytes of its LPs' own crosses the bus sooner than it is surveyed.
_LEAST_BYTES = 16 << 10
#: The first survey looks at about this many LPs, or at fewer if they would have so many bytes.
_SAMPLE, _SAMPLE_BYTES = 32, 8 << 20
#: An array goes whole if this share of it would be sent anyway.
_WHOLE_SHARE = 0.8
_WITHOUT_TARGETS = "offset", "maximize"
_NOWHERE = -1


def tables_of(chunk: Chunk) -> dict[str | int, Array]:
    """A chunk's numbers with a row for each LP: arrays by name, and `Raw` tables by place."""
    own = {name: a for name, a in chunk.arrays().items() if len(a) > 1 and a.size}
    tables: dict[str | int, Array] = {
        k: a.reshape(len(a), -1) for k, a in own.items() if k != "basis"
    }
    return tables | dict(enumerate(chunk.raw.tables)) if chunk.raw else tables


def _shared_in(chunk: Chunk) -> dict[str, Array]:
    return {name: a for name, a in chunk.arrays().items() if len(a) == 1 and name != "basis"}


def _fixed_in(chunk: Chunk) -> list[Any]:
    """All that a packing takes from a chunk without checking it LP by LP."""
    fixed = *_shared_in(chunk).items(), *enumerate(chunk.raw.spread if chunk.raw else ())
    widths = [(name, table.shape[1]) for name, table in tables_of(chunk).items()]
    return [*widths, *((name, array.tobytes()) for name, array in fixed)]


class _Batch(NamedTuple):
    helper: Helper
    task: Task
    #: Those of `vary`, as the GPU's kernels count them.
    targets: Array


class _Row:
    """Gives out the places of a packed row."""

    def __init__(self) -> None:
        self.width = 0
        #: For each varying column so far, its sum in the survey and its place.
        self._sums, self._places = np.zeros(0), np.zeros(0, np.int64)

    def add(self, name: str | int, survey: Survey, is_used: Array) -> tuple[Picks, Array]:
        """The picks for a table, and each of its columns' place. Unused ones are passed over."""
        count, known = len(is_used), len(self._sums)
        varying = np.flatnonzero((survey.varies[:count] != 0) & is_used)
        # Coefficients are too many to sort, and seldom repeat.
        sums, firsts = survey.sums[varying], known + np.arange(len(varying))
        if name != "A":
            _, starts, which = np.unique(np.r_[self._sums, sums], True, True)
            firsts = starts[which[known:]]
        is_new = firsts == known + np.arange(len(varying))
        copied, places = int(np.count_nonzero(is_new)), np.full(count, _NOWHERE, np.int64)
        is_whole = copied >= _WHOLE_SHARE * count and bool(is_used.all())
        if is_whole := is_whole or (name in _WITHOUT_TARGETS and len(varying) > 0):
            places[:] = self.width + np.arange(count)
        else:
            places[varying[is_new]] = self.width + np.arange(copied)
            places[varying] = np.r_[self._places, places[varying]][firsts]
        if name != "A":
            self._sums, self._places = np.r_[self._sums, sums], np.r_[self._places, places[varying]]
        constants = survey.usual.copy()
        constants[:count][~is_used | (places != _NOWHERE)] = np.nan
        columns = np.r_[varying[is_new], varying[~is_new]].astype(np.int64)
        whole_place = self.width if is_whole else _NOWHERE
        self.width += count if is_whole else copied
        return Picks(constants, whole_place, columns, places[columns], copied), places


def _followed(spread: Spread, usual: Array, places: Array) -> Spread:
    """A spread over the columns of `Raw` tables, as one over those of the packed row."""
    is_sent = (spread.sources != CONSTANT) & (places[spread.sources] != _NOWHERE)
    numbers = np.where(is_sent | (spread.sources == CONSTANT), 1.0, usual[spread.sources])
    return Spread(np.where(is_sent, places[spread.sources], CONSTANT), spread.factors * numbers)


class Packing:
    """One way to pack chunks, which suits the LPs that have been surveyed."""

    def __init__(
        self, batch: _Batch, chunk: Chunk, surveys: dict[str | int, Survey], seen: int
    ) -> None:
        self._batch, self.surveys, self.seen = batch, surveys, seen
        self._fixed = _fixed_in(chunk)
        self._row, self._picks = _Row(), list[Picks]()
        #: Where in the row each whole array starts.
        self._whole = {"varied": 0}
        #: What a GPU keeps for all the chunks, and what each has of that.
        self.arrays, self.uploaded = _shared_in(chunk), dict[Any, Any]()
        widths = {name: table.shape[1] for name, table in tables_of(chunk).items()}
        found = [self._add_array(k, width) for k, width in widths.items() if isinstance(k, str)]
        if chunk.raw:
            found.append((batch.targets, *self._add_raw(chunk.raw)))
        targets, *spread = map(np.concatenate, zip(*found, strict=True))
        self.arrays |= target_tables(batch.task, targets, Spread(*spread))
        self._counts = len(targets), count_coefficients(batch.task, targets)

    def _add(self, name: str | int, is_used: Array) -> Array:
        picks, places = self._row.add(name, self.surveys[name], is_used)
        self._picks.append(picks)
        return places

    def _add_array(self, name: str, width: int) -> tuple[Array, ...]:
        """Gives the targets that it needs, with their spread."""
        start, is_used = argument_starts(*self._batch.task.shape).get(name), np.ones(width, bool)
        if start is not None:  # `vary` has written over some entries.
            own = self._batch.targets - start
            is_used[own[(own >= 0) & (own < width)]] = False
        places = self._add(name, is_used)
        if (whole_place := self._picks[-1].whole_place) != _NOWHERE:
            self._whole[name], places = whole_place, places[:0]
        else:
            self.arrays[name] = self.surveys[name].usual[:width]
        sent = np.flatnonzero(places != _NOWHERE)
        return (start or 0) + sent, places[sent], np.ones(len(sent))

    def _add_raw(self, raw: Raw) -> Spread:
        widths, sources = [table.shape[1] for table in raw.tables], raw.spread.sources
        is_used = np.zeros(sum(widths), bool)
        is_used[sources[sources != CONSTANT]] = True
        places = [
            self._add(k, part) for k, part in enumerate(np.split(is_used, np.cumsum(widths[:-1])))
        ]
        usual = [self.surveys[k].usual[:width] for k, width in enumerate(widths)]
        return _followed(raw.spread, np.concatenate(usual), np.concatenate(places))

    def suits(self, chunk: Chunk) -> bool:
        """Whether a chunk has the same arrays of its own, and shares the same numbers."""
        return _fixed_in(chunk) == self._fixed

    def inputs(self, chunk: Chunk, kept: dict[str, Part], packet: Packet) -> Inputs:
        """Reserve a chunk's table in a packet. `kept` are the `arrays` on the GPU."""
        table = packet.reserve((chunk.size, self._row.width))
        placed = kept | {
            k: table._replace(start=table.start + 8 * at) for k, at in self._whole.items()
        }
        steps = dict.fromkeys(self._whole, self._row.width)
        if chunk.basis is not None:
            placed["basis"], steps["basis"] = packet.add(chunk.basis), chunk.basis[1:2].size
        return Inputs(chunk.size, placed, steps, *self._counts)

    def fill(self, chunk: Chunk, inputs: Inputs, buffer: Array) -> bool:
        """Write the table into a buffer that mirrors its packet. False if an LP does not fit."""
        tables = list(tables_of(chunk).values())
        return self._batch.helper.pack(tables, self._picks, inputs.placed["varied"].within(buffer))


class Packer:
    """Learns what varies in a batch from its chunks. All of a task's workers use one."""

    def __init__(self, helper: Helper, task: Task, targets: Array) -> None:
        self._batch, self._size = _Batch(helper, task, targets), task.size
        self._lock = threading.Lock()
        self._packing: Packing | None = None
        #: The LPs of this call that have come so far. A `Solver`'s next call may vary less.
        self._count = 0

    def packings(self, chunk: Chunk) -> Iterator[Packing]:
        """Ways to pack a chunk, to be tried in turn. If none fits, it has to go as it is."""
        tables = tables_of(chunk)
        is_large = chunk.size > 1 and sum(a.nbytes for a in tables.values()) >= _LEAST_BYTES
        with self._lock:
            packing = self._packing if self._count < self._size else None
            self._count = self._count % self._size + chunk.size
            if packing is None or not packing.suits(chunk):
                packing = self._packing = self._first(chunk, tables) if is_large else None
        if packing is None:
            return
        yield packing
        surveys = {
            k: Survey(s.usual, s.varies.copy(), s.sums.copy()) for k, s in packing.surveys.items()
        }
        self._packing = packing = self._surveyed(
            chunk, list(tables.values()), surveys, packing.seen
        )
        yield packing

    def _first(self, chunk: Chunk, tables: dict[str | int, Array]) -> Packing:
        surveys = {name: Survey.starting_with(table[0]) for name, table in tables.items()}
        step = max(chunk.size // _SAMPLE, sum(a.nbytes for a in tables.values()) // _SAMPLE_BYTES)
        step = min(step | 1, chunk.size - 1)  # An odd step meets more of a grid.
        sample = [np.ascontiguousarray(table[::step]) for table in tables.values()]
        return self._surveyed(chunk, sample, surveys, 0)

    def _surveyed(
        self, chunk: Chunk, lps: list[Array], surveys: dict[str | int, Survey], seen: int
    ) -> Packing:
        self._batch.helper.survey(lps, list(surveys.values()), seen)
        return Packing(self._batch, chunk, surveys, seen + len(lps[0]))
