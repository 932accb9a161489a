"""Random QPs of every verdict, an oracle for them, and an independent check of any answer."""

import clarabel
import numpy as np
from scipy import sparse

import gpu_simplex as gs

inf = np.inf


def _bounds_around(rng, centre, widths):
    """Each line is free, fixed, boxed or bounded on one side, and often tight at the centre."""
    kind = rng.choice(5, centre.shape, p=[0.1, 0.15, 0.25, 0.3, 0.2])
    below, above = (centre + way * widths() * (rng.random(centre.shape) < 0.6) for way in (-1, 1))
    lower = np.select([kind == 1, np.isin(kind, (2, 3))], [centre, below], -inf)
    return lower, np.select([kind == 1, np.isin(kind, (2, 4))], [centre, above], inf)


def random_qps(rng, size, m, n, is_whole=False, shares_matrices=False):
    """The arguments of degenerate QPs with a Q of any rank. Whole numbers make ties exact."""

    def numbers(*shape):
        return rng.integers(-2, 3, shape).astype(float) if is_whole else rng.normal(size=shape)

    own = 1 if shares_matrices else size
    A = numbers(own, m, n) * (rng.random((own, m, n)) < rng.uniform(0.3, 1, (own, 1, 1)))
    if m > 2:
        A[:, -1] = A[:, 0] + A[:, 1]
    F = numbers(own, n, n) * (np.arange(n)[:, None] < rng.integers(0, n + 2, (own, 1, 1)))
    F *= rng.random((own, 1, n)) < rng.choice([0.5, 1, 1], (own, 1, 1))
    x = numbers(size, n) * (rng.random((size, n)) < 0.7)
    lower, upper = _bounds_around(rng, x, lambda: abs(numbers(size, n)))
    rows = (A @ x[..., None])[..., 0] + numbers(size, m) * (rng.random((size, 1)) < 0.3)
    row_lower, row_upper = _bounds_around(rng, rows, lambda: abs(numbers(size, m)))
    c, Q = numbers(size, n) * (rng.random((size, n)) < 0.8), F.swapaxes(1, 2) @ F
    A, Q = (A[0], Q[0]) if shares_matrices else (A, Q)
    return dict(c=c, A=A, Q=Q, row_lower=row_lower, row_upper=row_upper, lower=lower, upper=upper)


def rescaled(rng, qps, digits):
    """The same QPs in other units, and what their objectives have been multiplied by."""
    m, n = qps["A"].shape[-2:]
    rows, columns, weight = (10.0 ** rng.uniform(-digits, digits, shape) for shape in (m, n, ()))
    other = dict(c=qps["c"] * columns * weight, A=qps["A"] * columns * rows[:, None])
    other |= dict(Q=qps["Q"] * columns * columns[:, None] * weight)
    for side in ("lower", "upper"):
        other |= {side: qps[side] / columns, f"row_{side}": qps[f"row_{side}"] * rows}
    return other, weight


def _clarabel(qp, c):
    lines = np.vstack([qp.A, np.eye(len(c))])
    lower, upper = np.r_[qp.row_lower, qp.lower], np.r_[qp.row_upper, qp.upper]
    equal = lower == upper
    above, below = (np.isfinite(side) & ~equal for side in (upper, lower))
    A = sparse.csc_matrix(np.vstack([lines[equal], lines[above], -lines[below]]))
    b = np.concatenate([upper[equal], upper[above], -lower[below]])
    cones = [clarabel.ZeroConeT(equal.sum()), clarabel.NonnegativeConeT(len(b) - equal.sum())]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    P = sparse.csc_matrix(np.triu(qp.Q + qp.Q.T) / 2)
    found = clarabel.DefaultSolver(P, c, A, b, cones, settings).solve()
    status = dict(Solved=0, PrimalInfeasible=2, DualInfeasible=3).get(str(found.status), 4)
    return 4 if status == 0 and abs(np.array(found.x)).max() > 1e6 else status, found.obj_val


