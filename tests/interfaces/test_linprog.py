import numpy as np
import pytest
from scipy import optimize, sparse

import gpu_simplex as gs

BASE = dict(c=[-3, -4], A_ub=[[1, 2], [1, 1]], b_ub=[6, 4])
SIDES = ("ineqlin", "eqlin", "lower", "upper")


def assert_like(ours, theirs):
    assert (ours.status, ours.success) == (theirs.status, theirs.success)
    if not theirs.success:
        assert (ours.x, ours.fun, ours.ineqlin.marginals) == (None, None, None)
        return
    for name in ("x", "fun", "slack", "con"):
        assert np.shape(ours[name]) == np.shape(theirs[name])
        np.testing.assert_allclose(ours[name], theirs[name], atol=1e-8)
    for side in SIDES:
        np.testing.assert_allclose(ours[side].marginals, theirs[side].marginals, atol=1e-8)
    assert ours.crossover_nit == theirs.crossover_nit


def test_random_lps_agree_with_scipy_singly_and_as_a_batch():
    rng, size = np.random.default_rng(0), 80
    shapes = dict(c=(5,), A_ub=(4, 5), b_ub=(4,), A_eq=(2, 5), b_eq=(2,))
    batch = {name: rng.normal(size=(size, *shape)) for name, shape in shapes.items()}
    bounds = [(0, None), (None, None), (-1, 2), (None, 3), (0.5, 0.5)]
    batch["A_ub"][::4, :, :] = -abs(batch["A_ub"][::4]) * [1, 0, 1, -1, 1]
    together = gs.linprog(**batch, bounds=bounds)
    assert set(together.status) == {0, 2, 3}
    for k in range(size):
        lp = {name: array[k] for name, array in batch.items()}
        theirs = optimize.linprog(**lp, bounds=bounds, options={"presolve": False})
        ours = gs.linprog(**lp, bounds=bounds)
        assert_like(ours, theirs)
        assert (together.status[k], together.message[k]) == (ours.status, ours.message)
        for side in SIDES if ours.success else ():
            np.testing.assert_allclose(ours[side].residual, theirs[side].residual, atol=1e-8)
            np.testing.assert_array_equal(together[side].marginals[k], ours[side].marginals)
    assert np.isnan(together.x[~together.success]).all()


ACCEPTED = [
    dict(c=[[-3, -4]]),
    dict(c=[[-3], [-4]], b_ub=[[6], [4]]),
    dict(c=["-3", "-4"]),
    dict(c=-1, A_ub=[[2]], b_ub=3),
    dict(c=[[1], [2]], A_ub=None, b_ub=None),
    dict(A_ub=sparse.csr_array(BASE["A_ub"]), A_eq=sparse.coo_matrix([[1, -1]]), b_eq=1),
    dict(A_eq=np.zeros((0, 2)), b_eq=[]),
    dict(b_eq=[]),
    dict(b_ub=[1e25, 1e25]),
    *(dict(bounds=b) for b in (None, [], [[]], (None, 1), [(0, 1)], [[0], [1]], (np.nan, 1))),
    *(dict(bounds=b) for b in ([(0, 1), (None, None)], (2, 1), (np.inf, None), (0, -np.inf))),
    dict(A_ub=None, b_ub=None, bounds=(0, 1e30)),
    dict(method="HiGHS-ds", options={"maxiter": 100, "presolve": False, "disp": False}),
    dict(options={"maxiter": 0, "presolve": False}),
    dict(x0=[0, 0]),
    dict(integrality=[0, 0]),
]
REFUSED = [
    *(dict(c=c) for c in (None, [], [1, 2, 3], [np.nan, 1], [np.inf, 1], [None, 1], ["a", "b"])),
    *(dict(A_ub=A) for A in (None, [], [1, 2], [[1, 2], [3]], [[1, np.inf], [1, 1]], [[1], [2]])),
    *(dict(b_ub=b) for b in (None, 4, [1, 2, 3], [np.inf, 1], [None, 1], "ab")),
    dict(A_eq=[[1, 1]]),
    dict(b_eq=[1]),
    *(dict(bounds=b) for b in (3, (0, 1, 2), [(0, 1)] * 3, [(0, 1), (0,)], ("a", "b"))),
    dict(bounds=optimize.Bounds(0, 1)),
    dict(method="magic"),
    dict(x0=[0]),
    dict(callback=print),
]


@pytest.mark.filterwarnings("ignore::scipy.optimize.OptimizeWarning")
@pytest.mark.parametrize("change", ACCEPTED, ids=str)
def test_accepts_what_scipy_accepts(change):
    assert_like(gs.linprog(**BASE | change), optimize.linprog(**BASE | change))


@pytest.mark.filterwarnings("ignore::scipy.optimize.OptimizeWarning")
@pytest.mark.parametrize("change", REFUSED, ids=lambda change: next(iter(change)))
def test_refuses_what_scipy_refuses(change):
    with pytest.raises((ValueError, TypeError, NotImplementedError)) as theirs:
        optimize.linprog(**BASE | change)
    with pytest.raises(theirs.type):
        gs.linprog(**BASE | change)


def test_bounds_take_batch_axes():
    result = gs.linprog(**BASE, bounds=[[(0, 1), (0, 1)], [(0, None), (0, 1)], [(5, 5), (0, 1)]])
    np.testing.assert_allclose(result.fun, [-7, -13, np.nan])
