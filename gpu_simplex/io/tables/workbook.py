"""Tables in Excel workbooks."""

import datetime
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

import openpyxl
from openpyxl.utils.escape import unescape

from gpu_simplex.core.warning import warn
from gpu_simplex.io.errors import FileError, quoted
from gpu_simplex.io.excel import MOST_COLUMNS, MOST_ROWS
from gpu_simplex.io.opening import BLOCK, Input, check_expansion
from gpu_simplex.io.tables.cells import Cells, Source, Warn
from gpu_simplex.io.tables.headers import CHANGES, IGNORED, UNKNOWN, Header, Headers
from gpu_simplex.io.tables.layout import TOP_ROWS, Candidate, Top, find_header
from gpu_simplex.io.tables.numerals import is_ambiguous
from gpu_simplex.io.tables.rows import Record, Rows

#: All but the sheets is held in memory, at many times its size. Labels are the strings.
_MOST_STRING_BYTES, _MOST_OTHER_BYTES = 128 << 20, 16 << 20
#: The most that one row of a sheet may take.
_MOST_ROW_BYTES = 4 << 20
_REMEDY = "save the sheet as CSV"
_UNCALCULATED = "a formula that was never calculated"


class _Number(str):
    """The digits of a cell that holds a number, and not text."""


class _Workbook:
    """Opened only once it is known not to expand hugely."""

    def __init__(self, source: Input) -> None:
        self.source, self.path = source, source.path
        self.has_formulas = self.was_never_calculated = False
        with self.damage_named(), source.raw() as raw, zipfile.ZipFile(raw) as archive:
            members = archive.infolist()
            check_expansion(self.path, source.size, sum(m.file_size for m in members), _REMEDY)
            for member in members:  # zipfile stops at the size that a member states.
                check_expansion(self.path, member.compress_size, member.file_size, _REMEDY)
                self._check_size(member)
            for member in members:
                with archive.open(member) as part:
                    self._scan(member.filename, iter(lambda: part.read(BLOCK), b""))
        self.values = self.load(data_only=True)

    def _check_size(self, member: zipfile.ZipInfo) -> None:
        name = member.filename.lower()
        most = _MOST_STRING_BYTES if "sharedstrings" in name else _MOST_OTHER_BYTES
        is_held = re.search(r"strings|styles|theme|workbook|content_types|docprops|\.rels", name)
        if is_held and member.file_size > most:
            reason = f"its part {quoted(member.filename)} expands to over {most >> 20} MB"
            raise FileError(self.path, f"{reason}; {_REMEDY}")

    def _scan(self, name: str, blocks: Iterator[bytes]) -> None:
        is_sheet, edge, in_row = "worksheets/" in name.lower(), b"", 0
        for block in blocks:
            text, edge = edge + block, block[-32:]
            if name.lower().endswith((".xml", ".rels")) and b"<!ENTITY" in text.replace(b"\0", b""):
                raise FileError(self.path, f"it has XML entities, which expand hugely; {_REMEDY}")
            if is_sheet:
                self.has_formulas = self.has_formulas or bool(re.search(rb"[<:]f[ >]", text))
                in_row = 0 if re.search(rb"[<:]row[ >]", text) else in_row + len(block)
                if in_row > _MOST_ROW_BYTES and re.search(rb"[<:](c|t|r)[ >/]|^[^<]*$", text):
                    raise FileError(self.path, f"one of its rows expands hugely; {_REMEDY}")
            elif re.search(rb'fullCalcOnLoad="(1|true)"', text):
                self.was_never_calculated = True

    @contextmanager
    def damage_named(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings():  # They are about styles and the like.
                warnings.filterwarnings("ignore", module="openpyxl")
                yield
        except (FileError, MemoryError):
            raise
        except Exception as error:  # openpyxl has no error of its own for this.
            cause = f"{type(error).__name__}: {str(error)[:200]}"
            raise FileError(self.path, f"this is no workbook, or a damaged one ({cause})") from None

    def load(self, *, data_only: bool) -> Any:
        with self.damage_named():
            return openpyxl.load_workbook(
                self.source.raw(), read_only=True, data_only=data_only, keep_links=False
            )


class Sheet(Source):
    def __init__(self, book: _Workbook, title: str, reader: Headers) -> None:
        self.title, self._book, self._reader = title, book, reader
        self.path = f"{book.path}, sheet {quoted(title)}"
        with closing(self._records()) as records:
            filled = ((line, cells) for line, cells in records if cells)
            self._top_rows = dict(itertools.islice(filled, TOP_ROWS))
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
        if not book.has_formulas:
            yield from self._rows(book.values, values_only=True)
            return
        written = self._rows(book.load(data_only=False))
        for cells, sources in zip(self._rows(book.values), written, strict=True):
            yield [self._result(*pair) for pair in zip(cells, sources, strict=True)]

    def _result(self, cell: Any, source: Any) -> Any:
        """Libraries that write formulas leave their results empty, or 0."""
        is_blank = cell.value is None or (cell.value == 0 and self._book.was_never_calculated)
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
            check_expansion(self._book.path, self._book.source.size, size, _REMEDY)
            yield line, cells

    def _below(self, headers: list[Header], *, with_numbers: bool) -> Iterator[Record]:
        numeric = [k for k, header in enumerate(headers) if header.is_numeric]
        for line, cells in itertools.islice(self._records(), self.header_line, None):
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
    """Without a name, the first visible sheet that has our headers."""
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
