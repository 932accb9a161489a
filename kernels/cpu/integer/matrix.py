"""The program's own copy of its matrix, and the cuts that are added to it."""

from math import inf

from gpu_simplex.abi.job import Doubles, Job, Longs
from gpu_simplex.abi.records.integer import IntegerWork
from kernels.cpu.integer.form import (
    drop_position,
    expect_rows,
    note_positions,
    note_row,
    renumber,
    take_cut,
)
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.numbers import nearest
from kernels.cpu.toolkit.simd import LANES

#: The scaled distance from which a point is clear of a cut.
_SLACK = 1e-6
#: An entry is big from this many times its row's least. Beyond the leverage, all is rounding.
_BIG, _MOST_LEVERAGE = 1e3, 1e5


@step
def _make_padding(w: IntegerWork, v: int) -> None:
    """Make a row's variable, and the position with the same number, a row of zeros."""
    w.variable_at[v] = w.relaxation.position_of[v] = v
    w.low[v] = w.high[v] = w.value[v] = w.reduced_cost[v] = w.working_dual[v] = 0.0
    w.norms[v] = w.scale[v] = w.inv_scale[v] = 1.0
    w.lp.lower[v] = w.lp.upper[v] = w.domain.lower[v] = w.domain.upper[v] = 0.0
    w.answer.point[v] = w.answer.point_size[v] = w.answer.duals[v] = 0.0
    w.program.allowance[v] = w.program.is_whole[v] = 0.0


@step
def set_row_count(w: IntegerWork, m: int) -> None:
    """Make the LP end after `m` rows. No pivot that is pending can be applied afterwards."""
    height = (m + LANES - 1) & -LANES
    for i in range(m, height):
        _make_padding(w, w.width + i)
    expect_rows(w, m, height)
    w.m, w.height, w.total = m, height, w.width + height


@step
def _list_by_columns(w: IntegerWork) -> None:
    starts, columns, m = w.by_columns.starts, w.nonzeros.columns, w.given.m
    for j in range(w.n + 2):
        starts[j] = 0
    for e in range(w.nonzeros.starts[m]):
        starts[columns[e] + 2] += 1
    for j in range(w.n):
        starts[j + 2] += starts[j + 1]
    for i in range(m):
        for e in range(w.nonzeros.starts[i], w.nonzeros.starts[i + 1]):
            place = starts[columns[e] + 1]
            w.by_columns.rows[place], w.by_columns.entries[place] = i, e
            starts[columns[e] + 1] = place + 1


@step
def load_matrix(w: IntegerWork, job: Job) -> None:
    """Copy the program's entries, leaving out stored zeros."""
    count = w.nonzeros.starts[0] = 0
    for i in range(w.given.m):
        for e in range(job.sparse_starts[i], job.sparse_starts[i + 1]):
            w.nonzeros.columns[count] = job.sparse_indices[e]
            w.nonzeros.values[count] = w.program.entries[e]
            count += w.program.entries[e] != 0.0
        w.nonzeros.starts[i + 1] = count
        note_row(w, i)
    _list_by_columns(w)
    w.program.is_tightened = w.root.is_saved = 0


@step
def note_if_whole(w: IntegerWork, i: int) -> None:
    """A row with whole bounds, and whole entries in integer columns alone, is an integer too."""
    v = w.width + i
    is_whole = nearest(w.lp.lower[v]) == w.lp.lower[v] and nearest(w.lp.upper[v]) == w.lp.upper[v]
    for e in range(w.nonzeros.starts[i], w.nonzeros.starts[i + 1]):
        entry = w.nonzeros.values[e]
        if not (is_whole and w.program.is_whole[w.nonzeros.columns[e]] and nearest(entry) == entry):
            is_whole = False
            break
    w.program.is_whole[v] = is_whole


@inline
def note_big_ms(w: IntegerWork, i: int) -> None:
    """Raise the `leverage` of each column whose entry dwarfs another of the row."""
    least, largest = inf, 0.0
    for e in range(w.nonzeros.starts[i], w.nonzeros.starts[i + 1]):
        size = abs(w.nonzeros.values[e])
        least, largest = min(least, size), max(largest, size)
    for e in range(w.nonzeros.starts[i], w.nonzeros.starts[i + 1] * (largest > _BIG * least)):
        j, ratio = w.nonzeros.columns[e], abs(w.nonzeros.values[e]) / (_BIG * least)
        w.program.leverage[j] = max(w.program.leverage[j], min(ratio, _MOST_LEVERAGE))


@step
def add_cut(w: IntegerWork, columns: Longs, values: Doubles, count: int, rhs: float) -> None:
    """Add the row ``values @ x[columns] >= rhs``, with its variable basic. The rows are open."""
    i, first = w.m, w.nonzeros.starts[w.m]
    for t in range(count):  # The factors need each row's entries in order.
        e = first + t
        while e > first and w.nonzeros.columns[e - 1] > columns[t]:
            w.nonzeros.columns[e] = w.nonzeros.columns[e - 1]
            w.nonzeros.values[e], e = w.nonzeros.values[e - 1], e - 1
        w.nonzeros.columns[e], w.nonzeros.values[e] = columns[t], values[t]
    w.nonzeros.starts[i + 1], v = first + count, w.width + i
    _make_padding(w, v)
    set_row_count(w, i + 1)
    note_row(w, i)
    w.lp.lower[v] = w.domain.lower[v] = rhs
    w.lp.upper[v] = w.domain.upper[v] = inf
    note_if_whole(w, i)
    take_cut(w, i)
    w.cutting.idle[i] = 0


@inline
def _move_row(w: IntegerWork, i: int, to: int, first: int, end: int) -> None:
    """Give cut `i`, whose entries are from `first` to `end`, an earlier number."""
    start, v, u = w.nonzeros.starts[to], w.width + i, w.width + to
    for e in range(first, end):
        w.nonzeros.columns[start + e - first] = w.nonzeros.columns[e]
        w.nonzeros.values[start + e - first] = w.nonzeros.values[e]
    w.nonzeros.starts[to + 1] = start + end - first
    note_row(w, to)
    w.lp.lower[u] = w.domain.lower[u] = w.lp.lower[v]
    w.program.is_whole[u] = w.program.is_whole[v]
    w.cutting.idle[to] = w.cutting.idle[i]
    renumber(w, v, u)


@step
def remove_slack_cuts(w: IntegerWork, start: int, rounds: int) -> None:
    """Remove the cuts from `start` on that have been slack for so many rounds. Rows are open."""
    if w.m == start:
        return
    is_removed, last = w.cutting.renumbered, w.total - w.height + w.m - 1
    for i in range(start, w.m):
        p = w.relaxation.position_of[w.width + i]
        is_slack = p >= w.width and w.value[p] - w.low[p] >= _SLACK
        w.cutting.idle[i] = (w.cutting.idle[i] + 1) * is_slack
        is_removed[i] = w.cutting.idle[i] >= rounds
        if is_removed[i]:
            drop_position(w, p, last)
            last -= 1
    kept, first = start, w.nonzeros.starts[start]
    for i in range(start, w.m):
        end = w.nonzeros.starts[i + 1]
        if not is_removed[i] and kept < i:
            _move_row(w, i, kept, first, end)
        kept, first = kept + 1 - is_removed[i], end
    set_row_count(w, kept)
    note_positions(w)
