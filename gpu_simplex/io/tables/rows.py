"""The rows under a header, as people leave them in text files and sheets."""

import re
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa

from gpu_simplex.io.errors import quoted
from gpu_simplex.io.tables.cells import Cells, CellSource, Warn
from gpu_simplex.io.tables.headers import CHANGES, DESCRIBES, SCENARIO, WEIGHT, Header, Headers
from gpu_simplex.io.tables.layout import Top
from gpu_simplex.io.tables.numerals import is_number, is_words

TextRow = tuple[int, list[str]]
#: How a remark starts.
NOTE = re.compile(
    r"[#*†©]|\(c\)|[^\W\d][\w .]{1,20}:\s|(sources?|notes?|n\.?b|quelle|confidential|draft|"
    r"prepared|generated|created|exported|printed|updated|copyright|page \d|end of)\b",
    re.I,
)
_BLOCK_CELLS = 1 << 17


class Rows:
    """Skips empty rows and remarks, and gives the others the header's width."""

    def __init__(
        self, source: CellSource, top: Top, headers: list[Header], reader: Headers, warn: Warn
    ) -> None:
        self.source, self.headers, self.reader, self.warn = source, headers, reader, warn
        self._padded_width = top.header.width + len(headers) - len(top.header.cells)
        self._first_numeric = next((k for k, h in enumerate(headers) if h.is_numeric), 0)
        self._has_weights = any(header.kind == WEIGHT for header in headers)
        #: The first empty row, while it is still to be warned of.
        self._gap: int | None = None if any(h.kind == SCENARIO for h in headers) else 0
        self._last_line, self._skipped = top.header.line, set[int]()
        #: Under a header in several rows, pandas leaves a row for the index's name.
        self._spacer = top.header.line + 1 if top.header.is_stacked else 0
        if top.header.doubt and not top.header.is_stacked:
            raise source.error(top.header.doubt, top.header.line)
        if top.header.doubt:
            warn(f"{source.place(top.header.line)}: {top.header.doubt}")
        if top.rival:
            warn(
                f"{source.place(top.rival)}: this and what follows it is skipped, since the header "
                f"is taken to be {source.unit} {top.header.line}"
            )

    def saw_rows(self, last_line: int) -> None:
        if self._gap:
            self.warn(
                f"{self.source.place(self._gap)}: a row of empty cells is not a scenario; to keep "
                "it, give it a label"
            )
            self._gap = None
        self._last_line = last_line

    def blocks(self, records: Iterable[TextRow]) -> Iterator[Cells]:
        lines, rows, width = [], [], len(self.headers)
        for line, cells in records:
            if not "".join(cells).strip():
                if self._gap == 0 and max(len(cells), 1) >= width and line != self._spacer:
                    self._gap = line
            elif not self._is_remark(line, cells):
                self.saw_rows(line)
                lines.append(line)
                rows.append(cells if len(cells) == width else self._fitted(line, cells))
                if len(rows) * width >= _BLOCK_CELLS:
                    yield _as_cells(lines, rows)
                    lines, rows = [], []
        if rows:
            yield _as_cells(lines, rows)

    def _is_remark(self, line: int, cells: list[str]) -> bool:
        """Only a row that could not be a scenario is skipped as one."""
        text, first = cells[0].strip(), self._first_numeric
        is_alone = not "".join(cells[1:]).strip()
        is_misfit = len(cells) != len(self.headers) or self._has_weights or first == 0
        if not (is_alone or text[:1] == "#" or NOTE.match(text)) or not is_words(text):
            return False
        if not (is_misfit or any(map(is_words, cells[first : first + 1]))):
            return False
        is_set_apart = is_alone and line > self._last_line + 1 and " " in text
        if any(map(is_number, cells)) or re.fullmatch(r"#[A-Z/0!?]+|#+", text):
            return False
        if not (NOTE.match(text) or is_set_apart) or self.reader.score(text) == CHANGES:
            return False
        self.warn(f"{self.source.place(line)}: {quoted(text)} is taken as a remark, and skipped")
        return True

    def _fitted(self, line: int, cells: list[str]) -> list[str]:
        width = len(self.headers)
        if len(cells) > width and not "".join(cells[width:]).strip():
            return cells[:width]
        check_not_a_header(self.source, self.reader, line, cells)
        if len(cells) < width or "".join(cells[self._padded_width :]).strip():
            hint = "; a decimal comma needs quotes, or semicolons between the cells"
            raise self.source.error(
                f"the row has {len(cells)} cells, and the header has {width}"
                + hint * (self.source.delimiter == "," and len(cells) > width),
                line,
                str(min(len(cells), width) + 1),
            )
        for position, cell in enumerate(cells[width:], width):
            is_ignored = position in self._skipped or str(position + 1) in self.reader.ignore
            if is_ignored or not cell.strip():
                continue
            if is_number(cell):
                reason = f"this column has no header. {self.source.remedy.format(position + 1)}"
                raise self.source.error(reason, line, str(position + 1))
            self._skipped.add(position)
            self.warn(f"{self.source.path}: column {position + 1} has no header, and is skipped")
        return cells[:width]


def check_not_a_header(source: CellSource, reader: Headers, line: int, cells: list[str]) -> None:
    """Raise a clearer error for a row that cannot be read, if it looks like a header."""
    words = [cell for cell in cells[:1000] if is_words(cell)]
    least = DESCRIBES if len(words) > 1 else DESCRIBES + 1
    if not any(map(is_number, cells[:1000])) and sum(map(reader.score, words)) >= least:
        raise source.error(
            "this is a second header; a file or a sheet holds one table, so merge the two under "
            "one header, or save each by itself",
            line,
        )


def _as_cells(lines: list[int], rows: list[list[str]]) -> Cells:
    columns = zip(*rows, strict=True)
    return Cells([pa.array(column, pa.string()) for column in columns], np.array(lines))
