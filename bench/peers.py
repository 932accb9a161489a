"""Other solvers, each timed on its solve call alone, without presolve or model building.

A peer is a generator over a batch's LPs that gives (seconds, status, objective) for each. Where
the LPs share `A`, a simplex code keeps one model and starts from the previous basis.
"""

import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import daqp
import highspy
import numpy as np
import piqp
import swiglpk as glpk
from scipy import optimize, sparse

Answers = Iterator[tuple[float, int, float]]
#: The dense solvers take seconds for each LP beyond this many columns.
_DENSE_COLUMNS = 1100


class LP(NamedTuple):
    """A minimisation. The caller's objective is `sign` times its own, plus `offset`."""

    c: np.ndarray
    A: Any
    row_lower: np.ndarray
    row_upper: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    sign: int
    offset: float

    def objective(self, least: float) -> float:
        return self.sign * least + self.offset


class Batch:
    """The arguments of `Problem`, with one batch axis, as a sequence of LPs."""

    def __init__(self, arguments: dict) -> None:
        self.A, self.shape = arguments["A"], arguments["A"].shape[-2:]
        self.sign = -1 if arguments.get("maximize") else 1
        self.offset = arguments.get("offset", 0.0)
        given = dict(row_lower=-np.inf, row_upper=np.inf, lower=0.0, upper=np.inf) | arguments
        vectors = {name: np.asarray(given[name], float) for name in ("c", *LP._fields[2:6])}
        self.shares_matrix, self.shares_costs = self.A.ndim == 2, vectors["c"].ndim == 1
        shapes = [self.A.shape[:-2], *(v.shape[:-1] for v in vectors.values())]
        (self.size,) = np.broadcast_shapes(*shapes)
        self.vectors = {
            name: np.broadcast_to(v, (self.size, self.shape[not name.startswith("row_")]))
            for name, v in vectors.items()
        }

    def __getitem__(self, k: int) -> LP:
        c, *bounds = (np.array(v[k]) for v in self.vectors.values())
        A = self.A if self.shares_matrix else self.A[k]
        return LP(self.sign * c, A, *bounds, self.sign, self.offset)


def _dense(A: Any) -> np.ndarray:
    return A.toarray() if sparse.issparse(A) else np.array(A)


def _timed(call, *args, **kwargs):
    start = time.perf_counter()
    value = call(*args, **kwargs)
    return time.perf_counter() - start, value


def _glpk_bounds(setter, model, lower, upper):
    for k, (low, high) in enumerate(zip(lower.tolist(), upper.tolist(), strict=True), 1):
        kinds = [[glpk.GLP_FR, glpk.GLP_UP], [glpk.GLP_LO, glpk.GLP_DB]]
        setter(
            model, k, glpk.GLP_FX if low == high else kinds[low > -np.inf][high < np.inf], low, high
        )


def glpk_model(lp: LP):
    model, A = glpk.glp_create_prob(), sparse.coo_array(lp.A)
    glpk.glp_add_rows(model, A.shape[0])
    glpk.glp_add_cols(model, A.shape[1])
    rows, columns, values = (make(A.nnz + 1) for make in (*[glpk.intArray] * 2, glpk.doubleArray))
    entries = zip((A.row + 1).tolist(), (A.col + 1).tolist(), A.data.tolist(), strict=True)
    for k, entry in enumerate(entries, 1):
        rows[k], columns[k], values[k] = entry
    glpk.glp_load_matrix(model, A.nnz, rows, columns, values)
    return model


def set_glpk_numbers(model, lp: LP) -> None:
    _glpk_bounds(glpk.glp_set_row_bnds, model, lp.row_lower, lp.row_upper)
    _glpk_bounds(glpk.glp_set_col_bnds, model, lp.lower, lp.upper)
    for j, cost in enumerate(lp.c.tolist(), 1):
        glpk.glp_set_obj_coef(model, j, cost)


def run_glpk(batch: Batch, method: int) -> Answers:
    settings, model = glpk.glp_smcp(), None
    glpk.glp_init_smcp(settings)
    settings.msg_lev, settings.meth, settings.tm_lim = glpk.GLP_MSG_OFF, method, 10_000
    statuses = {glpk.GLP_OPT: 0, glpk.GLP_NOFEAS: 2, glpk.GLP_UNBND: 3}
    for lp in batch:
        if model is not None and not batch.shares_matrix:
            model = glpk.glp_delete_prob(model)
        model = model or glpk_model(lp)
        set_glpk_numbers(model, lp)
        seconds, _ = _timed(glpk.glp_simplex, model, settings)
        # The dual method stops at a proof that the dual is infeasible.
        otherwise = 3 if glpk.glp_get_dual_stat(model) == glpk.GLP_NOFEAS else 4
        status = statuses.get(glpk.glp_get_status(model), otherwise)
        yield seconds, status, lp.objective(glpk.glp_get_obj_val(model))


