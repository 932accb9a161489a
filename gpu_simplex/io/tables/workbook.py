"""Tables in Excel workbooks."""

import datetime
import itertools
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from typing import Any

import openpyxl
from openpyxl.utils.escape import unescape

from gpu_simplex.base.warning import warn
from gpu_simplex.io.errors import FileError, quoted
from gpu_simplex.io.excel import MOST_COLUMNS, MOST_ROWS
from gpu_simplex.io.input import Input, check_expansion
from gpu_simplex.io.tables.archive import REMEDY, Range, Repacked
from gpu_simplex.io.tables.cells import Cells, CellSource, Warn
from gpu_simplex.io.tables.headers import CHANGES, IGNORED, UNKNOWN, Header, Headers
from gpu_simplex.io.tables.layout import TOP_ROWS, Candidate, Top, find_header, without_padding
from gpu_simplex.io.tables.numerals import is_ambiguous, is_number
from gpu_simplex.io.tables.rows import Rows, TextRow
from gpu_simplex.io.tables.stacked import is_prefix

_UNCALCULATED = "a formula that was never calculated"


class _Number(str):
    """The digits of a cell that holds a number, and not text."""


class _Workbook:
    def __init__(self, source: Input) -> None:
        self.source, self.path = source, source.path
        with self.damage_named():
            self.cells = Repacked(source)
        self.values = self.load(data_only=True)

    @contextmanager
    def damage_named(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings():  # They are about styles and the like.
                warnings.filterwarnings("ignore", module="openpyxl")
                yield
        except (FileError, MemoryError):
            raise
        except Exception as error:  # openpyxl has no error of its own for this.
            if isinstance(error, OSError) and error.filename:  # such as a full temporary folder
                raise
            cause = f"{type(error).__name__}: {str(error)[:200]}"
            raise FileError(self.path, f"this is no workbook, or a damaged one ({cause})") from None

    def load(self, *, data_only: bool) -> Any:
        with self.damage_named():
            return openpyxl.load_workbook(
                self.cells.archive.open(), read_only=True, data_only=data_only, keep_links=False
            )


class Sheet(CellSource):
    def __init__(self, book: _Workbook, title: str, reader: Headers) -> None:
        self.title, self._book, self._reader = title, book, reader
        self.path = f"{book.path}, sheet {quoted(title)}"
        self._merged = book.cells.merged.get(book.values[title]._worksheet_path, [])
        with closing(self._records()) as records:
            filled = ((line, cells) for line, cells in records if cells)
            self._top_rows = dict(itertools.islice(filled, TOP_ROWS))
        for line, cells in _spread(self._top_rows.items(), self._merged, is_prefix):
            self._top_rows[line] = without_padding(cells)
        # Any column may hold cells, with or without a header.
        ways = ([Candidate(k, "", row, MOST_COLUMNS)] for k, row in self._top_rows.items())
        self.found: Top | None = find_header(ways, reader)
        self.names = [] if self.found is None else self.found.header.cells
        self.header_line = 0 if self.found is None else self.found.header.line

    def top(self) -> list[list[str]]:
        return list(self._top_rows.values())

    def _rows(self, workbook: Any, **options: bool) -> Iterator[Any]:
        sheet = workbook[self.title]
        sheet.reset_dimensions()  # Some programs state too few rows.
        rows = sheet.iter_rows(**options)
        while True:
            with self._book.damage_named():
                some = list(itertools.islice(rows, 64))
            if not some:
                return
            yield from some

    def _values(self) -> Iterator[Any]:
        book = self._book
        if not book.cells.has_formulas:
            yield from self._rows(book.values, values_only=True)
            return
        written = self._rows(book.load(data_only=False))
        for cells, sources in zip(self._rows(book.values), written, strict=True):
            yield [self._result(*pair) for pair in zip(cells, sources, strict=True)]

    def _result(self, cell: Any, source: Any) -> Any:
        """Libraries that write formulas leave their results empty, or 0."""
        is_blank = cell.value is None or (cell.value == 0 and self._book.cells.was_never_calculated)
        is_formula = source.data_type == "f" and cell.data_type == "n"
        return _UNCALCULATED if is_formula and is_blank else cell.value

    def _records(self) -> Any:
        size = 0
        for line, values in enumerate(self._values(), 1):
            if line > MOST_ROWS or len(values) > MOST_COLUMNS:
                raise self.error("the sheet is larger than Excel allows")
            end = len(values)
            for step in (1024, 32, 1):
                while end >= step and values[end - step : end].count(None) == step:
                    end -= step
            cells = [_text(value) for value in values[:end]]
            size += sum(map(len, cells))  # Any number of cells can share one long string.
            check_expansion(self._book.path, self._book.source.size, size, REMEDY)
            yield line, cells

    def _below(self, headers: list[Header], *, with_numbers: bool) -> Iterator[TextRow]:
        numeric = [k for k, header in enumerate(headers) if header.is_numeric]
        records = itertools.islice(self._records(), self.header_line, None)
        merged = [
            each._replace(last_column=min(each.last_column, len(headers)))
            for each in self._merged
            if each.first_row > self.header_line
        ]
        for line, cells in _spread(records, merged, is_number, down=True):
            cells += [""] * (len(headers) - len(cells))
            for k, header in enumerate(headers):
                if cells[k] == _UNCALCULATED and header.kind not in (IGNORED, UNKNOWN):
                    reason = f"this is {_UNCALCULATED}; open the workbook in Excel, and save it"
                    raise self.error(reason, line, header.place(k))
            for k in numeric:
                if type(cells[k]) is _Number:  # It neither needs nor proves a decimal mark.
                    cells[k] = cells[k] + "0" * is_ambiguous(cells[k]) if with_numbers else "0"
            yield line, cells

    def blocks(
        self, headers: list[Header], warn: Warn, *, with_numbers: bool = True
    ) -> Iterator[Cells]:
        assert self.found is not None
        rows = Rows(self, self.found, headers, self._reader, warn)
        return rows.blocks(self._below(headers, with_numbers=with_numbers))

    def typed_numbers(self, headers: list[Header]) -> Iterator[Any]:
        for cells in self.blocks(headers, lambda _: None, with_numbers=False):
            yield from (c for h, c in zip(headers, cells.columns, strict=True) if h.is_numeric)


def _spread(
    records: Iterable[TextRow],
    merged: list[Range],
    goes_across: Callable[[str], bool],
    *,
    down: bool = False,
) -> Iterator[TextRow]:
    """Give merged cells the value that is shown in them, in the rows that have a cell of their own.

    A title or a remark is merged across too, so only some values are spread that way.
    """
    waiting = sorted(merged, key=lambda each: -each.first_row)
    shown: list[tuple[Range, str]] = []
    for line, cells in records:
        shown = [(each, value) for each, value in shown if down and each.last_row >= line]
        while waiting and waiting[-1].first_row <= line:
            each = waiting.pop()
            if each.first_row == line and each.first_column <= min(len(cells), each.last_column):
                value = cells[each.first_column - 1]
                across = min(each.last_column, MOST_COLUMNS)
                last = across if goes_across(value) else each.first_column
                shown.append((each._replace(last_column=last), value))
        for (first, _, last, _), value in shown if any(cells) else ():
            cells += [""] * (last - len(cells))
            cells[first - 1 : last] = [value] * (last - first + 1)
        yield line, cells


def _text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, str):
        return unescape(value).encode(errors="replace").decode() if "_x" in value else value
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return _Number(repr(value).removesuffix(".0"))
    if isinstance(value, datetime.timedelta):
        return f"the duration {value}"
    return str(value).removesuffix(" 00:00:00")


