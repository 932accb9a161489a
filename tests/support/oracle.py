"""Independent checks of a result: its certificates from the data alone, and HiGHS's answer."""

import numpy as np
from scipy import sparse
from scipy.optimize import milp

from gpu_simplex.model.result import fields_of

TOL = 1e-7


def flat(problem):
    """The problem's arrays with one batch axis, as a minimisation."""
    (m, n), size = problem.shape, problem.size
    shapes = dict(c=(n,), A=(m, n), row_lower=(m,), row_upper=(m,), lower=(n,), upper=(n,))
    shapes |= dict(offset=(), maximize=())
    return {
        name: np.broadcast_to(getattr(problem, name), problem.batch_shape + shape)
        .reshape(size, *shape)
        .astype(float)
        for name, shape in shapes.items()
    }


def assert_certified(problem, result, tol=TOL):
    """Every LP has a verdict, and the arrays that come with it prove it."""
    data, (m, n) = flat(problem), problem.shape
    fields = "status objective residual x row_activity duals reduced_costs ray farkas basis"
    lead = len(problem.batch_shape)
    got = {name: np.asarray(getattr(result, name)) for name in fields.split()}
    got = {name: a.reshape(problem.size, *a.shape[lead:]) for name, a in got.items()}
    assert np.isin(got["status"], (0, 2, 3)).all(), np.flatnonzero(
        ~np.isin(got["status"], (0, 2, 3))
    )
    assert (got["residual"] <= tol).all()
    assert ((got["basis"] == 0).sum(axis=1) == m).all()
    assert got["basis"].shape[1] == n + m
    for k in range(problem.size):
        lp, answer = ({name: a[k] for name, a in each.items()} for each in (data, got))
        {0: _optimal, 2: _infeasible, 3: _unbounded}[int(answer["status"])](lp, answer, tol)


def _size(A, x):
    """The terms of A @ x, with room for the rounding of x itself."""
    return abs(A) @ abs(x) + 1e-7 * abs(A).max(axis=1, initial=0) * abs(x).max(initial=0) + 1e-9


def _feasible(lp, got, tol):
    x, activity, slack = got["x"], lp["A"] @ got["x"], tol * _size(lp["A"], got["x"])
    if got["residual"] > 1e-12:  # Tolerance has been spent, of which noise is a part.
        slack = slack + 1e-9 * min(abs(activity).max(initial=0), 1)
    assert (x >= lp["lower"]).all()
    assert (x <= lp["upper"]).all()
    assert (activity >= lp["row_lower"] - slack).all()
    assert (activity <= lp["row_upper"] + slack).all()
    assert (abs(got["row_activity"] - activity) <= slack).all()


def _least(slope, lower, upper):
    """The terms of the least value of slope @ z over a box."""
    return slope * np.where(slope > 0, lower, np.where(slope < 0, upper, 0))


def _optimal(lp, got, tol):
    _feasible(lp, got, tol)
    sense, y, d = 1 - 2 * lp["maximize"], got["duals"], got["reduced_costs"]
    assert (abs(lp["c"] - y @ lp["A"] - d) <= tol * (abs(lp["c"]) + _size(lp["A"].T, y))).all()
    terms = np.r_[
        _least(sense * y, lp["row_lower"], lp["row_upper"]),
        _least(sense * d, lp["lower"], lp["upper"]),
    ]
    assert np.isfinite(terms).all()
    value, size = lp["c"] @ got["x"], abs(terms).sum() + abs(lp["c"]) @ abs(got["x"]) + 1e-9
    assert abs(sense * value - terms.sum()) <= tol * size
    assert abs(got["objective"] - value - lp["offset"]) <= 1e-12 * (size + abs(lp["offset"]))
    assert not got["ray"].any()
    assert not got["farkas"].any()


def _infeasible(lp, got, tol):
    y = got["farkas"]
    assert np.isnan([got["objective"], *got["x"], *got["duals"]]).all()
    assert not got["ray"].any()
    lower, upper = np.r_[lp["lower"], lp["row_lower"]], np.r_[lp["upper"], lp["row_upper"]]
    if ((lower > upper) | (lower == np.inf) | (upper == -np.inf)).any():
        assert not y.any()
        return
    slope = y @ lp["A"]
    slope[abs(slope) <= 1e-9 * (abs(y) @ abs(lp["A"]))] = 0
    assert _least(np.r_[slope, -y], lower, upper).sum() > 0


def _unbounded(lp, got, tol):
    _feasible(lp, got, tol)
    ray = got["ray"]
    rate, slack = lp["A"] @ ray, 1e-9 * (abs(lp["A"]) @ abs(ray))
    assert (1 - 2 * lp["maximize"]) * lp["c"] @ ray < 0
    assert np.isinf(np.r_[lp["upper"][ray > 0], lp["lower"][ray < 0]]).all()
    assert np.isinf(np.r_[lp["row_upper"][rate > slack], lp["row_lower"][rate < -slack]]).all()
    assert np.isnan(got["objective"])
    assert not got["farkas"].any()


def by_highs(cost, A, rows, columns):
    """The result of the HiGHS in SciPy, so that the suite needs no other solver to be installed."""
    return milp(cost, constraints=(A, *rows), bounds=columns, options=dict(presolve=False))


def highs(problem):
    """HiGHS's statuses and objectives. Without an optimum, feasibility is settled with no costs."""
    data = flat(problem)
    status, objective = np.zeros(problem.size, int), np.full(problem.size, np.nan)
    for k in range(problem.size):
        lp = {name: array[k] for name, array in data.items()}
        sense = 1 - 2 * lp["maximize"]
        region = (
            sparse.csc_array(lp["A"]),
            (lp["row_lower"], lp["row_upper"]),
            (lp["lower"], lp["upper"]),
        )
        if (best := by_highs(sense * lp["c"], *region)).status == 0:
            objective[k] = sense * best.fun + lp["offset"]
        else:
            status[k] = 2 if by_highs(0 * lp["c"], *region).status == 2 else 3
    return status.reshape(problem.batch_shape), objective.reshape(problem.batch_shape)


def assert_agrees(result, status, objective):
    np.testing.assert_array_equal(result.status, status)
    np.testing.assert_allclose(result.objective, objective, rtol=TOL, atol=1e-9)


def assert_same_bits(first, second):
    assert fields_of(first).keys() == fields_of(second).keys()
    for name in fields_of(first):
        assert (
            np.asarray(getattr(first, name)).tobytes()
            == np.asarray(getattr(second, name)).tobytes()
        ), name