def run_highs(batch: Batch, strategy: int) -> Answers:
    solver, codes = highspy.Highs(), highspy.HighsModelStatus
    solver.silent()
    options = dict(presolve="off", threads=1, solver="simplex", simplex_strategy=strategy)
    for option, value in options.items():
        solver.setOptionValue(option, value)
    statuses = {codes.kOptimal: 0, codes.kInfeasible: 2, codes.kUnbounded: 3}
    m, n = batch.shape
    for k, lp in enumerate(batch):
        is_new = k == 0 or not batch.shares_matrix
        if is_new:
            A = sparse.csr_array(lp.A)
            solver.clearModel()
            solver.addVars(n, lp.lower, lp.upper)
            solver.addRows(m, lp.row_lower, lp.row_upper, A.nnz, A.indptr, A.indices, A.data)
        if is_new or not batch.shares_costs:
            solver.changeColsCost(n, np.arange(n), lp.c)
        solver.changeColsBounds(n, np.arange(n), lp.lower, lp.upper)
        for i in range(m):
            solver.changeRowBounds(i, lp.row_lower[i], lp.row_upper[i])
        seconds, _ = _timed(solver.run)
        status = statuses.get(solver.getModelStatus(), 4)
        yield seconds, status, lp.objective(solver.getObjectiveValue())


def run_daqp(batch: Batch) -> Answers:
    for lp in batch:
        lower = np.concatenate([lp.lower, lp.row_lower]).clip(-1e30, 1e30)
        upper = np.concatenate([lp.upper, lp.row_upper]).clip(-1e30, 1e30)
        sense = np.where(lower == upper, 5, 0).astype(np.intc)
        seconds, (x, _, flag, _) = _timed(daqp.solve, None, lp.c, _dense(lp.A), upper, lower, sense)
        yield seconds, {1: 0, -1: 2, -3: 3}.get(flag, 4), lp.objective(lp.c @ x if flag == 1 else 0)


def run_piqp(batch: Batch) -> Answers:
    """Its set-up factorises, and so counts as part of its solve."""
    statuses = {piqp.PIQP_SOLVED: 0, piqp.PIQP_PRIMAL_INFEASIBLE: 2, piqp.PIQP_DUAL_INFEASIBLE: 3}
    P = np.zeros((batch.shape[1],) * 2, order="F")
    for lp in batch:
        A, equal, solver = _dense(lp.A), lp.row_lower == lp.row_upper, piqp.DenseSolver()
        equations = np.asfortranarray(A[equal]), lp.row_lower[equal]
        others = np.asfortranarray(A[~equal]), lp.row_lower[~equal], lp.row_upper[~equal]
        rows = (part if len(part) else None for part in (*equations, *others))
        setting_up, _ = _timed(solver.setup, P, lp.c, *rows, lp.lower, lp.upper)
        seconds, status = _timed(solver.solve)
        yield setting_up + seconds, statuses.get(status, 4), lp.objective(lp.c @ solver.result.x)


def run_linprog(batch: Batch) -> Answers:
    for lp in batch:
        equal = lp.row_lower == lp.row_upper
        A = sparse.csr_array(lp.A) if sparse.issparse(lp.A) else lp.A
        above, below = (np.isfinite(side) & ~equal for side in (lp.row_upper, lp.row_lower))
        A_ub = (sparse.vstack if sparse.issparse(A) else np.vstack)([A[above], -A[below]])
        b_ub = np.r_[lp.row_upper[above], -lp.row_lower[below]]
        rows = A_ub, b_ub, A[equal], lp.row_upper[equal]
        seconds, answer = _timed(optimize.linprog, lp.c, *rows, np.c_[lp.lower, lp.upper])
        yield seconds, answer.status, lp.objective(answer.fun or 0)


def run_manylp(batch: Batch) -> Answers:
    """It takes a whole batch that differs only in bounds, so each LP gets an equal share."""
    import manylp

    n, first = batch.shape[1], batch[0]
    lower, upper = (
        np.hstack([batch.vectors[s], batch.vectors["row_" + s]]) for s in LP._fields[4:6]
    )
    moving = np.flatnonzero(((lower != lower[0]) | (upper != upper[0])).any(axis=0))
    template = manylp.LexLP(
        _dense(first.A),
        -first.c,
        first.lower,
        first.upper,
        first.row_lower,
        first.row_upper,
        param_cols=moving[moving < n],
        param_rows=moving[moving >= n] - n,
    )
    solver = manylp.BatchLPSolver(device="cpu", n_workers=1)
    bounds = np.ascontiguousarray(lower[:, moving]), np.ascontiguousarray(upper[:, moving])
    seconds, answer = _timed(solver.solve_batch, solver.register_group(template), *bounds)
    solver.close()
    for status, most in zip(answer.status, answer.objective[:, 0], strict=True):
        yield seconds / batch.size, 0 if status == 1 else status, first.objective(-most)


def peers_for(batch: Batch) -> dict[str, Answers]:
    """A peer's name is the first word. One with two methods is credited with the faster."""
    peers = {
        "GLPK primal": run_glpk(batch, glpk.GLP_PRIMAL),
        "GLPK dual": run_glpk(batch, glpk.GLP_DUALP),
        "HiGHS primal": run_highs(batch, 4),
        "HiGHS dual": run_highs(batch, 1),
        "linprog": run_linprog(batch),
    }
    if batch.shape[1] <= _DENSE_COLUMNS:
        peers |= {"DAQP": run_daqp(batch), "PIQP": run_piqp(batch)}
        if batch.shares_matrix and batch.shares_costs:
            peers["manylp"] = run_manylp(batch)
    return peers
