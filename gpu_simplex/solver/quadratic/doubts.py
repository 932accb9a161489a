"""A second chance for the QPs that have no verdict.

Whether a QP is feasible, and whether it has a ray, are linear questions. So the simplex method
answers them, with all its rules for tolerance, for crossed bounds and for dust.
"""

import numpy as np

from gpu_simplex import backend as backends
from gpu_simplex.abi.arguments import RANKS
from gpu_simplex.abi.codes import INFEASIBLE, NUMERICAL_TROUBLE, OPTIMAL, UNBOUNDED, VECTORS
from gpu_simplex.abi.tolerances import MAX_ENTRIES, MOST_LEEWAYS, Attempt, attempts
from gpu_simplex.base.arrays import Array, checked_span, to_host
from gpu_simplex.base.batched import Batched, joined_rows, parts
from gpu_simplex.base.checker import Checker, Errors
from gpu_simplex.base.digits import largest_shares, table_of
from gpu_simplex.base.leeway import noise
from gpu_simplex.base.matrices import Matrices
from gpu_simplex.model.batch import Batch
from gpu_simplex.solver.answers import Answers, Fields, put, some_of
from gpu_simplex.solver.options import Settings
from gpu_simplex.solver.pieces import PIECE_NUMBERS
from gpu_simplex.solver.pipeline import Pipeline
from gpu_simplex.solver.runner import Runner


def _with(batch: Batch, **arrays: Array) -> Batch:
    return batch.replacing({name: Batched(a, RANKS[name]) for name, a in arrays.items()})


def _written_out(batch: Batch) -> Batch:
    """With each argument whole, and on the host."""
    full = {
        name: to_host(batch.full(name)).astype(np.float64, copy=False) for name in batch.arguments
    }
    return _with(batch, **full)._replace(pattern=None, originals={}, samples=())


def _row_errors(qps: Batch, x: Array, tol: float) -> Array:
    """Each point's residual on the rows as they were given."""
    (m, n), given = qps.shape, {name: each.array for name, each in qps.arguments.items()}
    low, high = (
        np.hstack(
            [
                np.broadcast_to(given[side], x.shape),
                np.broadcast_to(given[f"row_{side}"], (len(x), m)),
            ]
        )
        for side in ("lower", "upper")
    )
    checker = Checker(Matrices(given["A"]), low, high, n)
    rule = Attempt(*attempts(tol, qps.shape, largest_shares(table_of(qps.coarse, qps.shape), n))[0])
    activity, terms = checker.rows_at(x)
    target = checker.row_targets(activity, np.zeros(activity.shape, bool), activity)
    sizes = terms + abs(target)
    excused = rule.row_digits * sizes + noise(low, high, rule)
    return Errors(abs(activity - target), sizes + MOST_LEEWAYS / tol * excused).worst()


def _widened(qps: Batch, feasible: Fields, settings: Settings) -> Fields:
    """Solve the QPs with any tolerance spent that their `feasible` points have needed."""
    given, x, rows = qps.arguments, feasible["x"], feasible["row_activity"]
    bounds = {}
    for prefix, reached in (("", x), ("row_", rows)):
        bounds[f"{prefix}lower"] = np.minimum(given[f"{prefix}lower"].array, reached)
        bounds[f"{prefix}upper"] = np.maximum(given[f"{prefix}upper"].array, reached)
    found = Runner(settings).run(_with(qps, **bounds), feasible["basis"]).on_host()
    with np.errstate(invalid="ignore"):
        found["residual"] = np.maximum(
            found["residual"], _row_errors(qps, found["x"], settings.options.tol)
        )
    return found


def _flat_rays(qps: Batch, settings: Settings) -> Fields:
    """Solve for a direction that no bound stops, and along which Q is zero."""
    given, n = {name: each.array for name, each in qps.arguments.items()}, qps.shape[1]
    cone = {
        side: np.where(np.isfinite(given[side]), 0.0, given[side]) for side in ("lower", "upper")
    }
    for side in ("row_lower", "row_upper"):
        cone[side] = joined_rows(
            np.where(np.isfinite(given[side]), 0.0, given[side]), np.zeros(n), 1
        )
    A = joined_rows(given["A"], (given["Q"] + given["Q"].swapaxes(-1, -2)) / 2, 2)
    lps = _with(qps.without_hessian(), A=A, **cone)
    lps = lps._replace(shape=A.shape[-2:], span=checked_span("Q", A), coarse=())
    return Pipeline(settings).run(lps).on_host()


def _second_answers(qps: Batch, settings: Settings) -> Fields:
    (m, n), tol = qps.shape, settings.options.tol
    found = Pipeline(settings).run(_with(qps.without_hessian(), c=np.zeros(n))).on_host()
    feasible = np.flatnonzero(found["status"] == OPTIMAL)
    found["status"][found["status"] != INFEASIBLE] = NUMERICAL_TROUBLE
    if not len(feasible):
        return found
    second = _widened(qps.flat(feasible), some_of(found, feasible), settings)
    second["iterations"] += found["iterations"][feasible]
    is_settled = np.isin(second["status"], (OPTIMAL, UNBOUNDED)) & (second["residual"] <= tol)
    put(found, feasible[is_settled], some_of(second, is_settled))
    if len(left := feasible[~is_settled]) and (m + n) * n <= MAX_ENTRIES:
        rays = _flat_rays(qps.flat(left), settings)
        has_ray = rays["status"] == UNBOUNDED
        found["status"][left[has_ray]], found["unique"][left] = UNBOUNDED, False
        found["ray"][left] = rays["ray"]
        for name in ("objective", "duals", "reduced_costs"):
            found[name][left] = np.nan
    return found


def settle_doubts(batch: Batch, which: Array, answers: Answers, settings: Settings) -> None:
    """Write any verdicts that can be found over the answers, which are on the host."""
    settings = settings._replace(outputs=VECTORS, progress=False)
    if backends.load(answers.backend).NEEDS_MANY and (cpu := backends.helper()):
        settings = settings._replace(
            backend=cpu.NAME, options=settings.options._replace(device=None)
        )
    for part in parts(len(which), max(PIECE_NUMBERS // (sum(batch.shape) + 1) ** 2, 1)):
        second = _second_answers(_written_out(batch.flat(which[part])), settings)
        second["iterations"] += answers.fields["iterations"][which[part]]
        has_verdict = second["status"] != NUMERICAL_TROUBLE
        put(answers.fields, which[part][has_verdict], some_of(second, has_verdict))
