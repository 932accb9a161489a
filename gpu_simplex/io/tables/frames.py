"""Tables in memory: the frames of pandas and polars, and whatever else Arrow can read."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from gpu_simplex.io.tables.cells import Cells, CellSource, Warn
from gpu_simplex.io.tables.headers import SCENARIO, Header, Headers
from gpu_simplex.io.tables.parquet import top_rows
from gpu_simplex.io.tables.scenarios import Scenarios, ScenarioTable
from gpu_simplex.io.tables.stacked import from_levels
from gpu_simplex.model import labels
from gpu_simplex.model.sweep import Sweep


class Frame(CellSource):
    path, remedy = "the table", "To leave the column out, drop it"
    is_file = False

    def __init__(self, names: list[str], columns: list[Any], size: int) -> None:
        self.names, self.size, self._cells = names, size, Cells(columns, np.arange(size) + 1)

    def top(self) -> list[list[str]]:
        return top_rows(self.names, self._cells)

    def blocks(self, headers: list[Header], warn: Warn) -> Iterator[Cells]:
        yield self._cells

    def place(self, line: int) -> str:
        return f"the table, at position {line - 1}"


def _arrow(series: Any) -> Any:
    """pandas has NaN for an empty cell."""
    try:
        column = pa.array(series, from_pandas=True)
    except (pa.ArrowException, TypeError, OverflowError):  # a mixture of types
        cells = zip(series, series.isna(), strict=True)
        column = pa.array([None if is_empty else _text(cell) for cell, is_empty in cells])
    return column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column


def _text(cell: Any) -> str:
    return f"{cell:.17e}" if isinstance(cell, float) else str(cell)


def _headers(columns: Any) -> list[str]:
    pairs = zip(columns, labels.texts(columns), strict=True)
    return [from_levels(each) or text if isinstance(each, tuple) else text for each, text in pairs]


def _from_pandas(frame: Any, sweep: Sweep, reader: Headers) -> tuple[Frame, Any]:
    """A pandas frame as a table, and the labels that one of its columns gives, as they are."""
    import pandas as pd

    order = sweep.aligned("the table", pd.Series(np.arange(len(frame)), frame.index))
    frame = frame.take(np.ravel(order))
    levels = [n for n in frame.index.names if isinstance(n, str) and reader.is_numeric(n)]
    series = [(n, frame.index.get_level_values(n)) for n in levels if n not in frame.columns]
    series += [(name, frame.iloc[:, k]) for k, name in enumerate(_headers(frame.columns))]
    own = [column.to_numpy() for name, column in series if name.strip().casefold() == SCENARIO]
    source = Frame([name for name, _ in series], [_arrow(c) for _, c in series], len(frame))
    if frame.index.dtype.kind not in "iufmM":
        source.own_labels = pa.array(labels.texts(frame.index), pa.string())
    return source, own[0] if own else None


def add_frame(sweep: Sweep, table: Any) -> None:
    reader, own_labels = Headers(sweep.locator), None
    if labels.is_pandas(table):
        frame = table.to_frame() if table.ndim == 1 else table
        source, own_labels = _from_pandas(frame, sweep, reader)
    elif labels.is_polars_frame(table) or isinstance(table, Mapping | pa.Table):
        try:
            arrow = table.to_arrow() if labels.is_polars_frame(table) else pa.table(table)
        except (pa.ArrowException, TypeError) as error:
            raise ValueError(f"the table needs named columns of one length ({error})") from None
        source = Frame(arrow.column_names, [c.combine_chunks() for c in arrow.columns], len(arrow))
    else:
        raise TypeError(
            f"vary takes a pandas or polars frame, not a {type(table).__name__}; give values by "
            "keyword, as in rhs={name: values}, and read files with read_scenarios"
        )
    changes = ScenarioTable(reader, [source], None)
    count = len(changes.changes)
    nothing = Scenarios([np.empty(0)] * count, None, None, [0.0] * count)
    changes.sweep(changes.whole() if source.size else nothing, sweep)
    sweep.labels = sweep.labels if own_labels is None else own_labels
