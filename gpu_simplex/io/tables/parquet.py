"""Tables in Parquet files."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from gpu_simplex.io.input import Input
from gpu_simplex.io.tables.cells import Cells, CellSource, Warn
from gpu_simplex.io.tables.headers import Header
from gpu_simplex.io.tables.layout import TOP_ROWS
from gpu_simplex.io.tables.stacked import from_levels

_BLOCK_CELLS = 1 << 18


def top_rows(names: list[str], cells: Cells | None) -> list[list[str]]:
    """The rows that `CellSource.top` gives, from typed columns."""
    columns = [] if cells is None else [c.to_pylist() for c in cells.cut(0, TOP_ROWS).columns]
    rows = zip(*columns, strict=True)
    return [names, *(["" if cell is None else str(cell) for cell in row] for row in rows)]


class Parquet(CellSource):
    def __init__(self, source: Input) -> None:
        self.source, self.path = source, source.path
        for _ in source.checked_blocks() if source.is_packed else ():
            pass
        with self._opened() as file:
            self.names, self.size = file.schema_arrow.names, file.metadata.num_rows
            stated = _index_of(file.schema_arrow)
        #: pandas stores an index of evenly spaced integers as its start and step alone.
        self._counted = [each for each in stated if _is_named_range(each, self.size)]
        is_counter = len(stated) == 1
        stored = [k for k, name in enumerate(self.names) if name in stated]
        self.names = list(map(_header, self.names))
        self.names += [each["name"] for each in self._counted]
        index = [*stored, *range(len(self.names) - len(self._counted), len(self.names))]
        self.index = frozenset(
            k for k in index if not (is_counter and re.fullmatch(r"__.*__", self.names[k]))
        )

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        with self.source.open() as stream:
            try:
                yield pq.ParquetFile(stream, buffer_size=1 << 20, pre_buffer=False)
            except (pa.ArrowException, OSError, UnicodeError) as error:
                raise self.error(f"the Parquet data is truncated or damaged ({error})") from None

    def top(self) -> list[list[str]]:
        return top_rows(self.names, next(self.blocks([], lambda _: None), None))

    def blocks(self, headers: list[Header], warn: Warn) -> Iterator[Cells]:
        done, size = 0, max(_BLOCK_CELLS // max(len(self.names), 1), 1)
        with self._opened() as file:
            for group in range(file.num_row_groups):
                for block in file.iter_batches(size, [group], use_threads=False):
                    block.validate(full=True)
                    rows = np.arange(done, done := done + len(block))
                    index = [pa.array(c["start"] + c["step"] * rows) for c in self._counted]
                    yield Cells([*block.columns, *index], rows + 1)


def _header(name: str) -> str:
    """pandas stores a column with several levels under the text of its tuple."""
    levels = re.fullmatch(r"\('([^']*)', '([^']*)'(?:, '([^']*)')?\)", name)
    return (levels and from_levels(levels.groups(""))) or name


def _index_of(schema: Any) -> list[Any]:
    try:
        return list(schema.pandas_metadata["index_columns"])
    except (TypeError, KeyError, ValueError):
        return []


def _is_named_range(index: Any, size: int | None) -> bool:
    """A file that was filtered after pandas wrote it may keep a range that no longer fits."""
    if not isinstance(index, dict) or not isinstance(index.get("name"), str):
        return False
    ends = [index.get(name) for name in ("start", "stop", "step")]
    numbers = [each for each in ends if type(each) is int and abs(each) < 1 << 62]
    return len(numbers) == 3 and numbers[2] != 0 and len(range(*numbers)) == size
