"""A row that says what a location model's rows imply together: the open sites can meet all demand.

It leaves the relaxation as it is. But it is a knapsack of the integer columns alone, which prunes
nodes and gives cuts.
"""

from typing import Any

import numpy as np

from gpu_simplex.abi.branching import LAST_DIGITS
from gpu_simplex.backend.programs import Programs
from gpu_simplex.base.arrays import Array
from gpu_simplex.base.batched import joined_rows
from gpu_simplex.base.sparse import Pattern
from gpu_simplex.solver.integer.sums import over_rows

#: With fewer, the tree is so small that cuts from this row cost more than they save.
_LEAST_SITES = 12


def _signs(programs: Programs) -> Array:
    """A factor for each row, which makes its flows' entries 1 in a demand and -1 in a capacity.

    It is zero for any other row.
    """
    pattern, entries = programs.pattern, programs.entries
    is_flow = ~programs.is_integer[pattern.columns][None]
    least = over_rows(np.minimum, pattern, np.where(is_flow, entries, np.inf), np.inf)[0]
    most = over_rows(np.maximum, pattern, np.where(is_flow, entries, -np.inf), -np.inf)[0]
    is_capacity = over_rows(np.logical_or, pattern, ~is_flow, False)[0]
    signs = np.where((least == most) & (abs(least) == 1), np.where(is_capacity, -least, least), 0.0)
    bounds = np.where(signs > 0, programs.row_lower, programs.row_upper)
    return signs * np.isfinite(bounds).all(axis=0)


def with_total_capacity(programs: Programs) -> Programs:
    """The row comes last, if the flows cancel in the sum of all demands and capacities."""
    (m, n), starts, columns = programs.pattern
    if len(programs.entries) > 1 or programs.is_integer.all() or not programs.size:
        return programs
    signs = _signs(programs)
    terms = signs[programs.pattern.rows] * programs.entries[0]
    row, counts = np.bincount(columns, terms, n), np.bincount(columns[terms != 0], minlength=n)
    sites, used = np.flatnonzero(row), np.flatnonzero(signs)
    if len(sites) < _LEAST_SITES or not (programs.is_integer[sites] & (counts[sites] == 1)).all():
        return programs
    bounds = np.where(signs > 0, programs.row_lower, -programs.row_upper)[:, used]
    rounding = LAST_DIGITS * np.log2(m) * abs(bounds).sum(axis=1)
    doubt = rounding + programs.allowances[:, used].sum(axis=1)
    more = dict(entries=row[sites], row_lower=(bounds.sum(axis=1) - 2 * doubt)[:, None])
    more |= dict(row_upper=np.full(1, np.inf), allowances=np.zeros(1))
    starts = np.r_[starts, starts[-1] + len(sites)]
    columns = np.r_[columns, sites.astype(columns.dtype)]
    arrays: dict[str, Any] = {
        k: joined_rows(getattr(programs, k), own, 1) for k, own in more.items()
    }
    return programs._replace(pattern=Pattern((m + 1, n), starts, columns), **arrays)
