"""Taking rows out before a search: those that are free, are bounds, or repeat another row.

Modelling tools write many of each. The columns all stay, so a solution needs no way back.
"""

import numpy as np

from gpu_simplex.abi.branching import LAST_DIGITS
from gpu_simplex.abi.tolerances import GOLDEN
from gpu_simplex.backend.programs import Programs
from gpu_simplex.base.arrays import Array
from gpu_simplex.base.sparse import Pattern
from gpu_simplex.solver.integer.sums import over_rows

#: A row that may be off by more than this, for its coarse numbers, is not made a bound.
_FAINT = 1e-9


def _divided(lower: Array, upper: Array, by: Array) -> tuple[Array, Array]:
    return np.where(by > 0, lower, upper) / by, np.where(by > 0, upper, lower) / by


def _tightest(bounds: tuple[Array, Array], at: Array, others: tuple[Array, Array]) -> list[Array]:
    """Each line's bounds, within the `others` that are `at` it."""
    size, tightest = max(map(len, (*bounds, *others))), []
    for own, other, operation in zip(bounds, others, (np.maximum, np.minimum), strict=True):
        if (own[:, at] == operation(own[:, at], other)).all():
            tightest.append(own)
            continue
        tightest.append(np.array(np.broadcast_to(own, (size, own.shape[1]))))
        operation.at(tightest[-1].T, at, np.broadcast_to(other, (size, len(at))).T)
    return tightest


def _as_bounds(programs: Programs, rows: Array) -> tuple[Programs, Array]:
    """Make bounds of some rows with one entry. Any that would cross stay, with their tolerance."""
    places = programs.pattern.starts[rows]
    columns, entries = programs.pattern.columns[places], programs.entries[:, places]
    lower, upper = _divided(programs.row_lower[:, rows], programs.row_upper[:, rows], entries)
    is_integer, digits = programs.is_integer[columns], 4 * LAST_DIGITS * (abs(entries) != 1)
    lower = np.where(is_integer, np.ceil(lower * (1 - digits * np.sign(lower))), lower)
    upper = np.where(is_integer, np.floor(upper * (1 + digits * np.sign(upper))), upper)
    own = programs.lower, programs.upper
    low, high = _tightest(own, columns, (lower, upper))
    goes = (entries != 0).all(axis=0) & ~programs.holes[:, columns].any(axis=0)
    goes &= (low[:, columns] <= high[:, columns]).all(axis=0)
    goes &= is_integer | (programs.allowances[:, rows] <= _FAINT * abs(entries)).all(axis=0)
    if not goes.all():
        low, high = _tightest(own, columns[goes], (lower[:, goes], upper[:, goes]))
    return programs._replace(lower=low, upper=high), rows[goes]


def _repeats(programs: Programs, rows: Array) -> tuple[Array, Array, Array]:
    """Those of some rows that are exact multiples of earlier ones, those ones, and the factors."""
    (_, starts, columns), entries = programs.pattern, programs.entries[0]
    powers = np.ones(len(starts) - 1)
    powers[rows] = np.ldexp(np.sign(entries[starts[rows]]), np.frexp(entries[starts[rows]])[1])
    scaled = entries / powers[programs.pattern.rows]
    sums = over_rows(np.add, programs.pattern, (scaled * ((columns + 1.0) ** 2 * GOLDEN % 1))[None])
    _, firsts, which = np.unique(sums[0, rows], return_index=True, return_inverse=True)

    def line(i: int) -> list[list[float]]:
        return [each[starts[i] : starts[i + 1]].tolist() for each in (columns, scaled)]

    pairs = np.c_[rows, rows[firsts[which]]]
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    later, first = pairs[[line(i) == line(k) for i, k in pairs.tolist()]].T
    return later, first, powers[later] / powers[first]


def _merged(programs: Programs, rows: Array) -> tuple[Programs, Array]:
    """Give each repeated row's bounds to the first like it, unless they would cross."""
    later, first, factors = _repeats(programs, rows)
    if not len(later):
        return programs, later
    own = programs.row_lower, programs.row_upper
    lower, upper = _divided(own[0][:, later], own[1][:, later], factors)
    low, high = _tightest(own, first, (lower, upper))
    goes = (low[:, first] <= high[:, first]).all(axis=0)
    low, high = _tightest(own, first[goes], (lower[:, goes], upper[:, goes]))
    allowances = programs.allowances.copy()
    np.maximum.at(allowances.T, first[goes], (allowances[:, later] / abs(factors))[:, goes].T)
    return programs._replace(row_lower=low, row_upper=high, allowances=allowances), later[goes]


def _only(programs: Programs, is_kept: Array) -> Programs:
    (_, n), starts, columns = programs.pattern
    places, starts = is_kept[programs.pattern.rows], np.r_[0, np.diff(starts)[is_kept].cumsum()]
    return programs._replace(
        pattern=Pattern((len(starts) - 1, n), starts, columns[places]),
        entries=programs.entries[:, places],
        row_lower=programs.row_lower[:, is_kept],
        row_upper=programs.row_upper[:, is_kept],
        allowances=programs.allowances[:, is_kept],
    )


def reduced(programs: Programs) -> tuple[Programs, Array]:
    """Programs that have been `strengthened`, with fewer rows; and a mask of those that stay."""
    lengths = np.diff(programs.pattern.starts)
    is_kept = np.zeros(len(lengths), bool)
    is_kept |= ((programs.row_lower > -np.inf) | (programs.row_upper < np.inf)).any(axis=0)
    if not programs.size or len(lengths) < 2:
        return programs, np.ones(len(lengths), bool)
    if len(single := np.flatnonzero(is_kept & (lengths == 1))):
        programs, gone = _as_bounds(programs, single)
        is_kept[gone] = False
    if len(programs.entries) == 1 and len(longer := np.flatnonzero(is_kept & (lengths > 1))) > 1:
        programs, gone = _merged(programs, longer)
        is_kept[gone] = False
    is_kept[0] |= not is_kept.any()  # A search needs a row.
    return programs if is_kept.all() else _only(programs, is_kept), is_kept
