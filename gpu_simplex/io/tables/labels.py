"""The scenarios' labels."""

from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from gpu_simplex.io.errors import quoted
from gpu_simplex.io.tables.cells import Cells, CellSource, trimmed
from gpu_simplex.io.tables.headers import INDEX, SCENARIO, Header
from gpu_simplex.io.tables.numerals import is_number


def _as_text(column: Any) -> Any:
    """Days are written without a time."""
    if pa.types.is_timestamp(column.type):
        text = pc.replace_substring_regex(trimmed(column), r"\.0+($|[Z+-])", r"\1")
        return pc.replace_substring_regex(text, r" 00:00:00$", "")
    return trimmed(column)


class Labeller:
    """Labels come from the `scenario` column, or else from an index that does more than count."""

    def __init__(self, source: CellSource, headers: list[Header], first: Cells) -> None:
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
