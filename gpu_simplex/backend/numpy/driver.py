"""The whole solve of a chunk: load, search, verify, and try again where need be."""

import numpy as np

from gpu_simplex.abi.codes import (
    AT_LOWER,
    AT_UPPER,
    AT_ZERO,
    BASIC,
    DRIFTED,
    INFEASIBLE,
    ITERATION_LIMIT,
    METHODS,
    NUMERICAL_TROUBLE,
    OPTIMAL,
    UNBOUNDED,
)
from gpu_simplex.abi.tolerances import REFRESH, RESTART, UNIQUE_SHARE, Attempt
from gpu_simplex.backend.chunk import Chunk
from gpu_simplex.backend.contract import Ran, Task
from gpu_simplex.backend.jobs import tables_for
from gpu_simplex.backend.numpy import careful, inverse, load, tableau
from gpu_simplex.backend.numpy.pivot import refresh
from gpu_simplex.backend.numpy.scaling import scale_factors
from gpu_simplex.backend.numpy.simplex import search
from gpu_simplex.backend.numpy.state import ChunkData, Rules, State, load_data, rules_for
from gpu_simplex.backend.numpy.verify import Certificate, certify
from gpu_simplex.base import deadline
from gpu_simplex.base.arrays import Array
from gpu_simplex.base.leeway import uncrossed


def start(
    data: ChunkData, index: Array, rules: Rules, wanted: Array | None, thorough: bool
) -> State:
    """Build the tableaux of the LPs `index`, for the `wanted` bases if there are any."""
    part = data[index]
    if rules.scaled:
        scale = scale_factors(part.A if part.A.strides[0] else part.A[:1], thorough)
    else:
        scale = 1 + 0 * part.cost  # in the data's own kind of number
    form = inverse if rules.revised or rules.method == "revised" else tableau
    s = load.start_from_rows(part, index, scale, rules, form)
    which = np.ones(len(index), bool)
    if wanted is None:
        wanted = load.want_free_columns(part)
        which = (wanted[:, : s.n] == BASIC).any(axis=1)
    if which.any():
        some = s[which]
        load.install(some, part[which], wanted[which])
        s[which] = some
    return s


def _rebuild(s: State, data: ChunkData, keep_basis: bool) -> State:
    rebuilt = start(data, s.index, s.rules, load.current_basis(s) if keep_basis else None, True)
    rebuilt.steps, rebuilt.step_limit = s.steps, s.step_limit
    return rebuilt


def _set_tolerances(s: State, data: ChunkData, attempt: Attempt) -> None:
    reduced_costs = np.concatenate([s.reduced_cost, data.cost * s.scale], axis=1)
    largest_value, largest_dual = (abs(a).max(axis=1, initial=0) for a in (s.value, reduced_costs))
    s.primal_tol[:] = np.maximum(attempt.working_tol * s.bound_unit, attempt.noise * largest_value)
    s.dual_tol[:] = np.maximum(attempt.working_tol * s.cost_unit, attempt.noise * largest_dual)


def _refresh(s: State, data: ChunkData, attempt: Attempt) -> State:
    if s.rules.careful:
        careful.recompute(s, data[s.index], attempt)
    elif s.needs_refresh.any():
        refresh(s, data[s.index])
    return s


def _round(s: State, data: ChunkData, attempt: Attempt, turn: int) -> Array:
    """Search, and say which verdicts rest on values or reduced costs that have to be recomputed."""
    own, before = data[s.index], s.steps.copy()
    if s.rules.careful:
        careful.find_infeasibilities(s, own, attempt, turn)
        search(s, data)
        if s.rules.method == "dual":
            careful.hand_over_infeasibility(s, attempt)
        s.primal_tol[:] = s.dual_tol[:] = 0  # There is no noise left for the check to tidy.
    else:
        _set_tolerances(s, own, attempt)
        careful.cap_terms(s, own)
        search(s, data)
    stale = s.steps > before if s.rules.careful else s.needs_refresh
    return stale & ~np.isin(s.verdict, (ITERATION_LIMIT, NUMERICAL_TROUBLE, DRIFTED))


def _attempt(
    first: State, data: ChunkData, attempt: Attempt, max_iter: int, out: dict[str, Array]
) -> list[State]:
    """Go round until each verdict can be checked. Gives the LPs that deserve another attempt."""
    waiting, failed = [_refresh(first, data, attempt)], []
    for turn in range(first.variable_at.shape[1] + 50):
        groups, waiting = waiting, []
        for s in groups:
            stale = _round(s, data, attempt, turn)
            if (drifted := s.verdict == DRIFTED).any():
                waiting.append(_refresh(_rebuild(s[drifted], data, True), data, attempt))
            if stale.any():
                waiting.append(_refresh(s[stale], data, attempt))
            if (again := stale | drifted).all():
                continue
            s = s[~again] if again.any() else s
            s = s[_conclude(s, data[s.index], attempt, max_iter, out)]
            if s.rules.careful and len(s.index):
                spent = careful.spend_tolerance(s, data[s.index], attempt)
                waiting += [s[spent]] if spent.any() else []
                s = s[~spent]
            failed += [s] if len(s.index) else []
    for s in waiting:
        s.verdict[:] = NUMERICAL_TROUBLE
        _conclude(s, data[s.index], attempt, max_iter, out)
    return failed + waiting


