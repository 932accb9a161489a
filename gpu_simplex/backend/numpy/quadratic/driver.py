"""The whole solve of a chunk of QPs: the ladder of attempts, and the result's fields."""

import numpy as np

from gpu_simplex.abi.codes import (
    AT_LOWER,
    AT_UPPER,
    BASIC,
    INFEASIBLE,
    ITERATION_LIMIT,
    NOT_CONVEX,
    NUMERICAL_TROUBLE,
    OPTIMAL,
    UNBOUNDED,
    VECTORS,
)
from gpu_simplex.abi.quadratic import FIRST_TOLERANCE, ROUND_COUNT, TIGHTENING, QuadraticAttempt
from gpu_simplex.abi.tolerances import REBUILD
from gpu_simplex.backend.chunk import Chunk
from gpu_simplex.backend.contract import Ran, Task, empty_fields
from gpu_simplex.backend.jobs import tables_for
from gpu_simplex.backend.numpy.load import crossed
from gpu_simplex.backend.numpy.quadratic.search import search
from gpu_simplex.backend.numpy.quadratic.start import first_tableaux, install, is_convex
from gpu_simplex.backend.numpy.quadratic.state import Tableaux
from gpu_simplex.backend.numpy.quadratic.verify import checked_optima
from gpu_simplex.backend.numpy.state import ChunkData, load_data
from gpu_simplex.base import deadline
from gpu_simplex.base.arrays import Array
from gpu_simplex.base.checker import normalised

#: The verdicts for which each field means something.
_KEPT_FOR = {
    **{name: [OPTIMAL] for name in ("objective", "duals", "reduced_costs", "unique")},
    **{name: [OPTIMAL, UNBOUNDED] for name in ("x", "row_activity")},
    "residual": [OPTIMAL, INFEASIBLE, UNBOUNDED],
    "ray": [UNBOUNDED],
    "farkas": [INFEASIBLE],
}


def _fields(
    s: Tableaux, verdicts: Array, rays: Array, residuals: Array, attempt: QuadraticAttempt
) -> dict[str, Array]:
    """Check the optima, and give all the answers in the caller's units."""
    n, found = s.n, checked_optima(s, attempt)
    residuals = np.where(verdicts == OPTIMAL, found.residual, residuals)
    is_unproven = (verdicts == OPTIMAL) & (residuals == np.inf)
    values, multipliers = found.values * s.scale + 0.0, found.multipliers / s.scale / s.weight
    is_fixed = ~s.is_loose & (s.lower == s.upper)
    return dict(
        status=np.where(is_unproven, NUMERICAL_TROUBLE, verdicts),
        iterations=s.steps,
        objective=found.objective / s.weight[:, 0],
        residual=residuals,
        unique=found.is_unique,
        x=values[:, :n],
        row_activity=values[:, n:],
        duals=multipliers[:, n:],
        reduced_costs=multipliers[:, :n],
        basis=np.where(is_fixed, np.where(multipliers < 0, AT_UPPER, AT_LOWER), s.side),
        ray=normalised((rays * s.scale)[:, :n]),
        farkas=normalised((-rays / s.scale)[:, n:]),
    )


def _try(
    s: Tableaux, index: Array, max_iter: int, attempt: QuadraticAttempt, out: dict[str, Array]
) -> None:
    """Search and check, with a tighter tolerance each time."""
    limits = np.minimum(max_iter, s.steps + attempt.budget * (s.side.shape[1] + 50))
    for turn in range(ROUND_COUNT):
        verdicts, rays, residuals = search(s, FIRST_TOLERANCE * TIGHTENING**turn, limits, attempt)
        for name, values in _fields(s, verdicts, rays, residuals, attempt).items():
            out[name][index] = values
        if not (again := (verdicts == OPTIMAL) & (out["status"][index] != OPTIMAL)).any():
            return
        s, index, limits = s[again], index[again], limits[again]


def _climb(
    task: Task,
    data: ChunkData,
    hessian: Array,
    basis: Array | None,
    index: Array,
    out: dict[str, Array],
) -> None:
    """Work down the ladder with the QPs at `index`, until each verdict passes its check."""
    max_iter = task.options.max_iter
    for rung, attempt in enumerate(map(QuadraticAttempt._make, tables_for(task).attempts)):
        if not len(index):
            return
        if rung:
            basis = out["basis"] if attempt.start == REBUILD else None
        s = first_tableaux(data[index], hessian[index], int(attempt.scaling_passes))
        s.steps += out["iterations"][index]
        install(s, None if basis is None else basis[index], attempt.flat)
        _try(s, index, max_iter, attempt, out)
        may_go_on = (out["iterations"][index] < max_iter) & (not deadline.has_passed())
        out["status"][index[may_go_on & (out["status"][index] == ITERATION_LIMIT)]] = (
            NUMERICAL_TROUBLE
        )
        index = index[out["status"][index] == NUMERICAL_TROUBLE]


def _solved(task: Task, chunk: Chunk, data: ChunkData, sense: Array) -> dict[str, Array]:
    """Crossed bounds get no verdict here, since the simplex method has the rule for them."""
    (m, n), size, Q = task.shape, chunk.size, chunk.Q
    assert Q is not None
    hessian = (Q + Q.swapaxes(1, 2)) * (sense[: 1 if task.shares_hessian else size] / 2)[
        :, None, None
    ]
    is_sound = is_convex(hessian, QuadraticAttempt(*tables_for(task).attempts[0]).hessian_digits)
    hessian = np.broadcast_to(hessian, (size, n, n))
    basis = None if chunk.basis is None else np.broadcast_to(chunk.basis, (size, n + m))
    out = empty_fields(np, task._replace(size=size, outputs=VECTORS))
    out["status"][:], out["iterations"][:] = np.where(is_sound, NUMERICAL_TROUBLE, NOT_CONVEX), 0
    out["basis"][:] = [AT_LOWER] * n + [BASIC] * m
    _climb(task, data, hessian, basis, np.flatnonzero(is_sound & ~crossed(data)), out)
    # A ray needs a feasible point. With no costs, one is optimal.
    has_ray, rays = np.flatnonzero(out["status"] == UNBOUNDED), out["ray"].copy()
    data.cost = np.zeros_like(data.cost)
    _climb(task, data, hessian, basis, has_ray, out)
    out["status"][has_ray[out["status"][has_ray] == OPTIMAL]] = UNBOUNDED
    return out | dict(ray=rays)


def solve_qps(task: Task, chunk: Chunk, out: dict[str, Array]) -> Ran:
    with np.errstate(all="ignore"):
        data, sense = load_data(task, chunk)
        found = _solved(task, chunk, data, sense)
        found["objective"] = found["objective"] * sense + chunk.offset
        for name in ("duals", "reduced_costs"):
            found[name] = found[name] * sense[:, None] + 0.0
    for name, verdicts in _KEPT_FOR.items():
        blank = 0 if name in ("unique", "ray", "farkas") else np.nan
        found[name][~np.isin(found["status"], verdicts)] = blank
    for name, array in out.items():
        array[:] = found[name]
    return task.route.kernels
