"""Why an LP is infeasible: constraints that cannot hold together, and can once any one is dropped.

An LP's *members* are a boolean for each row, then for each lower bound, then for each upper bound.
Those that a Farkas certificate uses cannot hold together. Each is then dropped on trial, and a
trial that stays infeasible gives a smaller certificate.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gpu_simplex.abi.arguments import BOUNDS, NO_BOUND
from gpu_simplex.abi.codes import INFEASIBLE, NO_VERDICT
from gpu_simplex.abi.tolerances import CANCELLED_SLOPE
from gpu_simplex.base import deadline
from gpu_simplex.base.arrays import Array, to_host
from gpu_simplex.base.batched import Shape, index_batch
from gpu_simplex.base.warning import warn
from gpu_simplex.io.errors import printable
from gpu_simplex.model.problem import (
    Problem,
    batch_of,
    check_is_continuous,
    names_of,
    with_batch,
    with_coarse,
    with_one_linear_objective,
)
from gpu_simplex.model.replacement import with_arguments
from gpu_simplex.model.result import fields_of
from gpu_simplex.model.snapshot import Snapshot
from gpu_simplex.solver.api import solve
from gpu_simplex.solver.options import checked_time_limit
from gpu_simplex.solver.products import all_bounds, matrices_of

_PIECE_NUMBERS = 1 << 21
#: Each LP's trials in the first round. Few, since one that succeeds makes the others worthless.
_FIRST_TRIALS, _GROWTH = 8, 4
#: A conflict prints at most this many members.
_LISTED = 20


class Findings(NamedTuple):
    """A problem's conflicts, as each LP's members."""

    problem: Problem
    members: Array
    #: Of the bounds and the varied numbers, once they have been `kept`.
    snapshots: tuple[Snapshot, ...] = ()
    #: The members whose numbers varied in the batch that was solved.
    varies: Array | None = None

    def kept(self) -> "Findings":
        """Take snapshots of the bounds, since the caller may write over its arrays."""
        batch = batch_of(self.problem)
        bounds = {name: Snapshot.of(batch.arguments[name]) for name in BOUNDS}
        varied = [Snapshot.of(change.numbers) for change in batch.varied]
        changes = zip(batch.varied, varied, strict=True)
        kept = batch._replace(
            arguments=batch.arguments | {name: each.numbers for name, each in bounds.items()},
            varied=tuple(change._replace(numbers=each.numbers) for change, each in changes),
        )
        snapshots, varies = (*bounds.values(), *varied), _varied_members(self.problem)
        return Findings(with_batch(self.problem, kept), self.members, snapshots, varies)

    def select(self, key: Any) -> "Findings":
        problem = self.problem[key]
        snapshots = tuple(each.select(self.problem.batch_shape, key) for each in self.snapshots)
        return Findings(problem, index_batch(self.members, 1, key), snapshots, self.varies)

    def most_common(self) -> list[tuple[int, int]]:
        """Count each distinct conflict of a flat batch, and find the first LP that has it."""
        found = np.flatnonzero(self.members.any(axis=1))
        keys = np.packbits(self.members[found], axis=1)
        _, firsts, counts = np.unique(keys, axis=0, return_index=True, return_counts=True)
        order = np.lexsort((firsts, -counts))
        return list(zip(counts[order].tolist(), found[firsts[order]].tolist(), strict=True))

    def lines(self, most: int) -> list[str]:
        """Name up to `most` members of one LP's conflict, with their bounds."""
        for snapshot in self.snapshots:
            snapshot.check("the conflict's bounds")
        (rows, columns), (m, n) = names_of(self.problem), self.problem.shape
        row_lower, row_upper, lower, upper = (each[0] for each in _bounds(self.problem[None]))
        low, high = np.r_[row_lower, lower, upper], np.r_[row_upper, lower, upper]
        is_zero = ((low == 0) | np.isinf(low)) & ((high == 0) | np.isinf(high))
        varies = _varied_members(self.problem) if self.varies is None else self.varies
        members = _by_likely_cause(self.members, varies, is_zero, most, (m, n))

        def line(k: int) -> str:
            if k < m:
                return f"row {_between(rows[k], low[k], high[k])}"
            sign = ">=" if k < m + n else "<="
            return f"bound {printable(columns[(k - m) % n])} {sign} {low[k] + 0.0:.10g}"

        lines, rest = list(map(line, members[:most].tolist())), members[most:]
        if len(rest):
            zeros = ", all with bounds of zero" * bool(is_zero[rest].all())
            lines.append(f"and {len(rest):,} more{zeros}")
        return lines


