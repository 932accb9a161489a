"""Small integer programs, their answers by enumeration, and an independent check of a result."""

import itertools

import numpy as np
from scipy import optimize

import gpu_simplex as gs
from tests.support.oracle import TOL, flat

#: What differs between the programs of a batch.
VARIED = ("costs", "bounds", "all")


def programs(seed, count, m, integers, continuous, *, varied="all", semi=False, big_m=0.0):
    """Integer columns have at most four values, and come first. All three verdicts occur."""
    rng, n = np.random.default_rng(seed), integers + continuous
    own = {"costs": 1, "bounds": count, "all": count}[varied]
    unit = rng.choice([1.0, 0.25] if big_m else [1.0, 0.1, 0.25, np.pi / 3])
    shape = (count if varied == "all" else 1, m, n)
    A = rng.integers(-6, 10, shape) * (rng.random(shape) < 0.7) * unit
    lower = rng.integers(-2, 2, (own, n)) * (rng.random((own, n)) < 0.5) * 1.0
    upper = lower + rng.choice([1, 1, 1, 2, 3], (own, n))
    inside = np.floor(rng.uniform(lower, upper + 1))
    inside[:, integers:] = np.floor(4 * rng.uniform(lower, upper))[:, integers:] / 4
    middle = (A @ inside[..., None])[..., 0] + unit * (rng.random((own, m)) < 0.1)
    kind = rng.choice(4, m, p=[0.5, 0.25, 0.1, 0.15])
    room = rng.integers(0, 8, (2, own, m)) * unit * rng.choice([1, 0.5]) * (kind != 2)
    row_lower = np.where(kind == 0, -np.inf, middle - room[0])
    row_upper = np.where(kind == 1, np.inf, middle + room[1])
    upper[:, integers:][rng.random((own, continuous)) < 0.4] = np.inf
    lower[:, integers:][rng.random((own, continuous)) < 0.15] = -np.inf
    upper[:, :integers] += rng.choice([0, 0.5], (own, integers))
    integrality = np.repeat([1, 0], [integers, continuous])
    if semi:
        which = rng.choice(n, min(n, 2), replace=False)
        integrality[which] += 2
        lower[:, which], upper[:, which] = lower[:, which] + 1, upper[:, which] + 1
    if big_m:  # The first column, if it is 1, switches off each row that has no lower bound.
        lower[:, 0], upper[:, 0], way = 0, 1, rng.choice([-1, 1], m) * (kind == 0)
        way = way * A[:, :, 1:].any(axis=2).all(axis=0)
        A[:, :, 0] = np.where(way, way * big_m, A[:, :, 0])
        row_upper = row_upper + big_m * (way > 0)
    c = rng.integers(-9, 10, (1 if varied == "bounds" else count, n)) * rng.choice([1, 0.3, np.e])
    arrays = (a[0] if len(a) == 1 else a for a in (c, A, row_lower, row_upper, lower, upper))
    options = dict(integrality=integrality, offset=rng.normal(), maximize=bool(rng.integers(2)))
    return gs.Problem(*arrays, **options)


def _choices(code, lower, upper):
    """The ranges that a column may lie in."""
    whole = [(k, k) for k in range(int(np.ceil(lower)), int(upper // 1) + 1)] if code % 2 else None
    return ([(lower, upper)] if whole is None else whole) + [(0, 0)] * (code >= 2)


def enumerated(problem):
    """Each program's status and objective, from an LP for every choice of its integers."""
    data, codes = flat(problem), problem.integrality
    is_whole, status, objective = codes % 2 == 1, [], []
    for k in range(problem.size):
        lp = {name: array[k] for name, array in data.items()}
        each = map(_choices, codes.tolist(), lp["lower"], lp["upper"])
        lower, upper = np.array(list(itertools.product(*each)), float).reshape(-1, len(codes), 2).T
        fixed, A = np.where(is_whole, lower.T, 0), lp["A"]
        moved, spare = fixed @ A.T, 1e-11 * A[:, is_whole].any(axis=1)
        rows = lp["row_lower"] - moved - spare, lp["row_upper"] - moved + spare
        sense = 1 - 2 * lp["maximize"]
        lps = gs.solve(gs.Problem(sense * lp["c"], A * ~is_whole, *rows, lower.T, upper.T))
        assert np.isin(lps.status, (0, 2, 3)).all()
        status.append(3 if (lps.status == 3).any() else 0 if lps.success.any() else 2)
        objective.append(
            sense * np.nanmin(lps.objective) + lp["offset"] if not status[-1] else np.nan
        )
    return np.reshape(status, problem.batch_shape), np.reshape(objective, problem.batch_shape)


def by_highs(lp):
    sense, rows = -1 if lp.maximize else 1, (lp.A, lp.row_lower, lp.row_upper)
    arguments = dict(integrality=lp.integrality, bounds=(lp.lower, lp.upper), constraints=rows)
    found = optimize.milp(sense * lp.c, **arguments, options=dict(mip_rel_gap=0))
    return found.status, sense * found.fun if found.success else np.nan


def assert_solutions_hold(problem, result, tol=TOL):
    """Each `x` is whole where it should be, and meets its rows with no excuse from a big M."""
    data, codes = flat(problem), problem.integrality
    x, is_whole = result.x.reshape(problem.size, -1), codes % 2 == 1
    objective, status = np.ravel(result.objective), np.ravel(result.status)
    assert (np.isnan(x).any(axis=1) == (np.isnan(objective) & (status != 3))).all()
    for k in np.flatnonzero(~np.isnan(x).any(axis=1)):
        lp = {name: array[k] for name, array in data.items()}
        assert (x[k, is_whole] == np.rint(x[k, is_whole])).all()
        assert (
            ((lp["lower"] <= x[k]) & (x[k] <= lp["upper"])) | ((codes >= 2) & (x[k] == 0))
        ).all()
        terms = lp["A"] * x[k]
        least = np.where(lp["A"] != 0, abs(lp["A"]), np.inf).min(axis=1)
        sizes = 2 * abs(terms[:, ~is_whole]).sum(axis=1) + np.where(least < np.inf, least, 0)
        allowed = tol * sizes + 1e-14 * abs(terms).sum(axis=1)
        assert (terms.sum(axis=1) >= lp["row_lower"] - allowed).all()
        assert (terms.sum(axis=1) <= lp["row_upper"] + allowed).all()
        if status[k] != 3:
            value = lp["c"] @ x[k] + lp["offset"]
            assert abs(objective[k] - value) <= 1e-12 * (abs(lp["c"]) @ abs(x[k]) + abs(value))


def assert_solved(problem, result, status, objective):
    np.testing.assert_array_equal(result.status, status)
    np.testing.assert_allclose(result.objective, objective, rtol=1e-6, atol=1e-6)
    is_optimal = np.asarray(status) == 0
    np.testing.assert_allclose(result.bound[is_optimal], result.objective[is_optimal], 1e-7, 1e-7)
    assert_solutions_hold(problem, result)


def hard_knapsacks(seed, count, items):
    """Values that nearly equal the weights give a large tree."""
    rng = np.random.default_rng(seed)
    weights = rng.uniform(1000, 2000, (3, items))
    values = weights.sum(axis=0) * rng.uniform(1, 1.001, (count, items))
    limits = dict(row_upper=weights.sum(axis=1) / 2, upper=1)
    return gs.Problem(values, weights, **limits, maximize=True, integrality=1)
