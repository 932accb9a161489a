"""Finding a model's reductions from its structure alone. `backend.reduction` has the terms.

The *tableau* here has a row and a column for every variable. It starts as the identity above the
matrix, and is brought up to date after each round of pivots.
"""

from typing import NamedTuple

import numpy as np

from gpu_simplex.abi.tolerances import CANCELLED_SLOPE, GOLDEN, SUBSTITUTED_SHARE
from gpu_simplex.backend.reduction import Reduction
from gpu_simplex.base.arrays import Array
from gpu_simplex.base.sparse import Pattern, SparseMatrix

#: Each round may double how many fixed variables a chain of equations leaves in its last.
_MOST_ROUNDS = 6
#: Another round is tried if the last took out this share of the variables.
_USEFUL_SHARE = 0.03


class Structure(NamedTuple):
    """What all of a batch's LPs are taken to have in common. The masks are by variable."""

    #: Without its varied coefficients.
    matrix: SparseMatrix
    is_fixed: Array
    is_free: Array
    has_cost: Array
    #: The rows and columns of varied coefficients, which have to stay as they are.
    is_varied: Array

    def idle_share(self) -> float:
        """About the share of the variables that only restate a bound, a constant or a column.

        Other equations of two entries are left out, since solving for those gains little.
        """
        (m, n), (pattern, _) = self.matrix.pattern.shape, self.matrix
        lengths, rows, may_go = np.diff(pattern.starts), pattern.rows, ~self.is_varied
        heights = np.bincount(pattern.columns[lengths[rows] > 1], minlength=n)
        is_copy = np.bincount(rows[heights[pattern.columns] == 1], minlength=m) > 0
        is_copy &= (lengths == 2) & self.is_fixed[n:]
        counts = np.r_[self.is_fixed[:n], ((lengths <= 1) | self.is_free[n:]) + 2 * is_copy]
        return float(counts @ may_go) / (m + n)


class _Entries(NamedTuple):
    """A square matrix's entries, in order by row and then by column."""

    rows: Array
    columns: Array
    values: Array
    #: The number of entries in each row.
    lengths: Array

    @property
    def starts(self) -> Array:
        return self.lengths.cumsum() - self.lengths

    def only(self, is_wanted: Array) -> "_Entries":
        rows = self.rows[is_wanted]
        lengths = np.bincount(rows, minlength=len(self.lengths))
        return _Entries(rows, self.columns[is_wanted], self.values[is_wanted], lengths)

    def of_rows(self, rows: Array) -> tuple[Array, Array]:
        """Where the entries of some rows are, one row after another, and how many each has."""
        counts = self.lengths[rows]
        skips = np.repeat(self.starts[rows] - (counts.cumsum() - counts), counts)
        return np.arange(len(skips)) + skips, counts

    def part(self, rows: Array, is_wanted: Array) -> SparseMatrix:
        """Some rows, with only their entries in the wanted columns."""
        wanted = self.only(is_wanted[self.columns])
        places, counts = wanted.of_rows(rows)
        starts, columns = np.r_[0, counts.cumsum()], wanted.columns[places].astype(np.int32)
        pattern = Pattern((len(rows), len(self.lengths)), starts.astype(np.int64), columns)
        return SparseMatrix(pattern, wanted.values[places])


def _summed(rows: Array, columns: Array, values: Array, size: int) -> _Entries:
    """Entries in one place add up, and go if they cancel."""
    places = rows * size + columns
    order = np.argsort(places, kind="stable")
    firsts, values = np.flatnonzero(np.diff(places[order], prepend=-1)), values[order]
    sums, terms = (np.add.reduceat(each, firsts) for each in (values, abs(values)))
    entries = _Entries(rows[order[firsts]], columns[order[firsts]], sums, np.empty(size))
    return entries.only(abs(sums) > CANCELLED_SLOPE * terms)


def _in_kept_columns(tableau: _Entries, is_kept: Array) -> _Entries:
    """Without those columns' own rows."""
    return tableau.only(is_kept[tableau.columns] & ~is_kept[tableau.rows])


def _spread(count: int) -> Array:
    """Numbers between 0 and 1 that stand in for random ones."""
    return np.square(np.arange(1.0, count + 1)) * GOLDEN % 1


