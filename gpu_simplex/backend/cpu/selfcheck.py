"""A known-answer check, which each CPU kernel passes before a process trusts it."""

import numpy as np

from gpu_simplex.abi.arguments import REPLACEABLE
from gpu_simplex.abi.codes import OPTIMAL, VECTORS
from gpu_simplex.backend import known_answers, route
from gpu_simplex.backend.chunk import Chunk
from gpu_simplex.backend.columns import Picks, Survey
from gpu_simplex.backend.contract import BackendUnavailable, Options, empty_fields
from gpu_simplex.backend.cpu import dualiser, host, library, mapper, packer, quadratic, scan, search
from gpu_simplex.backend.duality import Split
from gpu_simplex.backend.programs import Found, Programs
from gpu_simplex.backend.route import Route, Start
from gpu_simplex.base.sparse import SparseMatrix

#: The LPs span more than one vector in each direction.
_SHAPE = 9, 11


def _scans_rightly() -> bool:
    numbers = np.resize([0.0, -0.5, 4, 1], 101)
    measures = scan.span_of(numbers, True) == (0.5, 4)
    return measures and scan.span_of(np.append(numbers, np.nan), False) is None


def _packs_rightly() -> bool:
    """Of eleven columns the first and the last vary, and are the same, until a constant changes."""
    table = np.tile(np.arange(11.0), (3, 1))
    table[:, 0] = table[:, -1] = 1, 2, 3
    found, packed = Survey.starting_with(table[0]), np.zeros((3, 1))
    packer.survey([table], [found], 0)
    columns = np.flatnonzero(found.varies)
    constants = np.where(found.varies, np.nan, found.usual)
    picks = Picks(constants, -1, columns, np.zeros_like(columns), 1)
    is_right = columns.tolist() == [0, 10] and packer.pack([table], [picks], packed)
    table[2, 9] = np.inf
    is_right = is_right and packed.tolist() == [[1], [2], [3]]
    return is_right and not packer.pack([table], [picks], packed)


def _passes(kernels: tuple[str, ...], which: slice, is_anchored: bool = False) -> bool:
    """Whether the first of some kernels solves some of the cases, without help from the next."""
    cases = known_answers.cases(*_SHAPE)
    start = Start(known_answers.first_optimum(cases) if is_anchored else None)
    chunk = cases.cut(which)
    task = known_answers.task_for(chunk, Route(kernels=kernels, start=start))
    task = task._replace(shares_costs=kernels[0] == route.BOUND_SCREEN)
    out = empty_fields(np, task)
    for array in out.values():
        array.fill(1)  # Memory from an earlier check could hold the right answers.
    ran = host.plan(task).workers[0](chunk, out)
    return ran == kernels[:1] and known_answers.are_right(out, which)


def _maps_rightly() -> bool:
    """Take the cases through a reduction that only halves the rows."""
    (m, n), which = _SHAPE, known_answers.OPTIMAL_ONES
    chunk = known_answers.cases(m, n).cut(which)
    task = known_answers.task_for(chunk, Route(kernels=(route.TABLEAU,)))._replace(outputs=VECTORS)
    matrix = SparseMatrix.from_dense(task.shared_matrix)
    reduction = known_answers.halving(matrix)
    maps = mapper.CpuMapper(reduction, task._replace(pattern=matrix.pattern, matrix=matrix.values))
    numbers = {name: np.zeros((chunk.size, getattr(chunk, name).shape[1])) for name in REPLACEABLE}
    reduced = chunk.with_arrays(numbers | dict(A=chunk.A / 2))
    found, out = empty_fields(np, task), empty_fields(np, task)
    maps.reduce(chunk, reduced)
    host.plan(task).workers[0](reduced, found)
    return not maps.restore(chunk, found, out) and known_answers.are_right(out, which)


def _dualises_rightly() -> bool:
    """The line that is nearest to five points, in the 1-norm, goes through four of them."""
    A = np.hstack([np.ones((5, 1)), np.arange(5.0)[:, None], np.eye(5), -np.eye(5)])[None]
    y, is_slack = np.array([[1.0, 3, 9, 7, 9]]), np.arange(12)[None] >= 2
    lower, zero = np.where(is_slack, 0, -np.inf), np.zeros(1)
    lp = Chunk(1, 1.0 * is_slack, A, y, y, lower, np.full((1, 12), np.inf), zero, zero, None, None)
    split = Split(np.arange(2), np.arange(2, 12), np.arange(10) % 5, zero[:0], zero)
    tableau = Route(kernels=(route.TABLEAU,))
    task = known_answers.task_for(lp, tableau)._replace(outputs=("x",))
    maps = dualiser.Dualiser(split, task, A.size)
    duals = maps.duals_of(lp, None, dict.fromkeys(dualiser.NUMBERS, True))
    own = known_answers.task_for(duals.chunk, tableau)._replace(outputs=VECTORS)
    host.plan(own).workers[0](duals.chunk, found := empty_fields(np, own))
    left = maps.restore(lp, duals, found, out := empty_fields(np, task))
    return not left and np.allclose(out["x"][0, :5], [1, 2, 0, 0, 4])


def _searches_rightly(kernel: str) -> bool:
    """Solve a knapsack that needs cuts or branches, with few enough items to try all choices."""
    n = _SHAPE[1]
    weights, values = (np.arange(n)[None] * step % 13 + 20.0 for step in (5, 7))
    choices = np.arange(2**n)[:, None] >> np.arange(n) & 1
    most = ((choices * values).sum(axis=1) * ((choices * weights).sum(axis=1) <= 111)).max()
    zeros, row = np.zeros((1, n)), np.zeros((1, 1))
    bounds = row - np.inf, row + 111, zeros, zeros + 1
    pattern, ones = SparseMatrix.from_dense(weights).pattern, np.ones(n, bool)
    programs = Programs(1, pattern, ones, weights, -values, *bounds, zeros, row, row[0], row[0])
    searcher, found = search.Searcher(programs, Options(max_iter=1000), kernel), Found.nothing(1, n)
    searcher.search(programs, None, found, search.SearchRules(gap=0.0, max_nodes=2**n))
    return bool(found.status[0] == OPTIMAL and (found.x * values).sum() == most)


def _solves_qps() -> bool:
    """Once from cold, and once from an anchor."""
    cases = known_answers.quadratic_cases(*_SHAPE)
    for anchors in (None, known_answers.first_optimum(cases)):
        task = known_answers.task_for(cases, Route(start=Start(anchors)))
        quadratic.plan(task).workers[0](cases, out := empty_fields(np, task))
        if not known_answers.are_right(out, is_quadratic=True):
            return False
    return True


def _is_right(kernel: str) -> bool:
    if kernel == route.PRINCIPAL:
        return _solves_qps()
    if kernel in search.KERNELS:
        return _searches_rightly(kernel)
    if kernel == dualiser.KERNEL:
        return _dualises_rightly()
    if kernel == "scan":
        return _scans_rightly()
    if kernel == packer.KERNEL:
        return _packs_rightly()
    if kernel == mapper.KERNEL:
        return _maps_rightly()
    if kernel in (route.TABLEAU, route.SPARSE):
        return _passes((kernel,), known_answers.ALL)
    if kernel == route.LANES:
        return _passes((kernel, route.TABLEAU), known_answers.OPTIMAL_ONES)
    return _passes((kernel, route.TABLEAU), known_answers.AT_FIRST_OPTIMUM, is_anchored=True)


def require_passed(kernel: str) -> None:
    if not _is_right(kernel):
        raise BackendUnavailable(
            f"the {kernel} kernel gave wrong answers in its self-check; {library.REMEDY}"
        )
