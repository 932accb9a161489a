"""Factorising a basis: singletons, then the nucleus, then the factors' lines."""

from gpu_simplex.abi.records.memory import WORD
from gpu_simplex.abi.records.sparse import L_COLUMNS, L_ROWS, U_COLUMNS, U_ROWS, Factors, SparseWork
from gpu_simplex.abi.tolerances import SINGULAR_SHARE
from kernels.cpu.sparse.nucleus import ACTIVE, OUTSIDE, factor_nucleus, keep_entry
from kernels.cpu.toolkit.compiling import inline, step
from kernels.cpu.toolkit.simd import LANES, store

#: What a row and an entry of the factors take to make, in vector operations.
_ROW_EFFORT, _ENTRY_EFFORT = 30, 12
#: A column goes into the panel with this many entries, if one in so many of its rows has one.
_LONG_COLUMN, _DENSE_SHARE = 24, 4


@inline
def panel_length(f: Factors) -> int:
    return (f.nucleus_start + LANES - 1) & -LANES


@step
def _place_slacks(w: SparseWork) -> int:
    """Make each basic slack the pivot of its own row. Gives their number."""
    count = 0
    for v in range(w.width, w.width + w.m):
        if w.lu.place[v] == ACTIVE:
            w.lu.place[v], w.lu.ordered[count], w.lu.pivots[count] = count, v, 1.0
            count += 1
        else:
            w.lu.place[v] = ACTIVE
    return count


@step
def _list_entries(w: SparseWork, columns: int) -> bool:
    """Count the active entries of each line, and list those of the rows. False if they do not fit.

    The `columns` are in `lu.columns`.
    """
    for i in range(w.width, w.total):
        w.active.count[i] = 0
    end = 0
    for k in range(columns):
        j, count = w.lu.columns[k], 0
        for e in range(w.A.starts[j], w.A.starts[j + 1]):
            is_active = w.lu.place[w.A.others[e]] == ACTIVE
            w.active.count[w.A.others[e]] += is_active
            count += is_active
        w.active.count[j] = count
        end += w.A.starts[j + 1] - w.A.starts[j]
    if end >= w.lu.capacity:
        return False
    end = 0
    for i in range(w.width, w.total):
        w.active.start[i] = w.active.space[i] = end
        end += w.active.count[i]
    for k in range(columns):
        j = w.lu.columns[k]
        for e in range(w.A.starts[j], w.A.starts[j + 1]):
            i = w.A.others[e]
            if w.lu.place[i] == ACTIVE:
                w.active.others[w.active.space[i]] = j
                w.active.space[i] += 1
    return True


@inline
def _is_placed(w: SparseWork, i: int, j: int, e: int, place: int) -> bool:
    """Make entry `e` of the matrix the pivot of row `i` and column `j`, unless it is too small."""
    pivot = -w.A.entries[e] * w.scale[j] * w.inv_scale[i]
    if not abs(pivot) > SINGULAR_SHARE * w.search.min_pivot:
        return False
    w.lu.place[i], w.lu.place[j], w.lu.ordered[place], w.lu.pivots[place] = place, place, j, pivot
    return True


@step
def _place_column_singletons(w: SparseWork, columns: int, place: int) -> int:
    """Give the column singletons the places from `place` on. Returns the next place.

    Each is followed by those that it has freed. That keeps a chain or a subtree in adjacent places,
    and so the tableau's columns in few blocks.
    """
    queued = 0
    for k in range(columns - 1, -1, -1):
        w.listed[queued] = w.lu.columns[k]
        queued += w.active.count[w.lu.columns[k]] == 1
    while queued:
        queued -= 1
        j = w.listed[queued]
        if w.active.count[j] != 1:
            continue
        e = w.A.starts[j]
        while w.lu.place[w.A.others[e]] != ACTIVE:
            e += 1
        i = w.A.others[e]
        if _is_placed(w, i, j, e, place):
            place += 1
            for k in range(w.active.start[i], w.active.space[i]):
                other = w.active.others[k]
                w.active.count[other] -= 1
                w.listed[queued] = other
                queued += w.active.count[other] == 1
    return place


