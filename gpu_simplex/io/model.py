"""A model as a reader collects it, entry by entry."""

import math
import re
from array import array
from typing import Any

import numpy as np

from gpu_simplex.abi.branching import INTEGER, SEMI_CONTINUOUS
from gpu_simplex.abi.tolerances import INFINITE, MAX_NONZEROS
from gpu_simplex.base.sparse import SparseMatrix, check_sparse_size
from gpu_simplex.io.errors import quoted
from gpu_simplex.model.meaning import Meaning

_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([ed][+-]?\d+)?|inf|infinity)", re.I | re.A)


def is_number(text: str) -> bool:
    return len(text) <= 400 and _NUMBER.fullmatch(text) is not None


def number(text: str, *, bound: bool = False) -> float:
    if not is_number(text):
        hint = "; write it with a decimal point and no commas" if "," in text else ""
        raise ValueError(f"expected a number, found {quoted(text)}{hint}")
    value = float(text.lower().replace("d", "e"))
    if bound:
        return value if abs(value) < INFINITE else math.copysign(math.inf, value)
    if math.isinf(value):
        raise ValueError(f"{quoted(text)} is infinite, which only a bound may be")
    return value


class FileModel:
    """Repeated entries add up. Errors are `ValueError`s, to which the reader adds the line."""

    def __init__(self) -> None:
        self.rows: dict[str, int] = {}
        self.columns: dict[str, int] = {}
        self.row_lower: list[float] = []
        self.row_upper: list[float] = []
        #: As in `Meaning`.
        self.senses: list[str] = []
        self.binaries: dict[int, None] = {}
        self.cost = array("d")
        self.lower: dict[int, float] = {}
        self.upper: dict[int, float] = {}
        self.offset = 0.0
        self.maximize = False
        #: A comment that says to maximise, in a file whose sections do not give the sense.
        self.sense_comment = ""
        #: The integer and the semi-continuous columns, in order.
        self.integers: dict[int, None] = {}
        self.semis: dict[int, None] = {}
        #: How many user cuts were left out. They hold for integer points only.
        self.cuts = 0
        #: The columns with a finite bound that a later one has replaced, in order.
        self.overruled: dict[int, None] = {}
        #: From MPS: the rows without bounds, the objective first, and each section's set.
        self.free_rows: list[str] = []
        self.set_names: dict[str, str] = {}
        self.rhs: dict[str, float] = {}
        self.ranges: dict[str, float] = {}
        self.warnings: list[str] = []
        self._entries = array("i"), array("i"), array("d")
        self._curvatures = array("i"), array("i"), array("d")

    def add_row(self, name: str, lower: float, upper: float, sense: str) -> int:
        self.senses.append(sense)
        self.rows[name] = len(self.rows)
        self._check_size()
        self.row_lower.append(lower)
        self.row_upper.append(upper)
        return self.rows[name]

    def column(self, name: str) -> int:
        if name not in self.columns:
            self.columns[name] = len(self.columns)
            self._check_size()
            self.cost.append(0.0)
        return self.columns[name]

    def add_entry(self, row: int, column: int, value: float) -> None:
        rows, columns, values = self._entries
        rows.append(row)
        columns.append(column)
        values.append(value)
        if len(values) > MAX_NONZEROS:
            self._check_size()

    def add_product(self, first: int, second: int, factor: float) -> None:
        """Add `factor` times the product of two columns to the objective."""
        rows, columns, values = self._curvatures
        if factor:
            rows.extend((first, second))
            columns.extend((second, first))
            values.extend((factor, factor))

    def negate_objective(self) -> None:
        for numbers in (self.cost, self._curvatures[2]):
            numbers[:] = array("d", (0.0 - number for number in numbers))

    @property
    def is_quadratic(self) -> bool:
        return len(self._curvatures[2]) > 0

    def _check_size(self) -> None:
        check_sparse_size(len(self.rows), len(self.columns), len(self._entries[2]))

    def set_bound(self, is_upper: bool, column: int, value: float) -> None:
        """The last that a file gives holds."""
        bounds = self.upper if is_upper else self.lower
        if math.isfinite(bounds.get(column, math.inf)) and bounds[column] != value:
            self.overruled[column] = None
        bounds[column] = value

    def make_binary(self, column: int) -> None:
        """Bounds that it has been given within 0 and 1 still hold."""
        self.binaries[column] = None
        self.lower[column] = max(self.lower.get(column, 0.0), 0.0)
        self.upper[column] = min(self.upper.get(column, 1.0), 1.0)

    def negative_uppers(self) -> list[int]:
        """The columns with a negative upper bound and no stated lower bound."""
        return [j for j, upper in self.upper.items() if upper < 0 and j not in self.lower]

    def some_names(self, columns: list[int]) -> str:
        names = list(self.columns)
        more = f" and {len(columns) - 3} more" if len(columns) > 3 else ""
        return ", ".join(quoted(names[j]) for j in columns[:3]) + more

    def meaning(self) -> Meaning:
        is_binary = (j for j in self.binaries if self.lower[j] >= 0 and self.upper[j] <= 1)
        return Meaning("".join(self.senses), dict.fromkeys(is_binary, (0.0, 1.0)))

    def arguments(self) -> dict[str, Any]:
        """The arguments of `Problem` for this model."""
        m, n = len(self.rows), len(self.columns)
        A = SparseMatrix.from_entries((m, n), *map(np.asarray, self._entries))
        lower, upper = np.zeros(n), np.full(n, np.inf)
        lower[list(self.lower)] = list(self.lower.values())
        upper[list(self.upper)] = list(self.upper.values())
        integrality = np.zeros(n, np.int8)
        integrality[list(self.integers)] += INTEGER
        integrality[list(self.semis)] += SEMI_CONTINUOUS
        Q = SparseMatrix.from_entries((n, n), *map(np.asarray, self._curvatures))
        return dict(
            Q=Q if self.is_quadratic else None,
            c=self.cost,
            A=A,
            row_lower=self.row_lower,
            row_upper=self.row_upper,
            lower=lower,
            upper=upper,
            offset=self.offset + 0.0,
            maximize=self.maximize,
            integrality=integrality,
            row_names=self.rows,
            col_names=self.columns,
        )
