"""Random two-stage programs, and their extensive forms in HiGHS."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, sparse

import gpu_simplex as gs
from gpu_simplex.model.problem import batch_of

VARIED = "rhs", "costs", "bounds", "coefficients", "everything", "matrices"
INTEGERS = "none", "first", "mixed", "semi", "both"


class ExtensiveForm(NamedTuple):
    """A minimisation whose columns are the plan's, and then each scenario's others."""

    c: np.ndarray
    A: sparse.csr_array
    row_lower: np.ndarray
    row_upper: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    integrality: np.ndarray
    sign: int
    offset: float

    def objective(self, least):
        return self.sign * least + self.offset


def extensive_form(problem, first):
    (m, n), size = problem.shape, problem.size
    later = np.setdiff1d(np.arange(n), first)
    weights = np.ones(size) if problem.weights is None else problem.weights.ravel()
    weights, sign = weights / weights.sum(), -1 if np.all(problem.maximize) else 1

    def each(array):
        shape = (*problem.batch_shape, array.shape[-1])
        return np.broadcast_to(array, shape).reshape(size, array.shape[-1])

    def joined(array, of_first):
        return np.r_[of_first(array[:, first], axis=0), array[:, later].ravel()]

    places = np.zeros((size, n), int)
    places[:, first] = np.arange(len(first))
    places[:, later] = len(first) + np.arange(size * len(later)).reshape(size, -1)
    pattern, values = batch_of(problem).with_pattern().sparse_matrix()
    rows, columns = m * np.arange(size)[:, None] + pattern.rows, places[:, pattern.columns]
    at = rows.ravel().astype(np.int32), columns.ravel().astype(np.int32)
    A = sparse.csr_array((each(values).ravel(), at), (size * m, places.max() + 1))
    return ExtensiveForm(
        joined(sign * weights[:, None] * each(problem.c), np.sum),
        A,
        each(problem.row_lower).ravel(),
        each(problem.row_upper).ravel(),
        joined(each(problem.lower), np.max),
        joined(each(problem.upper), np.min),
        joined(each(problem.integrality), np.max),
        sign,
        weights @ np.broadcast_to(problem.offset, problem.batch_shape).ravel(),
    )


def highs(problem, first):
    """The status and the objective. Feasibility is settled by itself, and then the relaxation."""
    form = extensive_form(problem, first)
    is_semi = form.integrality >= 2
    is_off = is_semi & (form.lower > form.upper)
    lower, upper = np.where(is_off, 0, form.lower), np.where(is_off, 0, form.upper)
    integrality = np.where(is_semi & (lower <= 0), form.integrality - 2, form.integrality)
    is_whole = integrality % 2 == 1
    lower, upper = (
        np.where(is_whole, np.ceil(lower), lower),
        np.where(is_whole, np.floor(upper), upper),
    )
    if (lower > upper).any() or (form.row_lower > form.row_upper).any():
        return 2, np.nan

    def solved(c, lower, integrality):
        rows = optimize.LinearConstraint(form.A, form.row_lower, form.row_upper)
        given = dict(integrality=integrality, bounds=(lower, upper), constraints=rows)
        return optimize.milp(c, **given, options=dict(mip_rel_gap=0, presolve=False))

    if solved(0 * form.c, lower, integrality).status == 2:
        return 2, np.nan
    if solved(form.c, np.where(is_semi, 0, lower), 0).status != 0:
        return 3, np.nan
    return 0, form.objective(solved(form.c, lower, integrality).fun)


def program(seed, size, varied="rhs", integers="none", is_complete=False):
    """Some scenarios of small whole numbers, and their first stage, anywhere among the columns.

    Unless the recourse `is_complete`, any of the three verdicts may come up.
    """
    rng = np.random.default_rng(seed)
    n_first, n_later, m = rng.integers(1, 5), rng.integers(1, 5), rng.integers(1, 5)
    n = n_first + n_later
    first = np.sort(rng.permutation(n)[:n_first])
    is_first = np.isin(np.arange(n), first)
    A = rng.integers(-3, 4, (m + 1, n)) * (rng.random((m + 1, n)) < 0.7) + 0.0
    A[-1] *= is_first  # The plan has a row of its own.
    lower = rng.choice([0.0, 0, 0, -2, -np.inf], n)
    upper = rng.choice([3.0, 5, 8, np.inf], n)
    codes = np.zeros(n, int)
    if integers != "none":
        kinds = dict(mixed=[0, 1], semi=[0, 2, 3]).get(integers, [1])
        codes[first] = rng.choice(kinds, n_first)
        lower[codes >= 2], upper[codes >= 2] = 2, 6
    if integers == "both":
        codes[~is_first] = rng.integers(0, 2, n_later)
        lower[first], upper[first] = 0, 1
    lower[codes > 0], upper[codes > 0] = lower[codes > 0].clip(-9), upper[codes > 0].clip(max=9)
    activity, kinds = A @ rng.integers(0, 3, n).clip(lower, upper), rng.integers(0, 7, m + 1)
    row_lower = np.where(kinds < 3, -np.inf, activity - rng.integers(0, 5, m + 1) * (kinds < 6))
    row_upper = np.where(
        kinds // 3 == 1, np.inf, activity + rng.integers(0, 5, m + 1) * (kinds < 6)
    )
    c, sign = rng.integers(-4, 6, n) + 0.0, rng.choice([1, -1])
    if is_complete:
        A = np.hstack([A, np.kron([1, -1], np.eye(m + 1, m))])
        c, codes = np.r_[c, rng.integers(3, 12, 2 * m)], np.r_[codes, [0] * 2 * m]
        lower, upper = np.r_[lower, [0] * 2 * m], np.r_[upper, [np.inf] * 2 * m]
    if varied == "matrices":
        A = A + rng.integers(-1, 2, (size, *A.shape)) * (rng.random(A.shape) < 0.2)
    options = dict(maximize=sign < 0, integrality=codes, offset=rng.integers(-9, 9))
    model = gs.Problem(sign * c, A, row_lower, row_upper, lower, upper, **options)
    weights = rng.choice([0, 1, 2, 10], size) + (np.arange(size) == 0) if seed % 2 else None
    return model.vary(**_changes(rng, model, size, varied, n), weights=weights), first


def _changes(rng, model, size, varied, n):
    def noise(reach):
        return rng.integers(-reach, reach + 1, size) / 2

    def some(count):
        return rng.permutation(count)[:2].tolist()

    shifts = {i: noise(2) for i in some(model.shape[0] - (varied == "rhs"))}
    changes = {
        side: {i: getattr(model, side)[i] + shift for i, shift in shifts.items()}
        for side in ("row_lower", "row_upper")
    }
    if varied in ("costs", "everything"):
        one, other = some(n)
        scaled = gs.times(1 + noise(1)) if model.c[other] else noise(2)
        changes |= dict(cost={one: model.c[one] + noise(6), other: scaled})
        changes |= dict(offset=noise(9))
    if varied in ("bounds", "everything"):
        changes |= dict(upper={j: model.upper[j] - abs(noise(2)) for j in some(n)})
        changes |= dict(lower={j: model.lower[j] + noise(1) * (noise(9) > 4) for j in some(n)})
    if varied in ("coefficients", "everything"):
        places = zip(some(model.shape[0]), some(n), strict=True)
        changes |= dict(coef={at: model.A[at] + noise(2) for at in places})
    return changes


def assert_agrees(problem, first, plan):
    """With HiGHS, and with itself."""
    status, objective = highs(problem, first)
    assert plan.status == status
    if status == 2:
        assert highs(_weighted_alike(problem[plan.conflicting]), first)[0] == 2
        return
    assert not (plan.recourse.status == 2).any()
    assert (plan.recourse.x[:, first] == plan.x).all()
    if status == 0:
        sign, margin = -1 if np.all(problem.maximize) else 1, 1e-5 * (1 + abs(objective))
        assert abs(plan.objective - objective) <= 2 * margin
        assert sign * plan.bound <= sign * objective + margin
        assert 0 <= sign * (plan.objective - plan.bound) <= 2 * margin
        assert abs(plan.recourse.summary()["mean"].item() - plan.objective) <= margin


def _weighted_alike(problem):
    return problem.vary(weights=np.ones(problem.size))


def farmer():
    """The farmer of Birge and Louveaux (2011, section 1.1), with a good, a mean and a bad year."""
    crops = "wheat", "corn", "beets"
    costs = {f"plant_{crop}": -cost for crop, cost in zip(crops, (150, 230, 260), strict=True)}
    costs |= dict(buy_wheat=-238, buy_corn=-210, sell_wheat=170, sell_corn=150)
    costs |= dict(sell_beets=36, sell_excess=10)
    A = [
        [1, 1, 1, 0, 0, 0, 0, 0, 0],
        [2.5, 0, 0, 1, 0, -1, 0, 0, 0],
        [0, 3, 0, 0, 1, 0, -1, 0, 0],
        [0, 0, 20, 0, 0, 0, 0, -1, -1],
    ]
    bounds = [-np.inf, 200, 240, 0], [500, *[np.inf] * 3], 0, [*[np.inf] * 7, 6000, np.inf]
    names = dict(row_names=["land", *crops], col_names=list(costs))
    model = gs.Problem(list(costs.values()), A, *bounds, maximize=True, **names)
    years = gs.times(pd.Series(dict(good=1.2, mean=1.0, bad=0.8)))
    return model.vary(coef={(crop, f"plant_{crop}"): years for crop in crops})


def facilities(seed, size, plants=6, markets=10):
    """Capacity is built now, and shipped from later. It takes a dozen rounds or so."""
    rng = np.random.default_rng(seed)
    supply = np.c_[-np.eye(plants), np.kron(np.eye(plants), np.ones(markets))]
    demand = np.c_[np.zeros((markets, plants)), np.tile(np.eye(markets), plants + 1)]
    A = np.r_[np.pad(supply, ((0, 0), (0, markets))), demand]
    c = np.r_[rng.uniform(3, 6, plants), rng.uniform(1, 9, plants * markets), [30] * markets]
    model = gs.Problem(c, A, row_upper=np.r_[[0] * plants, [np.inf] * markets])
    needs = {tuple(range(plants, plants + markets)): rng.gamma(5, 4, (size, markets))}
    return model.vary(row_lower=needs), list(range(plants))