def solve_chunk(task: Task, chunk: Chunk, out: dict[str, Array]) -> Ran:
    task = task._replace(options=task.options._replace(method=task.method))
    with np.errstate(all="ignore"):
        data, sense = load_data(task, chunk)
        solve_data(task, chunk.basis, data, rules_for(task.options), out)
        out["objective"][:] = out["objective"] * sense + chunk.offset
        for name in {"duals", "reduced_costs"} & set(out):
            out[name][:] = out[name] * sense[:, None] + 0.0
    return task.route.kernels


def solve_data(
    task: Task, basis: Array | None, data: ChunkData, rules: Rules, out: dict[str, Array]
) -> None:
    """Work down the ladder of attempts until each verdict passes its check."""
    options, (m, n) = task.options, task.shape
    attempts, digits, *_ = tables_for(task)
    ladder = [Attempt(*row) for row in attempts]
    data.lower, data.upper = uncrossed(data.lower, data.upper, n, digits, ladder[0])
    crossed = load.crossed(data)
    _reject(out, crossed, m, n)
    index = np.flatnonzero(~crossed)
    if not len(index):
        return
    wanted = None if basis is None else np.broadcast_to(basis, data.cost.shape)[index]
    rules = rules._replace(min_pivot=ladder[0].pivot)
    groups = [start(data, index, rules, wanted, thorough=False)]
    for rung, attempt in enumerate(ladder):
        if rung:
            method, revised = METHODS[int(attempt.method)], options.method == "revised"
            rules = Rules(method, scaled=rules.scaled, revised=revised, observer=rules.observer)
            rules = rules._replace(careful=True, digits=digits)
        failed = []
        for s in groups:
            s.rules = rules._replace(
                min_pivot=attempt.pivot,
                rounding=attempt.rounding,
                runaway=attempt.runaway,
                is_deep=bool(attempt.is_deep),
            )
            s.step_limit[:] = np.minimum(options.max_iter, s.steps + attempt.budget * (m + n + 50))
            if attempt.start != REFRESH:
                s = _rebuild(s, data, keep_basis=attempt.start != RESTART)
            failed += _attempt(s, data, attempt, options.max_iter, out)
        groups = failed


def _conclude(
    s: State, data: ChunkData, attempt: Attempt, max_iter: int, out: dict[str, Array]
) -> Array:
    """Write the results as they stand, and say which LPs deserve another attempt."""
    certificate = certify(s, data, attempt)
    passed = certificate.residual <= attempt.accept
    limited = (s.verdict == ITERATION_LIMIT) & ((s.steps >= max_iter) | deadline.has_passed())
    status = np.where(passed | limited, s.verdict, NUMERICAL_TROUBLE)
    certificate.residual[~passed] = np.nan
    for name, values in _fields(s, data, certificate, status).items():
        if name in out:
            out[name][s.index] = values
    return ~passed & ~limited


def _fields(s: State, data: ChunkData, c: Certificate, status: Array) -> dict[str, Array]:
    n, optimal = s.n, status == OPTIMAL
    point = np.where((optimal | (status == UNBOUNDED))[:, None], c.point + 0.0, np.nan)
    duals = np.where(optimal[:, None], c.duals, np.nan)
    ray = np.where(np.isin(status, (INFEASIBLE, UNBOUNDED))[:, None], c.ray + 0.0, 0)
    at_upper = c.vertex == data.upper
    at_lower = (c.vertex == data.lower) & ~(at_upper & (c.duals < 0))
    level = UNIQUE_SHARE * abs(data.cost * s.scale).max(axis=1, initial=0, keepdims=True)
    idle = ~c.basic & (data.lower < data.upper) & (abs(c.duals) * s.scale <= level)
    return dict(
        status=status,
        iterations=s.steps,
        objective=np.where(optimal, (data.cost * c.vertex).sum(axis=1), np.nan),
        residual=c.residual,
        unique=optimal & ~idle.any(axis=1),
        x=point[:, :n],
        row_activity=point[:, n:],
        duals=duals[:, n:],
        reduced_costs=duals[:, :n],
        basis=np.select([c.basic, at_lower, at_upper], [BASIC, AT_LOWER, AT_UPPER], AT_ZERO),
        ray=ray[:, :n],
        farkas=ray[:, n:],
    )


def _reject(out: dict[str, Array], crossed: Array, m: int, n: int) -> None:
    out["status"][crossed] = INFEASIBLE
    for name in ("iterations", "residual", "unique"):
        out[name][crossed] = 0
    for name in {"objective", "x", "row_activity", "duals", "reduced_costs"} & set(out):
        out[name][crossed] = np.nan
    if "basis" in out:
        out["basis"][crossed] = [AT_LOWER] * n + [BASIC] * m
