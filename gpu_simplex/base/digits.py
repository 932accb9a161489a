"""The last digits of numbers that arrived in a type coarser than float64.

A batch lists such numbers as `Coarse` records. Backends get them as one table of shares.
"""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from gpu_simplex.abi.arguments import BY_ROW
from gpu_simplex.abi.codes import COST_DIGITS, LOWER_DIGITS, MATRIX_DIGITS, UPPER_DIGITS
from gpu_simplex.abi.tolerances import COARSE_DIGITS
from gpu_simplex.base.arrays import Array, read_only

_LINES = dict(c=COST_DIGITS, A=MATRIX_DIGITS, lower=LOWER_DIGITS, upper=UPPER_DIGITS)
_LINES |= dict(row_lower=LOWER_DIGITS, row_upper=UPPER_DIGITS)
_DOUBLE = np.dtype(float)


class Coarse(NamedTuple):
    """Some of an argument's numbers. A later record with no share makes them exact again."""

    argument: str
    #: The share of each number that its last digits account for, unless it is whole.
    share: float
    #: None stands for all.
    rows: tuple[int, ...] | None = None
    columns: tuple[int, ...] | None = None


def share_of_type(dtype: Any) -> float:
    name = str(getattr(dtype, "name", dtype)).lower().removeprefix("torch.")
    return COARSE_DIGITS.get(name, 0.0)


def shares_of(value: Any, array: Array | None = None) -> float | Array:
    """The share for the type in which `value` arrived. It may have been made an `array` since.

    A frame with columns of several types has a share for each column.
    """
    if not (hasattr(value, "columns") and hasattr(value, "dtypes")):
        dtype = getattr(value, "dtype", getattr(array, "dtype", None))
        return 0.0 if dtype is None or dtype is _DOUBLE else share_of_type(dtype)
    by_type = {dtype: share_of_type(dtype) for dtype in set(value.dtypes)}
    if len(shares := set(by_type.values())) > 1:
        return np.array([by_type[dtype] for dtype in value.dtypes])
    return max(shares, default=0.0)


def least_share(value: Any, array: Array | None = None) -> float:
    shares = shares_of(value, array)
    return shares if isinstance(shares, float) else float(shares.min())


def of_argument(argument: str, shares: float | Array, first: int = 0) -> list[Coarse]:
    """The records for a whole argument, or with an array of `shares`, along its last axis."""
    if argument == "Q":  # It has one share, which no table needs.
        return [Coarse(argument, share)] if (share := float(np.max(shares))) else []
    if argument not in _LINES:
        return []
    if isinstance(shares, float):
        return [Coarse(argument, shares)] if shares else []
    axis = "rows" if argument.startswith("row_") else "columns"
    places = {s: (first + np.flatnonzero(shares == s)).tolist() for s in set(shares.tolist())}
    return [Coarse(argument, s, **{axis: tuple(at)}) for s, at in sorted(places.items()) if s]


def of_entries(entries: Sequence[Any], shares: float | Array) -> list[Coarse]:
    """The records for some of `variation.Entry`, with one share or one for each."""
    places: dict[tuple[str, float], list[tuple[int, ...]]] = {}
    each = np.broadcast_to(shares, len(entries)).tolist()
    for (argument, position), share in zip(entries, each, strict=True):
        places.setdefault((argument, share), []).append(position)
    records = []
    for (argument, share), positions in places.items():
        lines = tuple(zip(*positions, strict=True))
        rows = lines[0] if argument in BY_ROW else None
        records.append(Coarse(argument, share, rows, None if "row" in argument else lines[-1]))
    return records


def in_rows(records: Iterable[Coarse], first: int, count: int) -> list[Coarse]:
    """The records for the rows of a model, once those are `count` rows of a larger one."""
    return [
        each._replace(rows=tuple(first + i for i in each.rows or range(count)))
        if each.argument in BY_ROW
        else each
        for each in records
    ]


@lru_cache(maxsize=32)
def table_of(records: tuple[Coarse, ...], shape: tuple[int, int]) -> Array | None:
    """A share for each variable in each of the four lines that `codes` names, or None if all are 0.

    A coefficient has the lesser of its row's share and its column's.
    """
    (m, n), table = shape, np.zeros((4, sum(shape)))
    for argument, share, rows, columns in (each for each in records if each.argument in _LINES):
        line, places = table[_LINES[argument]], []
        if argument in BY_ROW:
            places += [n + i for i in (range(m) if rows is None else rows)]
        if "row" not in argument:
            places += range(n) if columns is None else columns
        if share or argument != "A":
            line[places] = np.maximum(line[places], share) if share else 0.0
    return read_only(table) if table.any() else None


def largest_shares(table: Array | None, n: int) -> tuple[float, float]:
    """The most that last digits can be of a row's size, and of a column's."""
    if table is None:
        return 0.0, 0.0
    matrix, bounds = table[MATRIX_DIGITS].max(), table[[LOWER_DIGITS, UPPER_DIGITS]].max()
    return float(matrix + bounds), float(matrix + table[COST_DIGITS, :n].max(initial=0))


def last_digits(numbers: Array, shares: Array | float) -> Array:
    """How far each number may be from what was meant. A whole one is exact."""
    return np.where(np.rint(numbers) != numbers, abs(numbers), 0.0) * shares
