"""The program's own copy of its matrix, dense and sparse, and the cuts that are added to it."""

from math import inf

from gpu_simplex.abi.job import Doubles, Job, Longs
from gpu_simplex.abi.records.integer import IntegerWork
from gpu_simplex.abi.records.tableau import MAX_PENDING
from kernels.cpu.integer.form import note_position, note_positions
from kernels.cpu.steps.form import apply_pending
from kernels.cpu.steps.vectors import normaliser
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.numbers import copy, fill, nearest
from kernels.cpu.toolkit.simd import LANES, load, max_of, spread, store, sum_of

#: With fewer non-zeros than one in this many entries, a product skips the zeros.
_SPARSE = 8
#: The scaled distance from which a point is clear of a cut.
_SLACK = 1e-6


@step
def _make_padding(w: IntegerWork, v: int) -> None:
    """Make a row's variable, and the position with the same number, a row of zeros."""
    w.variable_at[v] = w.relaxation.position_of[v] = v
    w.low[v] = w.high[v] = w.value[v] = w.reduced_cost[v] = w.working_dual[v] = 0.0
    w.norms[v] = w.live[v] = w.scale[v] = w.inv_scale[v] = 1.0
    w.lp.lower[v] = w.lp.upper[v] = w.domain.lower[v] = w.domain.upper[v] = 0.0
    w.answer.point[v] = w.answer.point_size[v] = w.answer.duals[v] = 0.0
    w.program.allowance[v] = w.program.is_whole[v] = 0.0


@step
def set_row_count(w: IntegerWork, m: int) -> None:
    """Make the LP end after `m` rows. No pivot that is pending can be applied afterwards."""
    height = (m + LANES - 1) & -LANES
    for i in range(m, height):
        _make_padding(w, w.width + i)
    if height != w.height:  # The update has a spare row of zeros just past the last vector.
        fill(w.tableau + height * w.stride, 0.0, w.width)
        for k in range(MAX_PENDING):
            w.pending_columns[k * (height + LANES) + height] = 0.0
    w.m, w.height, w.total = m, height, w.width + height


@step
def write_dense_row(w: IntegerWork, i: int) -> None:
    row = w.lp.own_matrix + i * w.n
    for j in range(w.n):
        row[j] = 0.0
    for e in range(w.nonzeros.starts[i], w.nonzeros.starts[i + 1]):
        row[w.nonzeros.columns[e]] = w.nonzeros.values[e]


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
        write_dense_row(w, i)
    _list_by_columns(w)
    w.program.is_sparse = _SPARSE * count < w.given.m * w.n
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
def _add_tableau_row(w: IntegerWork, i: int) -> None:
    """Write the new basic variable of row `i` in terms of the non-basic ones."""
    v, row = w.width + i, w.tableau + i * w.stride
    fill(row, 0.0, w.width)
    for e in range(w.nonzeros.starts[i], w.nonzeros.starts[i + 1]):
        j = w.nonzeros.columns[e]
        p, entry = w.relaxation.position_of[j], w.nonzeros.values[e] * w.scale[j] * w.inv_scale[v]
        if p < w.width:
            row[p] += entry
            continue
        basic = w.tableau + (p - w.width) * w.stride
        for q in range(0, w.width, LANES):
            store(row, q, load(row, q) + entry * load(basic, q))
    square, value = spread(0.0), spread(0.0)
    for q in range(0, w.width, LANES):
        square += load(row, q) * load(row, q)
        value += load(row, q) * load(w.value, q)
    w.norms[v], w.value[v] = 1.0 + sum_of(square), sum_of(value)


@step
def add_cut(w: IntegerWork, columns: Longs, values: Doubles, count: int, rhs: float) -> None:
    """Add the row ``values @ x[columns] >= rhs``, with its variable basic. No pivot is pending."""
    i, first, square = w.m, w.nonzeros.starts[w.m], 0.0
    for t in range(count):
        w.nonzeros.columns[first + t], w.nonzeros.values[first + t] = columns[t], values[t]
        square += (values[t] * w.scale[columns[t]]) * (values[t] * w.scale[columns[t]])
    w.nonzeros.starts[i + 1], v = first + count, w.width + i
    _make_padding(w, v)
    set_row_count(w, i + 1)
    write_dense_row(w, i)
    w.inv_scale[v] = max_of(normaliser(spread(square)))
    w.scale[v], w.low[v] = 1.0 / w.inv_scale[v], rhs * w.inv_scale[v]
    w.lp.lower[v] = w.domain.lower[v] = rhs
    w.lp.upper[v] = w.domain.upper[v] = w.high[v] = inf
    note_if_whole(w, i)
    _add_tableau_row(w, i)


@inline
def _move_position(w: IntegerWork, p: int, to: int) -> None:
    copy(w.tableau + (p - w.width) * w.stride, w.tableau + (to - w.width) * w.stride, w.width)
    w.variable_at[to], w.value[to], w.norms[to] = w.variable_at[p], w.value[p], w.norms[p]
    w.low[to], w.high[to] = w.low[p], w.high[p]
    note_position(w, to)


@inline
def _move_row(w: IntegerWork, i: int, to: int, first: int, end: int) -> None:
    """Give cut `i`, whose entries are from `first` to `end`, an earlier number."""
    start, v, u = w.nonzeros.starts[to], w.width + i, w.width + to
    for e in range(first, end):
        w.nonzeros.columns[start + e - first] = w.nonzeros.columns[e]
        w.nonzeros.values[start + e - first] = w.nonzeros.values[e]
    w.nonzeros.starts[to + 1] = start + end - first
    write_dense_row(w, to)
    w.lp.lower[u] = w.domain.lower[u] = w.lp.lower[v]
    w.scale[u], w.inv_scale[u] = w.scale[v], w.inv_scale[v]
    w.program.is_whole[u] = w.program.is_whole[v]
    w.variable_at[w.relaxation.position_of[v]] = u


@step
def remove_slack_cuts(w: IntegerWork) -> None:
    """Remove the cuts that the point is clear of. They are basic, so that takes no pivot."""
    if w.m == w.given.m:
        return
    apply_pending(w, 0)
    is_removed, last = w.cutting.renumbered, w.total - w.height + w.m - 1
    for i in range(w.given.m, w.m):
        p = w.relaxation.position_of[w.width + i]
        is_removed[i] = p >= w.width and w.value[p] - w.low[p] >= _SLACK
        if is_removed[i]:
            _move_position(w, last, p)
            last -= 1
    kept, first = w.given.m, w.nonzeros.starts[w.given.m]
    for i in range(w.given.m, w.m):
        end = w.nonzeros.starts[i + 1]
        if not is_removed[i] and kept < i:
            _move_row(w, i, kept, first, end)
        kept, first = kept + 1 - is_removed[i], end
    set_row_count(w, kept)
    note_positions(w)
