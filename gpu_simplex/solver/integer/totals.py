"""A column for the total of each class of integer columns that have the same cost.

A roster's objective depends only on how many shifts of each kind it has. Its relaxation has so many
optima that branching on single shifts never raises the bound, but branching on the totals does.
"""

from typing import Any

import numpy as np

from gpu_simplex.backend.programs import Programs
from gpu_simplex.base.arrays import Array
from gpu_simplex.base.batched import joined_rows
from gpu_simplex.base.sparse import Pattern

#: With more classes than this, or fewer columns in an average one, the totals say little.
_MOST_CLASSES, _LEAST_MEMBERS = 8, 6


def cost_classes(programs: Programs) -> list[Array]:
    """The columns of each, if they carry the whole objective. Its grain serves for just one."""
    cost = programs.cost
    if not programs.grains.all():
        return []
    left, classes = np.flatnonzero(cost.any(axis=0)), list[Array]()
    while len(left) and len(classes) < _MOST_CLASSES:
        is_alike = (cost[:, left] == cost[:, left[:1]]).all(axis=0)
        classes, left = [*classes, left[is_alike]], left[~is_alike]
    are_large = sum(map(len, classes)) >= _LEAST_MEMBERS * len(classes)
    return classes if len(classes) > 1 and are_large and not len(left) else []


def with_totals(programs: Programs, classes: list[Array]) -> Programs:
    """The totals come last, and so do the equations that define them. They take over the costs."""
    (m, n), starts, columns = programs.pattern
    count, rows = len(classes), [np.r_[own, n + k] for k, own in enumerate(classes)]
    starts = np.r_[starts, starts[-1] + np.cumsum([len(row) for row in rows])]
    added, zeros = np.concatenate(rows).astype(columns.dtype), np.zeros(count)
    more = dict.fromkeys(("row_lower", "row_upper", "holes", "allowances"), zeros)
    more["entries"] = np.where(added < n, 1.0, -1.0)
    for name in ("lower", "upper"):
        more[name] = np.stack([getattr(programs, name)[:, own].sum(axis=1) for own in classes], 1)
    arrays: dict[str, Any] = {
        name: joined_rows(getattr(programs, name), own, 1) for name, own in more.items()
    }
    return programs._replace(
        pattern=Pattern((m + count, n + count), starts, np.r_[columns, added]),
        is_integer=np.r_[programs.is_integer, np.ones(count, bool)],
        cost=np.hstack([0.0 * programs.cost, programs.cost[:, [own[0] for own in classes]]]),
        **arrays,
    )
