"""Tables as text: CSV, TSV and the like."""

import csv
import io
import itertools
import re
from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from gpu_simplex.io.errors import FileError
from gpu_simplex.io.tables.cells import Cells, CellSource, Warn
from gpu_simplex.io.tables.headers import DESCRIBES, Header, Headers
from gpu_simplex.io.tables.layout import TOP_ROWS, Candidate, find_header
from gpu_simplex.io.tables.numerals import is_number, is_words
from gpu_simplex.io.tables.rows import Rows, TextRow
from gpu_simplex.io.text import TextFile

_DELIMITERS = ",;\t|"
_BLOCK_CHARACTERS = 1 << 19
#: In place of a delimiter, where there is one column and its numbers have commas.
_NONE = "\0"


def _split(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []


def _quoted_positions(line: str, delimiter: str) -> set[int]:
    cells = re.sub(r'"[^"]*"', '""', line).split(delimiter)
    return {position for position, cell in enumerate(cells) if cell.startswith('"')}


class Delimited(CellSource):
    """Arrow splits the stretches that are regular, and Python's `csv` anything else."""

    unit = "line"

    def __init__(self, file: TextFile, reader: Headers) -> None:
        self.file, self.path, self._reader = file, file.path, reader
        filled = ((k, line) for k, line in enumerate(file.lines(), 1) if line.strip(" \n,;\t"))
        self._top_lines = dict(itertools.islice(filled, TOP_ROWS))
        top = find_header(itertools.starmap(self._ways, self._top_lines.items()), reader)
        if top is None:
            raise FileError(self.path, "the file is empty")
        self.header_line, self.delimiter = top.header.line, top.header.delimiter
        below = [text for line, text in self._top_lines.items() if line > self.header_line]
        if top.header.width == 1:
            self.delimiter = self._lone_delimiter(below)
        _, cells = next(self._records(self._from_header(), self.header_line))
        header = Candidate.of(self.header_line, self.delimiter, cells)
        header = top.header if top.header.is_stacked else header._replace(doubt=top.header.doubt)
        self._top = top._replace(header=header)
        self.names, self._doubt = self._top.header.cells, ""
        if self._has_row_names(below):
            self.names = ["", *self.names]
        elif top.header.width == 1 and self.delimiter == ",":
            self.delimiter = _NONE if any(map(_is_one_number, below)) else ","

    def _ways(self, line: int, text: str) -> list[Candidate]:
        ways = [Candidate.of(line, each, _split(text, each)) for each in _DELIMITERS]
        spaced = Candidate.of(line, " ", _split(text, " "))  # as R's write.table does
        scores = map(self._reader.score, spaced.cells)
        is_spaced = spaced.width > 1 and all(score >= DESCRIBES for score in scores)
        is_spaced = is_spaced and "\t" not in text
        is_numbers = any(map(is_number, spaced.cells)) and '"' in text
        return ways + [spaced] * (is_spaced or (is_numbers and max(w.width for w in ways) == 1))

    def _lone_delimiter(self, below: list[str]) -> str:
        """One header says nothing about it, but rows with names do."""
        spaces = " " * all(text.startswith('"') and '" ' in text for text in below)
        fitting = (d for d in ";\t|" + spaces if all(len(_split(t, d)) == 2 for t in below))
        return next(fitting, ",") if below else ","

    def _has_row_names(self, below: list[str]) -> bool:
        """R gives the rows a first cell, and the header none for it."""
        rows, width = [_split(text, self.delimiter) for text in below], len(self.names)
        if {len(row) for row in rows} != {width + 1} or self._top.header.width != width:
            return False
        numeric = [k for k, name in enumerate(self.names) if self._reader.is_numeric(name)]
        if not numeric or any(is_words(row[k + 1]) for row in rows for k in numeric):
            return False
        if all(any(is_words(row[k]) for k in numeric) for row in rows):
            return True
        counts = [row[0] for row in rows] == [str(k + 1) for k in range(len(rows))]
        if self._top_lines[self.header_line].startswith('"'):  # R quotes names, and no numbers.
            quoted = [_quoted_positions(text, self.delimiter) for text in below]
            fits = (not each & {k + 1 for k in numeric} for each in quoted)
            misfits = (each & set(numeric) for each in quoted)
            if all(fits) and all(misfits) and all(row[0].isdigit() for row in rows):
                return True
        if numeric[0] > 0 or len(rows) < 2 or not counts:
            return False
        if self.delimiter != "," and any(row[-1] for row in rows):
            return True
        self.may_have_row_names = any(row[-1] for row in rows)
        self._doubt = "its first cells count the rows, and the header has one cell less than they"
        return False

    def top(self) -> list[list[str]]:
        rows = (_split(text, self.delimiter) for text in self._top_lines.values())
        return [Candidate.of(0, "", cells).cells for cells in rows]

    def _from_header(self) -> Iterator[str]:
        return itertools.islice(self.file.lines(), self.header_line - 1, None)

    def _records(self, lines: Iterator[str], first: int) -> Iterator[TextRow]:
        records = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=True)
        line = first
        try:
            for cells in records:
                yield line, cells
                line = first + records.line_num
        except csv.Error as error:
            raise self.error(f"the quotes do not match up ({error})", line) from None

    def blocks(self, headers: list[Header], warn: Warn) -> Iterator[Cells]:
        if self._doubt and not self.may_have_row_names:
            warn(
                f"{self.path}: {self._doubt}. They are read as numbers of the first column; if "
                "they are R's row names, save with row.names=FALSE"
            )
        rows = Rows(self, self._top, headers, self._reader, warn)
        text = _Text(self.file.blocks(_BLOCK_CHARACTERS))
        text.skip_to(self.header_line)
        next(self._records(text.lines(), text.line))
        while block := text.peek():
            if (columns := self._regular(block)) is not None:
                lines = np.arange(text.line, text.line + len(columns[0]))
                text.drop(len(lines))
                rows.saw_rows(int(lines[-1]))
                yield Cells(columns, lines)
            else:
                yield from rows.blocks(self._to_end_of_block(text))

    def _to_end_of_block(self, text: "_Text") -> Iterator[TextRow]:
        """Or beyond it, if a quoted cell goes on."""
        for record in self._records(text.lines(), text.line):
            yield record
            if text.is_between_blocks:
                return

    def _regular(self, block: str) -> list[Any] | None:
        """The columns, if each line is a row of the right width whose quotes hide no delimiter."""
        width, padding = len(self.names), self._top.header.width - len(self._top.header.cells)
        if self.delimiter in (_NONE, " "):
            return None
        if padding:
            block = block.replace(self.delimiter * padding + "\n", "\n")
        names = [str(k) for k in range(width)]
        try:
            table = pa.csv.read_csv(
                pa.py_buffer(content := block.encode()),
                pa.csv.ReadOptions(
                    use_threads=False, block_size=len(content) + 1, column_names=names
                ),
                pa.csv.ParseOptions(
                    delimiter=self.delimiter, quote_char=False, ignore_empty_lines=False
                ),
                pa.csv.ConvertOptions(
                    check_utf8=False,
                    column_types=dict.fromkeys(names, pa.string()),
                    null_values=[""],
                    strings_can_be_null=True,
                ),
            )
        except pa.ArrowInvalid:
            return None
        columns = [column.combine_chunks() for column in table.columns]
        if '"' in block:
            is_simple = (pc.match_substring_regex(c, '^("[^"]*"|[^"]*)$') for c in columns)
            if not all(pc.all(each, min_count=0).as_py() for each in is_simple):
                return None
            columns = [pc.utf8_trim(column, '"') for column in columns]
        return columns if _all_have_numbers(columns) else None