class Conflict:
    """For each LP, the constraints in its conflict. An LP that is not infeasible has none.

    Attributes
    ----------
    rows : bool, (..., m)
    lower, upper : bool, (..., n)
        The columns' bounds.
    """

    def __init__(self, found: Findings) -> None:
        self._found = found
        self.rows, self.lower, self.upper = _split(found.members, found.problem.shape)

    @property
    def batch_shape(self) -> Shape:
        """The problem's batch axes. Index them to print one LP's conflict."""
        return self._found.problem.batch_shape

    def __getitem__(self, key: Any) -> "Conflict":
        return Conflict(self._found.select(key))

    def __repr__(self) -> str:
        problem, members, *_ = self._found
        if self.batch_shape:
            count = int(members.any(axis=-1).sum())
            return f"Conflict({count:,} of {problem.size:,} LPs; index one to print it)"
        if not members.any():
            return "No conflict: the LP was not found to be infeasible"
        return "\n  ".join(["These cannot hold together:", *self._found.lines(_LISTED)])


def findings_of(conflict: Conflict) -> Findings:
    return conflict._found


def _varied_members(problem: Problem) -> Array:
    """The rows and bounds with a number that `vary` changes, or that differs within the batch."""
    (m, n), varies = problem.shape, np.zeros(problem.shape[0] + 2 * problem.shape[1], bool)
    starts = dict(A=0, row_lower=0, row_upper=0, lower=m, upper=m + n)
    for argument, position in batch_of(problem).entries:
        if argument in starts:
            varies[starts[argument] + position[0]] = True
    for name in BOUNDS:
        if problem.size and not (given := batch_of(problem).arguments[name]).shared:
            values, axes = to_host(given.array), tuple(range(len(given.batch_shape)))
            differs = values.min(axis=axes) != values.max(axis=axes)
            varies[starts[name] : starts[name] + len(differs)] |= differs
    return varies


def _by_likely_cause(
    is_member: Array, varies: Array, is_zero: Array, most: int, shape: tuple[int, int]
) -> Array:
    """One LP's members, with the varied numbers and the bounds that are not zero first.

    If only `most` are shown, the varied ones lead. A column's two bounds stay together.
    """
    (m, n), members = shape, np.flatnonzero(is_member)
    ranks = np.where(varies, int(len(members) <= most), 1 + is_zero)[members]
    places, best = np.where(members < m + n, members, members - n), np.full(m + n, 2)
    np.minimum.at(best, places, ranks)
    return members[np.lexsort((places, best[places]))]


def _between(name: str, low: float, high: float) -> str:
    name, low, high = printable(name), low + 0.0, high + 0.0
    if low == high:
        return f"{name} = {low:.10g}"
    if low == -np.inf or high == np.inf:
        return f"{name} <= {high:.10g}" if low == -np.inf else f"{name} >= {low:.10g}"
    return f"{low:.10g} <= {name} <= {high:.10g}"


def conflict(problem: Problem, **solve_options: Any) -> Conflict:
    """For each infeasible LP, constraints that cannot hold together, and can once any is dropped.

    It gives a `Conflict` with the batch axes of `problem`. An LP may have other conflicts too, so
    mending this one need not make it feasible. `solve_options` are those of `solve`.

    Examples
    --------
    >>> names = dict(row_names=["order", "hours"], col_names=["desks", "chairs"])
    >>> conflict(Problem([1, 1], [[1, 0], [4, 1]], [150, 0], np.inf, 0, [120, 9], **names))
    These cannot hold together:
      row order >= 150
      bound desks <= 120
    """
    check_is_continuous("conflict", problem)
    with deadline.after(checked_time_limit(solve_options.get("time_limit"))):
        return Conflict(minimised(from_certificates(problem, solve_options), solve_options).kept())


def _asking_for_certificates(options: dict[str, Any]) -> dict[str, Any]:
    return {**options, "outputs": ("farkas",), "then": None}


def minimised(rough: Findings, options: dict[str, Any]) -> Findings:
    """The same conflicts, less each member that they can do without."""
    problem, members = rough.problem, rough.members.copy()
    options = _asking_for_certificates(options)
    flat, is_minimal = members.reshape(problem.size, members.shape[-1]), True
    options |= dict(basis=None, progress=False, method=options.get("method", "dual"))
    for which, piece in _some(problem, np.any(flat, axis=1)):
        flat[which], is_decided = _reduced(piece, flat[which], options)
        is_minimal &= is_decided
    if not is_minimal:
        warn("some trials got no verdict, so a conflict may not be minimal")
    return Findings(problem, members)


def from_certificates(problem: Problem, options: dict[str, Any]) -> Findings:
    """Constraints that cannot hold together, though some may be spare."""
    result, (m, n) = (
        solve(with_one_linear_objective(problem), **_asking_for_certificates(options)),
        problem.shape,
    )
    status, farkas = (to_host(fields_of(result)[name]) for name in ("status", "farkas"))
    if undecided := int(np.isin(status, NO_VERDICT).sum()):
        warn(f"{undecided:,} LPs got no verdict, and so no conflict")
    members = np.zeros((problem.size, m + 2 * n), bool)
    for which, piece in _some(problem, status.ravel() == INFEASIBLE):
        members[which] = _support(piece, farkas.reshape(problem.size, m)[which])
    return Findings(problem, members.reshape(*problem.batch_shape, m + 2 * n))