def _pivots(structure: Structure, entries: _Entries) -> Array:
    """Entries to pivot on that make no fill, and whose columns are in no other of their rows.

    Each is in an equation with at most two entries, or is its equation's slack: a column that is in
    no other longer row. A slack's cost would pass to all the equation's columns, which slows the
    search. That pays only if the slack is free, so that the row goes too.
    """
    (rows, columns, values, lengths), size = entries, len(entries.lengths)
    is_real = (lengths[rows] > 1) & ~structure.is_free[rows]
    heights, largest = np.bincount(columns[is_real], minlength=size), np.zeros(size)
    np.maximum.at(largest, rows, abs(values))
    is_bounded = ~structure.is_free | (np.bincount(columns[lengths[rows] == 1], minlength=size) > 0)
    in_costed_row = np.bincount(columns[structure.has_cost[rows]], minlength=size) > 0
    has_cost = structure.has_cost | in_costed_row
    is_slack = heights[columns] == 1
    is_only_slack = is_slack & (np.bincount(rows[is_slack], minlength=size)[rows] == 1)
    suits = (lengths[rows] <= 2) | (is_only_slack & ~(is_bounded & has_cost)[columns])
    suits &= structure.is_fixed[rows] & ~structure.is_varied[rows] & ~structure.is_varied[columns]
    suits = np.flatnonzero(suits & (abs(values) >= SUBSTITUTED_SHARE * largest[rows]))
    suits = suits[np.lexsort((-columns[suits], heights[columns[suits]], rows[suits]))]
    pivots = suits[np.diff(rows[suits], prepend=-1) > 0]  # each row's with the shortest column

    rank = np.full(size, np.inf)  # Of two that clash, the lower rank wins.
    rank[rows[pivots]] = (lengths + _spread(size))[rows[pivots]]
    first_to_use, first_to_pivot = np.full((2, size), np.inf)
    np.minimum.at(first_to_use, columns, rank[rows])
    np.minimum.at(first_to_pivot, columns[pivots], rank[rows[pivots]])
    is_beaten = np.bincount(rows[first_to_pivot[columns] < rank[rows]], minlength=size) > 0
    return pivots[(first_to_use[columns[pivots]] == rank[rows[pivots]]) & ~is_beaten[rows[pivots]]]


def _pivoted(tableau: _Entries, rows: Array, columns: Array, pivots: Array) -> _Entries:
    """Solve each equation for its column, and put that in wherever the column appears."""
    size = len(tableau.lengths)
    pivot_of = np.full(size, -1)
    pivot_of[columns] = np.arange(len(columns))
    is_replaced = pivot_of[tableau.columns] >= 0
    k = pivot_of[tableau.columns[is_replaced]]
    places, counts = tableau.of_rows(rows[k])
    factors, k = np.repeat(tableau.values[is_replaced] / pivots[k], counts), np.repeat(k, counts)
    is_pivot = tableau.columns[places] == columns[k]
    added = (
        np.repeat(tableau.rows[is_replaced], counts),
        np.where(is_pivot, rows[k], tableau.columns[places]),
        np.where(is_pivot, factors, -factors * tableau.values[places]),
    )
    joined = (np.r_[old[~is_replaced], new] for old, new in zip(tableau[:3], added, strict=True))
    rows, columns, values = joined
    return _summed(rows, columns, values, size)


def _first_parallel(entries: _Entries, among: Array) -> tuple[Array, Array]:
    """For some rows: the first that each is a multiple of, and each one's first entry."""
    rows, columns, values, lengths = entries
    size, leads = len(lengths), np.ones(len(lengths))
    leads[lengths > 0] = values[entries.starts[lengths > 0]]
    # Rows with the same sum are taken to be equal. The check of each answer would catch a fluke.
    sums = np.bincount(rows, values / leads[rows] * (1 + _spread(size))[columns] ** 0.5, size)
    _, firsts, which = np.unique(sums[among], return_index=True, return_inverse=True)
    return among[firsts[which]], leads