def _all_have_numbers(columns: list[Any]) -> bool:
    """Whether each row has a cell that is surely no remark, so that none is to be skipped."""
    found = None
    for column in reversed(columns):
        if not column.null_count and _is_all_numbers(column):
            return True
        here = pc.match_substring_regex(column, r"^ *[+-]?[0-9.,]+(e[+-]?[0-9]+)? *$")
        found = here if found is None else pc.or_kleene(found, here)
        if pc.all(found, skip_nulls=False).as_py():
            return True
    return False


def _is_all_numbers(column: Any) -> bool:
    try:
        column.cast(pa.float64())
    except pa.ArrowInvalid:
        return False
    return True


def _is_one_number(line: str) -> bool:
    return "," in line and is_number(line) and line.strip()[-1].isdigit()


class _Text:
    """Blocks of lines, which are taken whole or line by line."""

    def __init__(self, blocks: Iterator[str]) -> None:
        self._blocks, self._block, self._lines = blocks, "", deque[str]()
        #: The number of the next line.
        self.line = 1

    @property
    def is_between_blocks(self) -> bool:
        return not self._lines

    def peek(self) -> str:
        if self._lines:
            self._block, self._lines = "".join(self._lines), deque()
        self._block = self._block or next(filter(None, self._blocks), "")
        return self._block

    def drop(self, count: int) -> None:
        """The block that was peeked at, which has this many lines."""
        self._block, self.line = "", self.line + count

    def lines(self) -> Iterator[str]:
        while self._lines or self.peek():
            if not self._lines:
                self._block, self._lines = "", deque(io.StringIO(self._block))
            self.line += 1
            yield self._lines.popleft()

    def skip_to(self, line: int) -> None:
        deque(itertools.islice(self.lines(), line - self.line), maxlen=0)
