"""The cells of a scenario table, in CSV, TSV or Parquet, a block of rows at a time."""

import csv
import itertools
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from gpu_simplex.io.headers import SCENARIO, UNNAMED, WEIGHT, Header, Headers
from gpu_simplex.io.numerals import Numerals, is_number
from gpu_simplex.io.text import FileError, PathLike, TextFile

_DELIMITERS = ",;\t|"
_TITLE_LINES = 100


class Cells(NamedTuple):
    """Arrow arrays, one per header, and each row's line."""

    columns: list[Any]
    lines: Sequence[int]


class Delimited:
    """Text. Python's `csv` splits it, since it can say which line a record came from."""

    size: int | None = None

    def __init__(self, path: PathLike, reader: Headers, encoding: str | None, decimal: str | None):
        self.path, self.file = path, TextFile(path, encoding)
        self.first_line, self.delimiter = self._find_header(reader)
        _, cells = next(self._records())
        self.headers = reader.read(cells, path, self.first_line)
        self.numerals = Numerals(self.delimiter, decimal, self._numeric_cells)

    def _find_header(self, reader: Headers) -> tuple[int, str]:
        """The line and delimiter that give the most headers, before the numbers start."""
        best: tuple[tuple[int, int], int, str] | None = None
        filled = ((k, line) for k, line in enumerate(self.file.lines(), 1) if line.strip(" \n,;\t"))
        for number, line in itertools.islice(filled, _TITLE_LINES):
            splits = {d: _split(line, d) for d in _DELIMITERS}
            if best and any(map(_is_data, splits.values())):
                if best[0][0] > 1:
                    break
                continue
            for delimiter, cells in splits.items():
                merit = sum(map(reader.score, cells)), len(cells)
                if best is None or merit > best[0]:
                    best = merit, number, delimiter
        if best is None:
            raise FileError(self.path, "the file is empty")
        return best[1:]

    def _records(self) -> Iterator[tuple[int, list[str]]]:
        """The header and then the rows, each with its line."""
        lines = itertools.islice(self.file.lines(), self.first_line - 1, None)
        records = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=True)
        line = self.first_line
        try:
            for cells in records:
                yield line, cells
                line = self.first_line + records.line_num
        except csv.Error as error:
            raise FileError(self.path, f"the quotes do not match up ({error})", line) from None

    def _numeric_cells(self) -> Iterator[str]:
        numeric = [bool(header.entries) or header.kind == WEIGHT for header in self.headers]
        for _, cells in itertools.islice(self._records(), 1, None):
            yield from itertools.compress(cells, numeric)

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        width, skipped = len(self.headers), 0
        needed = max(k for k, header in enumerate(self.headers) if header.kind != UNNAMED) + 1
        warned = any(header.kind == SCENARIO for header in self.headers)
        for line, cells in itertools.islice(self._records(), 1, None):
            if not "".join(cells).strip():
                skipped = skipped or line * (len(cells) >= width)
                continue
            if skipped and not warned:
                warnings.warn(
                    f"{self.path}, line {skipped}: a row of empty cells is not a scenario; to "
                    "keep it, give it a label",
                    stacklevel=2,
                )
                warned = True
            if len(cells) != width:
                if len(cells) < needed or "".join(cells[width:]).strip():
                    hint = "; a decimal comma needs quotes, or semicolons between the cells"
                    raise FileError(
                        self.path,
                        f"the row has {len(cells)} cells, and the header has {width}"
                        + hint * (self.delimiter == "," and len(cells) > width),
                        line,
                        str(min(len(cells), width) + 1),
                    )
                cells = (cells + [""] * width)[:width]
            yield line, cells

    def blocks(self, size: int) -> Iterator[Cells]:
        rows = self._rows()
        while block := list(itertools.islice(rows, size)):
            columns = zip(*(cells for _, cells in block), strict=True)
            yield Cells([pa.array(c, pa.string()) for c in columns], [line for line, _ in block])

    def error(self, reason: str, line: int, position: int) -> FileError:
        return FileError(self.path, reason, line, self.headers[position].place(position))


def _split(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []


def _is_data(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell.strip()]
    return 2 * sum(map(is_number, filled)) > len(filled)


class Parquet:
    def __init__(self, path: PathLike, reader: Headers, decimal: str | None) -> None:
        self.path = path
        try:
            self.file = pq.ParquetFile(path, buffer_size=1 << 20, pre_buffer=False)
            names = self.file.schema_arrow.names
        except (pa.ArrowException, OSError, UnicodeError) as error:
            raise self._damaged(error) from None
        self.size: int | None = self.file.metadata.num_rows
        self.headers: list[Header] = reader.read(names, path, 0)
        self.numerals = Numerals(",", decimal, tuple)

    def _damaged(self, error: Exception) -> FileError:
        return FileError(self.path, f"the Parquet data is truncated or damaged ({error})")

    def blocks(self, size: int) -> Iterator[Cells]:
        first = 1
        try:
            for group in range(self.file.num_row_groups):
                for block in self.file.iter_batches(size, [group], use_threads=False):
                    block.validate(full=True)
                    yield Cells(block.columns, range(first, first + len(block)))
                    first += len(block)
        except (pa.ArrowException, OSError, UnicodeError) as error:
            raise self._damaged(error) from None

    def error(self, reason: str, line: int, position: int) -> FileError:
        place = self.headers[position].place(position)
        return FileError(self.path, f"row {line}, column {place}: {reason}")
