"""Reading the cells of a table as changes to a model."""

import itertools
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpu_simplex.base.arrays import Array
from gpu_simplex.base.digits import share_of_type
from gpu_simplex.base.warning import warn
from gpu_simplex.io.errors import FileError, quoted
from gpu_simplex.io.tables.cells import (
    Cells,
    CellSource,
    in_blocks,
    is_text,
    plain,
    trimmed,
    with_tail,
)
from gpu_simplex.io.tables.headers import UNKNOWN, WEIGHT, BadHeader, Header, Headers
from gpu_simplex.io.tables.labels import Labeller
from gpu_simplex.io.tables.layout import other_layout
from gpu_simplex.io.tables.numerals import MISSING, BadCell, Numerals, is_number, with_nan
from gpu_simplex.io.tables.rows import check_not_a_header
from gpu_simplex.io.tables.strays import TAIL, Strays
from gpu_simplex.model.sweep import Sweep

_BLOCK_ROWS, _BLOCK_NUMBERS = 32_768, 2_000_000
#: This many cells decide whether a column that names nothing holds numbers.
_JUDGED = 200


class Scenarios(NamedTuple):
    """Some rows of a table. `values` has an array for each header that changes the model."""

    values: list[Array]
    labels: Array | None
    weights: Array | None
    #: For each of those columns, the share of its numbers that their last digits account for.
    shares: list[float]


def joined(parts: list[Scenarios]) -> Scenarios:
    def together(pieces: Any) -> Any:
        return None if pieces[0] is None else np.concatenate(pieces)

    values, labels, weights, shares = zip(*parts, strict=True)
    columns = [together(column) for column in zip(*values, strict=True)]
    least_shares = list(map(min, zip(*shares, strict=True)))
    return Scenarios(columns, together(labels), together(weights), least_shares)


