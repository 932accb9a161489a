"""Results as an Excel workbook."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, BinaryIO

import numpy as np

from gpu_simplex.abi.codes import Status
from gpu_simplex.base.warning import warn
from gpu_simplex.io.errors import quoted
from gpu_simplex.io.excel import MOST_CHARACTERS, MOST_COLUMNS, MOST_ROWS
from gpu_simplex.io.results.rows import Append, ResultRows
from gpu_simplex.io.scratch import in_temporary_folder

_REMEDY = "write .csv or .parquet instead"


class _Target:
    """Keeps a file's failure for later, to tell it from one in the temporary folder."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.failure: OSError | None = None

    def write(self, content: bytes) -> int:
        try:
            if self.failure is None and not self._file.closed:
                self._file.write(content)
        except OSError as error:
            self.failure = error
        return len(content)

    def flush(self) -> None:
        """The file's owner does that."""


class _Sheets:
    """Rows go to the temporary folder as they come, and fill one sheet after another."""

    def __init__(self, book: Any) -> None:
        self._book, self._row = book, MOST_ROWS
        self._sheet: Any = None

    def append(self, block: ResultRows) -> None:
        if len(block.names) > MOST_COLUMNS:
            raise ValueError(
                f"the results have {len(block.names):,} columns, and an Excel sheet holds "
                f"{MOST_COLUMNS:,}; {_REMEDY}"
            )
        with in_temporary_folder():
            rows = block.labels.tolist(), block.status.tolist(), np.hstack(block.numbers)
            for label, status, numbers in zip(*rows, strict=True):
                if self._row == MOST_ROWS:
                    self._start_sheet(block.names)
                self._write([label, Status(status).word, *numbers.tolist()])

    def _start_sheet(self, names: list[str]) -> None:
        if (number := len(self._book.worksheets()) + 1) == 2:
            message = f"an Excel sheet holds {MOST_ROWS:,} rows, so the results go on in others"
            warn(message)
        self._sheet = self._book.add_worksheet("results" + f" {number}" * (number > 1))
        self._sheet.freeze_panes(1, 1)
        for position, name in enumerate(names):
            self._sheet.set_column(position, position, min(max(len(name) + 2, 12), 40))
        self._row = 0
        self._write(names)

    def _write(self, cells: Any) -> None:
        for position, cell in enumerate(cells):
            if isinstance(cell, str):
                self._write_text(position, cell)
            elif cell == cell:
                self._sheet.write_number(self._row, position, cell)
        self._row += 1

    def _write_text(self, position: int, text: str) -> None:
        if len(text) > MOST_CHARACTERS:
            raise ValueError(f"{quoted(text)} is longer than an Excel cell holds; {_REMEDY}")
        if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter takes this for its XML.
            self._sheet.write_rich_string(self._row, position, text[0], text[1], text[2:])
        else:
            self._sheet.write_string(self._row, position, text)


@contextmanager
def writer(file: BinaryIO) -> Iterator[Append]:
    import xlsxwriter

    with in_temporary_folder():
        scratch = tempfile.TemporaryDirectory(prefix="gpu-simplex-", ignore_cleanup_errors=True)
    with scratch as folder:
        target = _Target(file)
        options = dict(constant_memory=True, tmpdir=folder, use_zip64=True, nan_inf_to_errors=True)
        book = xlsxwriter.Workbook(target, options)
        try:
            yield _Sheets(book).append
            with in_temporary_folder():
                try:
                    book.close()
                except xlsxwriter.exceptions.FileCreateError as wrapped:
                    raise wrapped.args[0] from None
        finally:
            for sheet in book.worksheets():
                with suppress(OSError):
                    sheet.row_data_fh.close()
        if target.failure is not None:
            raise target.failure