def open_sheet(source: Input, name: str | None, reader: Headers) -> Sheet:
    """Open the named sheet, or else the first visible one that has our headers."""
    book = _Workbook(source)
    titles = [sheet.title for sheet in book.values.worksheets]
    if name is None:
        shown = [each.title for each in book.values.worksheets if each.sheet_state == "visible"]
    else:
        shown = [name] if name in titles else [t for t in titles if t.lower() == str(name).lower()]
        if not shown:
            listed = ", ".join(map(quoted, titles))
            raise FileError(book.path, f"it has no sheet named {name!r}; it has {listed}")
    sheets = [sheet for title in shown if (sheet := Sheet(book, title, reader)).found]
    if not sheets:
        raise FileError(book.path, f"the {'workbook' if name is None else 'sheet'} is empty")
    fitting = [each for each in sheets if CHANGES in map(reader.score, each.names)]
    listed = ", ".join(quoted(each.title) for each in fitting or sheets)
    choice = "choose one with --sheet (in Python, sheet=)"
    if len(fitting) > 1:
        message = f"{book.path}: the sheets {listed} all have scenarios, and the first is read"
        warn(f"{message}; {choice}")
    elif not fitting and len(sheets) > 1:
        reason = f"none of the sheets {listed} has a header such as rhs:ROW"
        raise FileError(book.path, f"{reason}; {choice}")
    return (fitting or sheets)[0]
