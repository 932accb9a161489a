"""Other solvers, each timed on its solve call alone, without presolve or model building.

A peer is a generator over a batch's LPs that gives (seconds, status, objective) for each. Where
the LPs share `A`, it keeps one model and starts from the previous basis.
"""

import time
from collections.abc import Iterator

import highspy
import numpy as np
import swiglpk as glpk
from scipy import optimize, sparse

import gpu_simplex as gs

Answers = Iterator[tuple[float, int, float]]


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


def _glpk_model(lp):
    model = glpk.glp_create_prob()
    glpk.glp_add_rows(model, lp.shape[0])
    glpk.glp_add_cols(model, lp.shape[1])
    glpk.glp_set_obj_dir(model, glpk.GLP_MAX if lp.maximize else glpk.GLP_MIN)
    i, j = np.nonzero(lp.A)
    rows, columns, values = (make(len(i) + 1) for make in (*[glpk.intArray] * 2, glpk.doubleArray))
    for k, entry in enumerate(
        zip((i + 1).tolist(), (j + 1).tolist(), lp.A[i, j].tolist(), strict=True), 1
    ):
        rows[k], columns[k], values[k] = entry
    glpk.glp_load_matrix(model, len(i), rows, columns, values)
    return model


def run_glpk(problem: gs.Problem, method: int) -> Answers:
    settings, model = glpk.glp_smcp(), None
    glpk.glp_init_smcp(settings)
    settings.msg_lev, settings.meth = glpk.GLP_MSG_OFF, method
    statuses = {glpk.GLP_OPT: 0, glpk.GLP_NOFEAS: 2, glpk.GLP_UNBND: 3}
    for lp in problem:
        if model is not None and problem.A.ndim > 2:
            model = glpk.glp_delete_prob(model)
        model = model or _glpk_model(lp)
        _glpk_bounds(glpk.glp_set_row_bnds, model, lp.row_lower, lp.row_upper)
        _glpk_bounds(glpk.glp_set_col_bnds, model, lp.lower, lp.upper)
        for j, cost in enumerate([lp.offset, *lp.c.tolist()]):
            glpk.glp_set_obj_coef(model, j, cost)
        seconds, _ = _timed(glpk.glp_simplex, model, settings)
        # The dual method stops at a proof that the dual is infeasible.
        otherwise = 3 if glpk.glp_get_dual_stat(model) == glpk.GLP_NOFEAS else 4
        status = statuses.get(glpk.glp_get_status(model), otherwise)
        yield seconds, status, glpk.glp_get_obj_val(model)


def run_highs(problem: gs.Problem) -> Answers:
    solver, codes = highspy.Highs(), highspy.HighsModelStatus
    solver.silent()
    for option, value in dict(presolve="off", threads=1, solver="simplex").items():
        solver.setOptionValue(option, value)
    statuses = {codes.kOptimal: 0, codes.kInfeasible: 2, codes.kUnbounded: 3}
    m, n = problem.shape
    for k, lp in enumerate(problem):
        if k == 0 or problem.A.ndim > 2:
            A = sparse.csr_array(lp.A)
            solver.clearModel()
            solver.addVars(n, lp.lower, lp.upper)
            solver.addRows(m, lp.row_lower, lp.row_upper, A.nnz, A.indptr, A.indices, A.data)
        if k == 0 or problem.c.ndim > 1 or problem.A.ndim > 2:
            solver.changeColsCost(n, np.arange(n), -lp.c if lp.maximize else lp.c)
        solver.changeColsBounds(n, np.arange(n), lp.lower, lp.upper)
        for i in range(m):
            solver.changeRowBounds(i, lp.row_lower[i], lp.row_upper[i])
        seconds, _ = _timed(solver.run)
        objective = solver.getObjectiveValue() * (-1 if lp.maximize else 1) + lp.offset
        yield seconds, statuses.get(solver.getModelStatus(), 4), objective


def run_linprog(problem: gs.Problem) -> Answers:
    for lp in problem:
        equal, sign = lp.row_lower == lp.row_upper, -1 if lp.maximize else 1
        above, below = (np.isfinite(side) & ~equal for side in (lp.row_upper, lp.row_lower))
        A_ub, b_ub = (
            np.r_[lp.A[above], -lp.A[below]],
            np.r_[lp.row_upper[above], -lp.row_lower[below]],
        )
        rows = A_ub, b_ub, lp.A[equal], lp.row_upper[equal]
        seconds, answer = _timed(optimize.linprog, sign * lp.c, *rows, np.c_[lp.lower, lp.upper])
        yield seconds, answer.status, sign * (answer.fun or 0) + lp.offset


def run_manylp(problem: gs.Problem) -> Answers:
    """It takes a whole batch that differs only in bounds, so each LP gets an equal share."""
    import manylp

    (m, n), first, sign = problem.shape, problem[0], 1 if problem.maximize else -1
    lower, upper = (
        np.c_[np.broadcast_to(columns, (len(problem), n)), np.broadcast_to(rows, (len(problem), m))]
        for columns, rows in (
            (problem.lower, problem.row_lower),
            (problem.upper, problem.row_upper),
        )
    )
    moving = np.flatnonzero(((lower != lower[0]) | (upper != upper[0])).any(axis=0))
    template = manylp.LexLP(
        first.A, sign * first.c, first.lower, first.upper, first.row_lower, first.row_upper,
        param_cols=moving[moving < n], param_rows=moving[moving >= n] - n,
    )  # fmt: skip
    solver = manylp.BatchLPSolver(device="cpu", n_workers=1)
    bounds = np.ascontiguousarray(lower[:, moving]), np.ascontiguousarray(upper[:, moving])
    seconds, answer = _timed(solver.solve_batch, solver.register_group(template), *bounds)
    solver.close()
    for status, value in zip(answer.status, answer.objective[:, 0], strict=True):
        yield seconds / len(problem), 0 if status == 1 else status, sign * value + first.offset


def peers_for(problem: gs.Problem) -> dict[str, Answers]:
    """GLPK runs both of its methods, and is credited with the faster."""
    peers = {
        "GLPK primal": run_glpk(problem, glpk.GLP_PRIMAL),
        "GLPK dual": run_glpk(problem, glpk.GLP_DUALP),
        "HiGHS": run_highs(problem),
        "linprog": run_linprog(problem),
    }
    if problem.A.ndim == 2 and problem.c.ndim == 1:
        peers["manylp"] = run_manylp(problem)
    return peers