def trial_work(problem: Problem) -> int:
    """A rough cost of one trial: the model's numbers, times the pivots."""
    return _numbers(problem) * (min(problem.shape) + 10)


def _numbers(problem: Problem) -> int:
    return 4 * sum(problem.shape) + math.prod(batch_of(problem).arguments["A"].item_shape) + 1


def _pieces(count: int, problem: Problem) -> Iterator[slice]:
    size = max(_PIECE_NUMBERS // _numbers(problem), 8)
    return (slice(start, start + size) for start in range(0, count, size))


def _some(problem: Problem, is_wanted: Array) -> Iterator[tuple[Array, Problem]]:
    """Some LPs in flat batches of bounded size, with their flat positions."""
    batch, positions = problem if problem.batch_shape else problem[None], np.flatnonzero(is_wanted)
    for part in _pieces(len(positions), problem):
        yield positions[part], batch[np.unravel_index(positions[part], batch.batch_shape)]


def _split(members: Array, shape: tuple[int, int]) -> list[Array]:
    return np.split(members, [shape[0], sum(shape)], axis=-1)


def _bounds(problem: Problem) -> list[Array]:
    """A flat batch's bounds: the rows' lower and upper ones, and then the columns'."""
    (low, high), n = all_bounds(batch_of(problem)), problem.shape[1]
    return [low[:, n:], high[:, n:], low[:, :n], high[:, :n]]


def _support(problem: Problem, y: Array) -> Array:
    """The members that each LP's certificate uses, or the bounds that cross the most."""
    row_lower, row_upper, lower, upper = _bounds(problem)
    matrices = matrices_of(batch_of(problem))
    slope, size = matrices.left(y), matrices.absolute().left(abs(y))
    counts = abs(slope) > CANCELLED_SLOPE * size
    at_lower, at_upper = (slope > 0) & (lower > -np.inf), (slope < 0) & (upper < np.inf)
    members = np.hstack([y != 0, counts & at_lower, counts & at_upper])
    m, n = problem.shape
    for k in np.flatnonzero(~y.any(axis=1)):  # Other bounds may cross too, by what is excused.
        low, high = np.r_[row_lower[k], lower[k]], np.r_[row_upper[k], upper[k]]
        is_alone = (low == np.inf) | (high == -np.inf)
        with np.errstate(invalid="ignore"):
            v = int(np.where(is_alone, np.inf, low - high).argmax())
        members[k, v] = v < m or high[v] > -np.inf
        members[k, v + n * (v >= m)] |= low[v] < np.inf or high[v] == -np.inf
    return members


def _with_only(problem: Problem, members: Array) -> Problem:
    """The question whether some members can hold together."""
    rows, lower, upper = _split(members, problem.shape)
    masks = dict(row_lower=rows, row_upper=rows, lower=lower, upper=upper)
    own = zip(masks.items(), _bounds(problem), strict=True)
    given = {name: np.where(mask, bounds, NO_BOUND[name]) for (name, mask), bounds in own}
    question = with_arguments(
        with_one_linear_objective(problem), given | dict(c=np.zeros(problem.shape[1]))
    )
    return with_coarse(question, batch_of(problem).coarse)


def _reduced(problem: Problem, members: Array, options: dict[str, Any]) -> tuple[Array, bool]:
    """The minimal members of a flat batch, and whether every trial got a verdict."""
    # One that is needed is needed in any smaller set too.
    untried, count, is_decided = members.copy(), _FIRST_TRIALS, True
    while untried.any():
        owners, dropped = np.nonzero(untried & (untried.cumsum(axis=1, dtype=np.int32) <= count))
        smallest = members.copy()
        for part in _pieces(len(owners), problem):
            lps, kept = owners[part], members[owners[part]]
            kept[np.arange(len(lps)), dropped[part]] = False
            trials = _with_only(problem[lps], kept)
            result = solve(trials, **options)
            status = to_host(result.status)
            is_decided &= not np.isin(status, NO_VERDICT).any()
            needed, spare = status != INFEASIBLE, np.flatnonzero(status == INFEASIBLE)
            untried[lps[needed], dropped[part][needed]] = False
            if len(spare):
                found = kept[spare] & _support(trials[spare], to_host(result.farkas)[spare])
                _keep_smallest(smallest, lps[spare], found)
        members, count = smallest, min(count * _GROWTH, members.shape[1])
        untried &= members
    return members, is_decided


def _keep_smallest(smallest: Array, owners: Array, found: Array) -> None:
    sizes = found.sum(axis=1)
    order = np.lexsort((sizes, owners))
    best = order[np.unique(owners[order], return_index=True)[1]]
    best = best[sizes[best] < smallest[owners[best]].sum(axis=1)]
    smallest[owners[best]] = found[best]