def _owners(structure: Structure, entries: _Entries, is_kept: Array) -> tuple[Array, Array]:
    """By variable: the one whose reduced column or row it is a member of, or -1; and its slope."""
    size, is_bounded = len(is_kept), ~structure.is_free & ~structure.is_varied
    owners = np.where(is_kept | structure.is_varied, np.arange(size), -1)
    slopes = np.ones(size)
    is_alone = (entries.lengths[entries.rows] == 1) & is_bounded[entries.rows]
    owners[entries.rows[is_alone]] = entries.columns[is_alone]
    slopes[entries.rows[is_alone]] = entries.values[is_alone]
    longer = np.flatnonzero((entries.lengths > 1) & is_bounded)
    owners[longer], leads = _first_parallel(entries, longer)
    slopes[longer] = leads[longer] / leads[owners[longer]]
    return owners, slopes


def _scale(matrix: SparseMatrix) -> Array:
    """Factors that bring the largest entry in each row, and then in each column, to 1."""
    (m, n), rows, sizes = matrix.pattern.shape, matrix.pattern.rows, abs(matrix.values)
    across, down = np.zeros(m), np.zeros(n)
    np.maximum.at(across, rows, sizes)
    np.maximum.at(down, matrix.pattern.columns, sizes / across[rows])
    return np.r_[1 / np.where(down > 0, down, 1), np.where(across > 0, across, 1)]


def _eliminated(structure: Structure) -> tuple[_Entries, Array, Array]:
    """The tableau after all pivots, and masks of the kept columns and of the fixed variables."""
    (pattern, values), (m, n) = structure.matrix, structure.matrix.pattern.shape
    own, lengths = np.arange(n, dtype=np.int64), np.r_[np.ones(n, int), np.diff(pattern.starts)]
    places = np.r_[own, n + pattern.rows], np.r_[own, pattern.columns]
    tableau = _Entries(*places, np.r_[np.ones(n), values], lengths)
    is_column = np.arange(n + m) < n
    is_fixed = is_column & structure.is_fixed & ~structure.is_varied
    is_kept = is_column & ~is_fixed
    for _ in range(_MOST_ROUNDS):
        entries = _in_kept_columns(tableau, is_kept)
        if len(pivots := _pivots(structure, entries)):
            rows, columns = entries.rows[pivots], entries.columns[pivots]
            tableau = _pivoted(tableau, rows, columns, entries.values[pivots])
            is_fixed[rows], is_kept[columns] = True, False
        if 2 * len(pivots) < _USEFUL_SHARE * (m + n):
            break
    return tableau, is_kept, is_fixed


def find_reduction(structure: Structure) -> Reduction:
    tableau, is_kept, is_fixed = _eliminated(structure)
    variables, n = np.arange(len(is_kept)), structure.matrix.pattern.shape[1]
    owners, slopes = _owners(structure, _in_kept_columns(tableau, is_kept), is_kept)
    columns, rows = np.flatnonzero(is_kept), np.flatnonzero((owners == variables) & ~is_kept)
    reduced = np.zeros(len(variables), np.int64)
    reduced[np.r_[columns, rows]] = np.arange(len(columns) + len(rows))
    members = np.flatnonzero(owners >= 0)
    members = members[np.lexsort((owners[members] != members, reduced[owners[members]]))]
    starts = np.searchsorted(reduced[owners[members]], np.arange(len(columns) + len(rows) + 1))
    (_, row_starts, at), values = tableau.part(rows, is_kept)
    pattern = Pattern((len(rows), len(columns)), row_starts, reduced[at].astype(np.int32))
    derived, fixed = np.flatnonzero((~is_kept & ~is_fixed)[:n]), np.flatnonzero(is_fixed)
    transposed = _summed(tableau.columns, tableau.rows, tableau.values, len(variables))
    return Reduction(
        SparseMatrix(pattern, values),
        members=members,
        starts=starts,
        slopes=slopes[members],
        shifts=tableau.part(members, is_fixed),
        costs=transposed.part(columns, variables < n),
        derived=derived,
        derivations=tableau.part(derived, is_kept | is_fixed),
        fixed=fixed,
        shares=transposed.part(fixed, (variables < n) | (owners >= 0)),
        scale=_scale(structure.matrix),
    )