class ScenarioTable:
    """One source, or the parts of one table."""

    def __init__(self, reader: Headers, sources: Iterable[CellSource], decimal: str | None) -> None:
        self._reader, self._decimal, self._said = reader, decimal, set[str]()
        self._sources = iter(sources)
        self._first = next(self._sources)
        self.size = self._first.size
        #: Warnings wait until the table is known to have our layout.
        self._held: list[str] | None = []
        with self._layout_named():
            self.headers = self._headers(self._first)
        self.changes = [header for header in self.headers if header.target]
        self._unjudged = {k for k, header in enumerate(self.headers) if header.kind == UNKNOWN}

    def _warn(self, message: str) -> None:
        if self._held is not None:
            self._held.append(message)
        elif message not in self._said and len(self._said) < 50:
            self._said.add(message)
            warn(message)

    def _headers(self, source: CellSource) -> list[Header]:
        try:
            return self._reader.read(
                source.names, source.index, lambda message: self._warn(f"{source.path}: {message}")
            )
        except BadHeader as error:
            raise source.error(str(error), source.header_line, error.place) from None

    @contextmanager
    def _layout_named(self) -> Iterator[None]:
        try:
            yield
        except FileError:
            if layout := other_layout(self._first.top(), self._reader):
                raise self._first.error(layout) from None
            raise

    def __iter__(self) -> Iterator[Scenarios]:
        """The scenarios, in blocks. A table can be read only once."""
        blocks = self._blocks()
        with self._layout_named():
            if (first := next(blocks, None)) is None:
                raise self._first.error("the table has a header, but no scenarios")
        held, self._held = self._held or [], None
        for message in held:
            self._warn(message)
        yield first
        yield from blocks
        for position in sorted(self._unjudged):
            if self.headers[position].complaint:
                self._skip(self._first, position, "is empty")

    def whole(self) -> Scenarios:
        return joined(list(self))

    def sweep(self, scenarios: Scenarios, sweep: Sweep | None = None) -> Sweep:
        """Add them to a sweep, or to a new one of the model."""
        sweep = sweep or Sweep(self._reader.locator, ())
        each = zip(self.changes, scenarios.values, scenarios.shares, strict=True)
        for header, values, share in each:
            assert header.target is not None
            sweep.add(f"the column {header.text!r}", header.target, values[:, None], share)
        sweep.labels = sweep.labels if scenarios.labels is None else scenarios.labels
        sweep.weights = scenarios.weights
        return sweep

    def _blocks(self) -> Iterator[Scenarios]:
        locator = self._reader.locator
        per_row = 8 * len(self.headers) + locator.rows.count + locator.columns.count
        size, labeller = max(1, min(_BLOCK_ROWS, _BLOCK_NUMBERS // max(per_row, 1))), None
        for source in itertools.chain([self._first], self._sources):
            if source.names != self._first.names:
                raise source.error(f"its header differs from that of {self._first.path}")
            typed = partial(source.typed_numbers, self.headers)
            numerals = Numerals(source.delimiter, self._decimal, typed)
            if source.may_have_row_names and self._decimal != ",":
                reason = (
                    "its rows could be numbers with a decimal comma, or start with R's row names. "
                    "Pass --decimal , (in Python, decimal=), or save it with row.names=FALSE"
                )
                raise source.error(reason)
            strays = Strays(source, self._warn)
            blocks = in_blocks(source.blocks(self.headers, self._warn), size)
            for cells, is_last in with_tail(blocks, TAIL):
                self._judge(source, cells)
                labeller = labeller or Labeller(source, self.headers, cells)
                numbers, labels = self._all_numbers(source, numerals, cells), labeller.labels(cells)
                shown = labels
                if labels is None and source.own_labels is not None:
                    shown = source.own_labels.take(cells.lines - 1)
                rows = np.array([numbers[k] for k in numbers if self.headers[k].target]).T
                if not (is_kept := strays.scenarios_among(shown, cells.lines, rows, is_last)).all():
                    cells = cells._replace(lines=cells.lines[is_kept])
                    numbers = {k: column[is_kept] for k, column in numbers.items()}
                    labels = None if labels is None else labels.filter(pa.array(is_kept))
                if len(cells.lines):
                    yield self._scenarios(source, cells, numbers, labels)

    def _skip(self, source: CellSource, position: int, why: str) -> None:
        header = self.headers[position]
        what = "names nothing in the model" if header.complaint else "has no header"
        self._warn(f"{source.path}: column {header.place(position)} {what} and {why}; skipping it")

    def _judge(self, source: CellSource, cells: Cells) -> None:
        """Numbers under a header that names nothing may be meant for the model."""
        for position in sorted(self._unjudged):
            header, (rows, has_numbers) = self.headers[position], _filled(cells.columns[position])
            if has_numbers:
                remedy = source.remedy.format(quoted(header.text) if header.text else position + 1)
                line = source.header_line if header.complaint else cells.lines[rows[0]]
                complaint = header.complaint or "this column has no header"
                reason = f"{complaint.removesuffix('.')}{'' if complaint[-1] == '?' else '.'} "
                raise source.error(reason + remedy, line, header.place(position))
            if rows:
                self._unjudged.remove(position)
                self._skip(source, position, "holds no numbers")
        if not self.changes:
            reason = "no column changes the model; expected headers such as rhs:ROW"
            raise source.error(reason, source.header_line)

    def _all_numbers(
        self, source: CellSource, numerals: Numerals, cells: Cells
    ) -> dict[int, Array]:
        """The numeric columns by position, with NaN for an empty cell."""
        numbers = {}
        for position, header in enumerate(self.headers):
            try:
                if header.is_numeric:
                    numbers[position] = _numbers(
                        cells.columns[position], numerals, header, position
                    )
            except BadCell as error:
                line, row = cells.lines[error.row], cells.cut(error.row, error.row + 1)
                texts = [trimmed(c)[0].as_py() for c in map(plain, row.columns) if is_text(c)]
                if len(texts) == len(row.columns):
                    check_not_a_header(source, self._reader, line, texts)
                raise source.error(str(error), line, header.place(position)) from None
        return numbers

    def _scenarios(
        self, source: CellSource, cells: Cells, numbers: dict[int, Array], labels: Any
    ) -> Scenarios:
        values, weights, shares = [], None, []
        for position, column in numbers.items():
            header, wrong = self.headers[position], None
            if header.kind == WEIGHT:
                weights, wrong = column, ~(column >= 0) | np.isinf(column)
                reason = "every scenario needs a weight that is finite and at least 0"
            else:
                if header.kind in ("cost", "coef") or (header.target and header.target.multiplies):
                    wrong = np.isinf(column)
                    reason = "a cost, a coefficient or a multiplier must be finite"
                column[np.isnan(column)] = header.default
                values.append(column)
                is_real = pa.types.is_floating(kind := cells.columns[position].type)
                shares.append(share_of_type(f"float{kind.bit_width}") if is_real else 0.0)
            if wrong is not None and wrong.any():
                raise source.error(reason, cells.lines[wrong.argmax()], header.place(position))
        labels = None if labels is None else np.array(labels.to_pylist(), object)
        return Scenarios(values, labels, weights, shares)


def _holds_numbers(column: Any) -> bool:
    kinds = pa.types.is_floating, pa.types.is_integer, pa.types.is_decimal
    return any(is_a(column.type) for is_a in kinds)


def _filled(column: Any) -> tuple[list[int], bool]:
    """The first rows that are not empty, and whether half of those are numbers."""
    if not is_text(column := plain(column)):
        rows = pc.indices_nonzero(column.is_valid())[:_JUDGED].to_pylist()
        return rows, bool(rows) and _holds_numbers(column)
    texts = trimmed(column)
    rows = pc.indices_nonzero(pc.invert(pc.is_in(texts, pa.array(MISSING))))[:_JUDGED].to_pylist()
    return rows, 2 * sum(is_number(texts[k].as_py()) for k in rows) >= max(len(rows), 1)


def _numbers(column: Any, numerals: Numerals, header: Header, position: int) -> Array:
    column = plain(column)
    if pa.types.is_binary(column.type) or pa.types.is_large_binary(column.type):
        column = pa.array([(v and v.decode(errors="replace")) or None for v in column.to_pylist()])
    if pa.types.is_decimal(column.type):  # Its digits give the nearest double.
        return with_nan(column.cast(pa.string()).cast(pa.float64()))
    if _holds_numbers(column):
        return with_nan(column.cast(pa.float64(), safe=False))
    if not is_text(column := plain(column)):
        if column.null_count == len(column):
            return np.full(len(column), np.nan)
        what = "a duration" if pa.types.is_duration(column.type) else "a date or a time"
        what = what if pa.types.is_temporal(column.type) else quoted(str(column.type))
        raise BadCell(
            f"{what} is not a number; convert it to the model's units", _filled(column)[0][0]
        )
    if header.target and header.target.multiplies:
        signed = pc.indices_nonzero(
            pc.match_substring_regex(column, r"^\s*[+\-\x{2212}(].*%\)?\s*$")
        )
        if len(signed):
            row = signed[0].as_py()
            raise BadCell(
                f"{quoted(column[row].as_py())} could be a multiplier or a change; write the "
                "multiplier itself, such as 110% or 0.9",
                row,
            )
    return numerals.read(column, position)
