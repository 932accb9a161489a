"""Reading a scenario table as changes to a model."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpu_simplex.core.arrays import Array
from gpu_simplex.core.tolerances import COARSE_TOLS, DEFAULT_TOL
from gpu_simplex.io.headers import SCENARIO, UNNAMED, WEIGHT, Header, Headers
from gpu_simplex.io.numerals import AMBIGUOUS, is_number
from gpu_simplex.io.tables import Cells, Delimited, Parquet
from gpu_simplex.io.text import FileError, PathLike, quoted
from gpu_simplex.problem import Problem

_BLOCK_ROWS, _BLOCK_NUMBERS = 32_768, 2_000_000


class Scenarios(NamedTuple):
    """Some rows of a table. `values` has an array for each header that changes the model."""

    values: list[Array]
    labels: Array | None
    weights: Array | None
    #: The default tolerance that the types of those columns call for.
    tol: float


class ScenarioTable:
    def __init__(
        self, problem: Problem, path: PathLike, encoding: str | None, decimal: str | None
    ) -> None:
        if problem.batch_shape:
            raise ValueError(f"scenarios change one model, not a batch of {problem.batch_shape}")
        self.problem, self.path, self._reader = problem, path, Headers(problem)
        self.table: Delimited | Parquet = (
            Parquet(path, self._reader, decimal)
            if _is_parquet(path)
            else Delimited(path, self._reader, encoding, decimal)
        )
        self.changes: list[Header] = [header for header in self.table.headers if header.entries]
        kinds = [header.kind for header in self.table.headers]
        self._label_at = kinds.index(SCENARIO) if SCENARIO in kinds else None

    def __iter__(self) -> Iterator[Scenarios]:
        per_row = 8 * len(self.table.headers) + sum(self.problem.shape)
        blocks = self.table.blocks(max(1, min(_BLOCK_ROWS, _BLOCK_NUMBERS // per_row)))
        cells = next(blocks, None)
        if cells is None:
            raise FileError(self.path, "the table has a header, but no scenarios")
        self._find_labels_in_index(cells)
        while cells is not None:
            scenarios = self._scenarios(cells)
            yield scenarios
            cells = next(blocks, None)
        last = "" if scenarios.labels is None else scenarios.labels[-1]
        if last.casefold().rstrip(":") in ("total", "totals", "grand total", "sum"):
            message = (
                f"{self.path}: the last row, {last!r}, is solved as a scenario like the others"
            )
            warnings.warn(message, stacklevel=2)

    def batch(self, scenarios: Scenarios) -> Problem:
        changes: dict[str, dict[Any, Array]] = {}
        for header, values in zip(self.changes, scenarios.values, strict=True):
            changes.setdefault(header.kind, {})[header.key] = values
        varied = self.problem.vary(**changes)
        tol = max(varied._tol, scenarios.tol)
        return varied._replace(labels=scenarios.labels, weights=scenarios.weights, _tol=tol)

    def _index_positions(self) -> list[int]:
        """Unnamed columns before the first named one, and pandas's own in a Parquet file."""
        headers = self.table.headers
        first = next(k for k, header in enumerate(headers) if header.kind != UNNAMED)
        return [
            k
            for k, h in enumerate(headers)
            if k < first or (h.kind == UNNAMED and h.text[:1] == "_")
        ]

    def _find_labels_in_index(self, cells: Cells) -> None:
        """An index of numbers is dropped. One of names gives the labels, if nothing else does."""
        for position in self._index_positions():
            texts = self._texts(cells, position).to_pylist()
            if self._label_at is None and any(text and not is_number(text) for text in texts):
                self._label_at = position

    def _scenarios(self, cells: Cells) -> Scenarios:
        values, weights, index = [], None, self._index_positions()
        tol = DEFAULT_TOL
        for position, header in enumerate(self.table.headers):
            if header.entries:
                default = self._reader.locator.value(header.entries[0])
                numbers = self._numbers(cells, position, default)
                if header.kind in ("cost", "coef"):
                    reason = "a cost or a coefficient must be finite"
                    self._refuse(cells, position, np.isinf(numbers), reason)
                values.append(numbers)
                if pa.types.is_floating(kind := cells.columns[position].type):
                    tol = max(tol, COARSE_TOLS.get(f"float{kind.bit_width}", tol))
            elif header.kind == WEIGHT:
                weights = self._numbers(cells, position, -1.0)
                reason = "every scenario needs a weight that is finite and at least 0"
                self._refuse(cells, position, (weights < 0) | np.isinf(weights), reason)
            elif header.kind == UNNAMED and position not in index:
                filled = pc.not_equal(self._texts(cells, position), "")
                self._refuse(cells, position, np.asarray(filled), "this column has no header")
        if self._label_at is None:
            return Scenarios(values, None, weights, tol)
        labels = np.asarray(self._texts(cells, self._label_at), object)
        return Scenarios(values, labels, weights, tol)

    def _refuse(self, cells: Cells, position: int, wrong: Array, reason: str) -> None:
        if wrong.any():
            raise self.table.error(reason, cells.lines[int(wrong.argmax())], position)

    def _texts(self, cells: Cells, position: int) -> Any:
        column = cells.columns[position]
        try:
            return pc.utf8_trim_whitespace(column.cast(pa.string()).fill_null(""))
        except pa.ArrowException:
            reason = f"expected text or numbers, found {quoted(str(column.type))}"
            raise self.table.error(reason, cells.lines[0], position) from None

    def _numbers(self, cells: Cells, position: int, default: Any) -> Array:
        column = cells.columns[position]
        if pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
            numbers = np.array(column.cast(pa.float64(), safe=False).fill_null(float(default)))
        else:
            numbers = self._parsed(self._texts(cells, position), cells, position, float(default))
        reason = "NaN is not a value; an empty cell keeps the model's value"
        self._refuse(cells, position, np.isnan(numbers), reason)
        return numbers

    def _parsed(self, texts: Any, cells: Cells, position: int, default: float) -> Array:
        numerals = self.table.numerals
        try:
            plain = pc.if_else(pc.equal(texts, ""), None, texts).cast(pa.float64())
            if not pc.any(
                pc.match_substring_regex(texts, AMBIGUOUS)
            ).as_py() or numerals.is_decimal("."):
                return np.array(plain.fill_null(default))
        except pa.ArrowInvalid:
            pass
        numbers = np.empty(len(texts))
        for k, text in enumerate(texts.to_pylist()):
            try:
                numbers[k] = numerals.parse(text) if text else default
            except FileError:
                raise
            except ValueError as error:
                raise self.table.error(str(error), cells.lines[k], position) from None
        return numbers


def _is_parquet(path: PathLike) -> bool:
    if not Path(path).is_file():
        return False
    with open(path, "rb") as file:
        magic = file.read(5)
    return magic[:4] == b"PAR1" and not magic[4:].decode("latin-1").isprintable()


def read_whole(table: ScenarioTable) -> Problem:
    parts = list(table)
    values = [_joined(column) for column in zip(*(part.values for part in parts), strict=True)]
    labels, weights = _joined([p.labels for p in parts]), _joined([p.weights for p in parts])
    return table.batch(Scenarios(values, labels, weights, parts[0].tol))


def _joined(pieces: Any) -> Array:
    return None if pieces[0] is None else np.concatenate(pieces)
