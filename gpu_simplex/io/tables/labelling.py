"""The scenarios' labels, and the rows whose labels say that they are no scenarios."""

import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpu_simplex.core.arrays import Array
from gpu_simplex.io.errors import quoted
from gpu_simplex.io.tables.cells import Cells, Source, Warn, trimmed
from gpu_simplex.io.tables.headers import INDEX, SCENARIO, Header
from gpu_simplex.io.tables.numerals import is_number
from gpu_simplex.io.tables.rows import NOTE

_TOTAL = r"(?i)^((grand|sub)[ -]?)?(totals?|totale|totaal|sum|summe|gesamt|gesamtergebnis):?$"
_STATISTIC = re.compile(
    r"(weighted )?(average|avg|mean|median|min|max|minimum|maximum|count|std|st\.? ?dev|sd|"
    r"standard deviation|variance|mittelwert|durchschnitt|moyenne|promedio)\b\W*(\(.*\))?|"
    r".*\btotal\b.*",
    re.I,
)
#: How many of the last rows are looked at, and the most that are warned of.
_TAIL = 10


def _as_text(column: Any) -> Any:
    """Days are written without a time."""
    if pa.types.is_timestamp(column.type):
        text = pc.replace_substring_regex(trimmed(column), r"\.0+($|[Z+-])", r"\1")
        return pc.replace_substring_regex(text, r" 00:00:00$", "")
    return trimmed(column)


class Labeller:
    """Labels come from the `scenario` column, or else from an index that does more than count."""

    def __init__(self, source: Source, headers: list[Header], first: Cells) -> None:
        self._source, self._headers = source, headers
        own = [k for k, header in enumerate(headers) if header.kind == SCENARIO]
        index = [k for k, header in enumerate(headers) if header.kind == INDEX]
        stated = [k for k in sorted(own + index) if k in source.index]
        #: Each level's column.
        self.positions = stated if stated and set(own) <= set(stated) else own
        if not self.positions:
            levels = {k: self._texts(first, k).to_pylist() for k in index}
            named = [k for k in index if not all(map(is_number, filter(None, levels[k])))]
            is_enough = len(named) == 1 and len(set(levels[named[0]])) == len(first.lines)
            filled = [k for k in index if any(levels[k])]
            self.positions = named if is_enough or not named else filled
        self._above = [""] * len(self.positions)

    def _texts(self, cells: Cells, position: int) -> Any:
        column = cells.columns[position]
        try:
            return trimmed(column) if self._is_own(position) else _as_text(column)
        except pa.ArrowException:
            reason = f"expected text or numbers, found {quoted(str(column.type))}"
            place = self._headers[position].place(position)
            raise self._source.error(reason, cells.lines[0], place) from None

    def _is_own(self, position: int) -> bool:
        return self._headers[position].kind == SCENARIO

    def labels(self, cells: Cells) -> Any:
        """The rows' labels, in Arrow. An outer level goes on through its empty cells."""
        levels = [self._texts(cells, position) for position in self.positions]
        for k, level in enumerate(levels[:-1]):
            gapped = pc.if_else(pc.equal(level, ""), None, level)
            levels[k] = pc.fill_null_forward(gapped).fill_null(self._above[k])
            self._above[k] = levels[k][-1].as_py()
        if len(levels) < 2:
            return levels[0] if levels else None
        return pc.binary_join_element_wise(*levels, "/")


class Strays:
    """Warns of totals and footnotes. They are solved all the same, since one may be a scenario."""

    def __init__(self, source: Source, warn: Warn) -> None:
        self._source, self._warn, self._warned = source, warn, set[int]()
        self._tail: list[tuple[int, str, Array]] = []
        self._first_label, self._count = "", 0
        self._sums: Any = 0.0

    def _say(self, line: int, label: str, what: str) -> None:
        if line not in self._warned and len(self._warned) < _TAIL:
            self._warned.add(line)
            self._warn(
                f"{self._source.place(line)}: this row, {quoted(label)}, is solved as a scenario "
                f"like the others, though it looks like {what}"
            )

    def add(self, labels: Any, lines: Array, columns: list[Array]) -> None:
        """`columns` have NaN for empty cells."""
        for k in pc.indices_nonzero(pc.match_substring_regex(labels, _TOTAL))[:_TAIL].to_pylist():
            self._say(lines[k], labels[k].as_py(), "a total")
        self._first_label = self._first_label if self._count else labels[0].as_py()
        with np.errstate(all="ignore"):
            self._sums += np.array([np.nansum(column) for column in columns])
        self._count += len(lines)
        last = np.column_stack([column[-_TAIL:] for column in columns])
        self._tail += zip(lines[-_TAIL:], labels[-_TAIL:].to_pylist(), last, strict=True)
        del self._tail[:-_TAIL]

    def finish(self) -> None:
        for k in reversed(range(int(self._count <= _TAIL), len(self._tail))):
            line, label, values = self._tail[k]
            is_last, is_apart = k == len(self._tail) - 1, k > 0 and line > self._tail[k - 1][0] + 1
            if np.isnan(values).all() and self._is_note(label, is_apart=is_apart):
                self._say(line, label, "a footnote")
            elif _STATISTIC.fullmatch(label) or (is_last and self._sums_up(label, values)):
                self._say(line, label, "a summary of them")
            elif not is_apart:
                return

    def _is_note(self, label: str, *, is_apart: bool) -> bool:
        if NOTE.match(label) and not NOTE.match(self._first_label):
            return True
        is_long = len(label.split()) >= max(3, len(self._first_label.split()) + 2)
        return (is_apart or is_long) and not re.search(r"\bbase|unchanged|no change", label, re.I)

    def _sums_up(self, label: str, values: Array) -> bool:
        filled, count = ~np.isnan(values), self._count - 1
        if not filled.any() or count < (3 if label else 2) or not np.isfinite(self._sums).all():
            return False
        others, own = (self._sums - values)[filled], values[filled]
        divisors = (1,) if label else (1, count)
        return bool(own.any()) and any(np.allclose(others / d, own, 1e-6, 0) for d in divisors)