@step
def _place_row_singletons(w: SparseWork) -> int:
    """Give the row singletons the last places. Returns the first of those."""
    place, queued = w.m, 0
    for i in range(w.width, w.width + w.m):
        w.listed[queued] = i
        queued += w.lu.place[i] == ACTIVE and w.active.count[i] == 1
    while queued:
        queued -= 1
        i = w.listed[queued]
        if w.active.count[i] != 1:
            continue
        k = w.active.start[i]
        while w.lu.place[w.active.others[k]] != ACTIVE:
            k += 1
        j = w.active.others[k]
        e = w.A.starts[j]
        while w.A.others[e] != i:
            e += 1
        if _is_placed(w, i, j, e, place - 1):
            place -= 1
            for e in range(w.A.starts[j], w.A.starts[j + 1]):
                other = w.A.others[e]
                if w.lu.place[other] == ACTIVE:
                    w.active.count[other] -= 1
                    w.listed[queued] = other
                    queued += w.active.count[other] == 1
    return place


@step
def _collect_entries(w: SparseWork, f: Factors) -> bool:
    """Put the nucleus's entries in terms of places, and add the rest from the matrix."""
    for k in range(w.lu.found_count):
        row, column = w.lu.place[w.lu.found_rows[k]], w.lu.place[w.lu.found_columns[k]]
        w.lu.found_rows[k], w.lu.found_columns[k] = row, column
        w.lu.found_values[k] *= -f.reciprocal[row]
    f.panel_count, length = 0, panel_length(f)
    for column in range(f.slack_end, w.m):
        j, panel = w.lu.ordered[column], f.panel + f.panel_count * length
        count = w.A.starts[j + 1] - w.A.starts[j]
        if max(w.lu.found_count + count, (f.panel_count + 1) * length) > w.lu.capacity:
            return False
        above = f.nucleus_start if f.nucleus_start <= column < f.nucleus_end else column
        is_dense = column >= f.nucleus_start and count >= max(_LONG_COLUMN, length // _DENSE_SHARE)
        dense_above = f.nucleus_start if is_dense else 0
        if is_dense:
            f.panel_columns[f.panel_count] = column
            f.panel_count += 1
            for i in range(0, length, LANES):
                store(panel, i, 0.0)
        for e in range(w.A.starts[j], w.A.starts[j + 1]):
            row = w.lu.place[w.A.others[e]]
            value = w.A.entries[e] * w.scale[j] * f.row_factor[row]
            if row < dense_above:
                panel[row] = value
            elif row < above:
                keep_entry(w, row, column, value)
    return True


@inline
def _lines_of(w: SparseWork, f: Factors, row: int, column: int) -> tuple[int, int]:
    """The two lines of the factors that hold an entry: one by columns, and one by rows.

    A nucleus row's entries to the right of the nucleus count as L's, since they apply only once L
    has been solved for.
    """
    by_column = L_COLUMNS if row > column else U_COLUMNS
    is_late = (row > column) | (
        (row >= f.nucleus_start) & (row < f.nucleus_end) & (column >= f.nucleus_end)
    )
    return by_column * w.height + column, (L_ROWS if is_late else U_ROWS) * w.height + row


@inline
def _file(f: Factors, line: int, own: int, other: int, value: float) -> None:
    e = f.starts[line + 1]
    f.starts[line + 1], f.places[e], f.owners[e], f.values[e] = e + 1, other, own, value
    f.near[line] |= int((own ^ other) < WORD) << (other & (WORD - 1))


@step
def _sort_into_lines(w: SparseWork, f: Factors) -> None:
    for line in range(4 * w.height + 2):
        f.starts[line] = f.near[line] = 0
    for k in range(w.lu.found_count):
        by_column, by_row = _lines_of(w, f, w.lu.found_rows[k], w.lu.found_columns[k])
        f.starts[by_column + 2] += 1
        f.starts[by_row + 2] += 1
    for line in range(2, 4 * w.height + 2):
        f.starts[line] += f.starts[line - 1]
    for k in range(w.lu.found_count):
        row, column = w.lu.found_rows[k], w.lu.found_columns[k]
        by_column, by_row = _lines_of(w, f, row, column)
        _file(f, by_column, column, row, w.lu.found_values[k])
        _file(f, by_row, row, column, w.lu.found_values[k])


@step
def _store(w: SparseWork, f: Factors) -> bool:
    for i in range(w.m):
        k = w.lu.place[w.width + i]
        f.place_of_row[i], f.reciprocal[k] = k, 1.0 / w.lu.pivots[k]
        f.row_factor[k] = f.reciprocal[k] * w.inv_scale[w.width + i]
    if not _collect_entries(w, f):
        return False
    _sort_into_lines(w, f)
    f.effort = _ROW_EFFORT * w.m + _ENTRY_EFFORT * w.lu.found_count + 2 * w.lu.effort
    f.effort += 4 * f.panel_count * panel_length(f) + 2 * (
        w.A.starts[w.total] - w.A.starts[w.width]
    )
    return True


@step
def store_nonbasics(w: SparseWork) -> None:
    """Complete `own_factors`, once the variables are in their positions."""
    f, end = w.own_factors, 0
    for p in range(w.total):
        f.factor_position[w.variable_at[p]] = p
    for i in range(w.m):
        w.listed[f.place_of_row[i]] = w.width + i
    positions, values = f.nonbasic_positions, f.nonbasic_values
    for k in range(w.m):
        v, factor, f.nonbasic_starts[k] = w.listed[k], f.row_factor[k], end
        positions[end], values[end] = f.factor_position[v], -f.reciprocal[k]
        end += f.factor_position[v] < w.width
        for e in range(w.A.starts[v], w.A.starts[v + 1]):
            j = w.A.others[e]
            positions[end], values[end] = f.factor_position[j], w.A.entries[e] * w.scale[j] * factor
            end += f.factor_position[j] < w.width
    f.nonbasic_starts[w.m] = end


@step
def _keep_independent(w: SparseWork, slacks: int) -> None:
    """Choose the columns that got a pivot, and the variables of the rows that got none."""
    for j in range(w.width):
        w.lu.place[j] = ACTIVE if w.lu.place[j] >= 0 else OUTSIDE
    for i in range(w.width, w.width + w.m):
        w.lu.place[i] = ACTIVE if w.lu.place[i] < slacks else OUTSIDE


@step
def factorise(w: SparseWork) -> bool:
    """Fill `own_factors` and `ordered` for the variables whose `place` is ACTIVE. False if full.

    There may be any number of them. Those that depend on the others are left out, and rows'
    variables make up the basis.
    """
    f = w.own_factors
    while True:
        columns = w.lu.found_count = w.lu.effort = 0
        for j in range(w.n):
            w.lu.columns[columns] = j
            columns += w.lu.place[j] == ACTIVE
        f.slack_end = _place_slacks(w)
        if not _list_entries(w, columns):
            return False
        f.nucleus_start = _place_column_singletons(w, columns, f.slack_end)
        # Where columns are spare, a row singleton need not be a pivot, and may be a bad one.
        is_square = f.slack_end + columns == w.m
        end = f.nucleus_end = _place_row_singletons(w) if is_square else w.m
        if f.nucleus_start < end:
            end = factor_nucleus(w, f.nucleus_start, end)
        if end < 0:
            return False
        if is_square and end == f.nucleus_end:
            return _store(w, f)
        _keep_independent(w, f.slack_end)