def reference(problem):
    """Clarabel's statuses and optima for a flat batch of minimisations. 4 is no opinion."""
    statuses, optima = np.full(len(problem), 4), np.full(len(problem), np.nan)
    for k, qp in enumerate(problem):
        statuses[k], optimum = _clarabel(qp, qp.c)
        if statuses[k] == 3:  # It has found a ray, but has not looked for a point.
            statuses[k] = {0: 3, 2: 2}.get(_clarabel(qp, 0 * qp.c)[0], 4)
        optima[k] = optimum + qp.offset if statuses[k] == 0 else np.nan
    return statuses, optima


def _is_small(errors, sizes, floor=1e-9):
    return (abs(errors) <= np.minimum(1e-7 * sizes, 1e-6) + 1e-13 * sizes + floor).all()


def _check_point(qp, x, activity):
    terms = abs(qp.A) @ abs(x)
    assert ((qp.lower <= x) & (x <= qp.upper)).all()
    assert _is_small(qp.A @ x - activity, terms, 1e-300)
    target = activity.clip(qp.row_lower, qp.row_upper)
    assert _is_small(activity - target, terms + abs(target))


def _check_optimum(qp, Q, sense, found):
    x, y, d = found.x, found.duals, found.reduced_costs
    _check_point(qp, x, found.row_activity)
    terms = abs(qp.c) + abs(Q) @ abs(x) + abs(y) @ abs(qp.A)
    assert _is_small(qp.c + Q @ x - y @ qp.A - d, terms, 1e-7)
    assert (np.where(sense * d > 0, qp.lower, qp.upper) == x)[d != 0].all()
    bound = np.where(sense * y > 0, qp.row_lower, qp.row_upper)[y != 0]
    assert _is_small(found.row_activity[y != 0] - bound, (abs(qp.A) @ abs(x))[y != 0] + abs(bound))
    assert not np.r_[d, y][found.basis == 0].any()
    value = qp.c @ x + x @ Q @ x / 2 + qp.offset
    assert abs(found.objective - value) <= 1e-11 * (terms @ abs(x) + abs(qp.offset)) + 1e-300


def _check_farkas(qp, y):
    if (qp.lower > qp.upper).any() or (qp.row_lower > qp.row_upper).any():
        return
    slopes = y @ qp.A
    slopes = np.where(abs(slopes) <= 1e-9 * (abs(y) @ abs(qp.A)), 0, slopes)
    least = slopes[slopes != 0] @ np.where(slopes > 0, qp.lower, qp.upper)[slopes != 0]
    assert least > y[y != 0] @ np.where(y > 0, qp.row_upper, qp.row_lower)[y != 0]


def _check_ray(qp, Q, sense, found):
    d, rates = found.ray, qp.A @ found.ray
    _check_point(qp, found.x, found.row_activity)
    assert np.isinf(np.where(d > 0, qp.upper, qp.lower))[d != 0].all()
    is_moving = abs(rates) > 1e-9 * (abs(qp.A) @ abs(d))
    assert np.isinf(np.where(rates > 0, qp.row_upper, qp.row_lower))[is_moving].all()
    assert (abs(Q @ d) <= 1e-9 * (abs(Q) @ abs(d))).all()
    assert sense * qp.c @ d < 0


def check_certificates(problem, result):
    """Assert that each verdict of a flat batch, or of one QP, is proven by its own fields."""
    for qp, found in (
        zip(problem, result, strict=True) if problem.batch_shape else [(problem, result)]
    ):
        Q, sense = (qp.Q + qp.Q.T) / 2, -1 if qp.maximize else 1
        if found.status == gs.Status.OPTIMAL:
            _check_optimum(qp, Q, sense, found)
        elif found.status == gs.Status.INFEASIBLE:
            _check_farkas(qp, found.farkas)
        elif found.status == gs.Status.UNBOUNDED:
            _check_ray(qp, Q, sense, found)


def with_curvature(rng, lp):
    """An LP with a singular Q on some of its columns, scaled to compete with its costs."""
    n = lp.shape[1]
    F = rng.normal(size=(max(n // 10, 1), n)) * (rng.random((max(n // 10, 1), n)) < 4 / n)
    Q = F.T @ F + np.diag(rng.random(n) < rng.choice([0, 0.1, 1]))
    sense, rows = -1 if lp.maximize else 1, (lp.row_lower, lp.row_upper)
    return gs.Problem(sense * lp.c, lp.A, *rows, lp.lower, lp.upper, Q=Q * 10 ** rng.uniform(-4, 1))
