"""What each format of table has to offer."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpu_simplex.base.arrays import Array
from gpu_simplex.io.errors import FileError, PathLike
from gpu_simplex.io.tables.headers import Header

Warn = Callable[[str], None]


class Cells(NamedTuple):
    """Arrow arrays, one per header, and each row's line."""

    columns: list[Any]
    lines: Array

    def cut(self, start: int, stop: int | None = None) -> "Cells":
        return Cells([column[start:stop] for column in self.columns], self.lines[start:stop])


class CellSource:
    """One file, sheet or frame."""

    path: PathLike
    #: The header's cells, and its line if it has one.
    names: list[str]
    header_line = 0
    #: The columns that are known to be a library's index.
    index: frozenset[int] = frozenset()
    #: The number of rows, if that is known beforehand.
    size: int | None = None
    #: What separates its cells, which hints at its decimal mark.
    delimiter = ","
    #: Whether its rows could as well be R's row names and whole numbers as decimals with commas.
    may_have_row_names = False
    #: Labels that its rows have apart from its cells, in Arrow.
    own_labels: Any = None
    #: Rows are skipped only in a file, since a frame's are paired with other values.
    is_file = True
    #: What it calls a line.
    unit = "row"
    #: How to leave out a column.
    remedy = "To leave the column out, pass --ignore {0} (in Python, ignore=)"

    def top(self) -> list[list[str]]:
        """The table's first rows as text, with the header and anything above that."""
        raise NotImplementedError

    def blocks(self, headers: list[Header], warn: Warn) -> Iterator[Cells]:
        """The rows, in blocks of any size. A second pass may start before the first ends."""
        raise NotImplementedError

    def typed_numbers(self, headers: list[Header]) -> Iterator[Any]:
        """Arrays with all the numbers that it holds as text."""
        for cells in self.blocks(headers, lambda _: None):
            for header, column in zip(headers, cells.columns, strict=True):
                if header.is_numeric and is_text(column := plain(column)):
                    yield column

    def place(self, line: int) -> str:
        return f"{self.path}, {self.unit} {line}"

    def error(self, reason: str, line: int = 0, column: str = "") -> FileError:
        return FileError(self.place(line) if line else self.path, reason, 0, column)


def plain(column: Any) -> Any:
    """A column without a dictionary, and with any text as Arrow's usual type."""
    if pa.types.is_dictionary(column.type):
        column = plain(column.dictionary).take(column.indices)
    kinds = pa.types.is_large_string, pa.types.is_string_view, pa.types.is_null
    return column.cast(pa.string()) if any(is_a(column.type) for is_a in kinds) else column


def is_text(column: Any) -> bool:
    return pa.types.is_string(column.type)


def trimmed(column: Any) -> Any:
    """A column as text, with no null and no space around it."""
    return pc.utf8_trim_whitespace(plain(column).cast(pa.string()).fill_null(""))


def in_blocks(pieces: Iterable[Cells], size: int) -> Iterator[Cells]:
    """The same rows, `size` at a time."""
    held: list[Cells] = []
    count = 0
    for piece in pieces:
        held.append(piece)
        if (count := count + len(piece.lines)) >= size:
            joined, whole = _joined(held), count - count % size
            yield from (joined.cut(start, start + size) for start in range(0, whole, size))
            held, count = [joined.cut(whole)], count - whole
    if count:
        yield _joined(held)


def with_tail(blocks: Iterable[Cells], count: int) -> Iterator[tuple[Cells, bool]]:
    """Each block, and whether it is the last. That has the last `count` rows, or all."""
    held: list[Cells] = []
    for block in blocks:
        held.append(block)
        while sum(len(each.lines) for each in held[1:]) >= count:
            yield held.pop(0), False
    if held:
        yield _joined(held), True


def _joined(pieces: list[Cells]) -> Cells:
    if len(pieces) == 1:
        return pieces[0]
    columns = zip(*(piece.columns for piece in pieces), strict=True)
    lines = np.concatenate([piece.lines for piece in pieces])
    return Cells([pa.concat_arrays(parts) for parts in columns], lines)
