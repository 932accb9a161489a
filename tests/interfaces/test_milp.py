"""`milp`, and `linprog` with integers, beside SciPy's."""

import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.optimize import Bounds, LinearConstraint

import gpu_simplex as gs
from tests.support import integers

inf = np.inf
A, LOW, HIGH = np.array([[2, 3], [1, -1], [5, 1]]), [-inf, -2, 0], [12.5, 2.5, 17]
BASE = dict(c=[-3, -4.1], integrality=1, constraints=(A, LOW, HIGH))
ROWS = list(zip(A, LOW, HIGH, strict=True))
ACCEPTED = [
    *(dict(integrality=codes) for codes in (None, True, [0, 1], np.ones(2))),
    dict(integrality=[2, 3], bounds=([3.2, 1], 9)),
    *(
        dict(bounds=b)
        for b in ((0, 1), Bounds(-inf, [1.5, 9]), ([1, 1], inf), (1,), (2, 1), (0, 1e30))
    ),
    dict(constraints=LinearConstraint(A, LOW, HIGH)),
    dict(constraints=LinearConstraint(sparse.csc_array(A), ub=9)),
    dict(constraints=([2, 3], 0, 7)),
    dict(constraints=[A.tolist(), LOW, HIGH]),
    dict(constraints=ROWS),
    dict(constraints=[LinearConstraint(*row) for row in ROWS]),
    dict(constraints=[ROWS[0], LinearConstraint(sparse.csr_array(A[1:]), LOW[1:], HIGH[1:])]),
    dict(constraints=[(A, 1)], bounds=(0, 3)),
    dict(constraints=None, bounds=(0, 2.5)),
    dict(c=2, constraints=(), bounds=(0.5, 3)),
    dict(options=dict(disp=False, presolve=False, time_limit=60, node_limit=999, mip_rel_gap=0)),
]
REFUSED = [
    *(dict(c=c) for c in ([], None, [1, 2, 3], [np.nan, 1], sparse.coo_array([[1, 1]]))),
    *(dict(integrality=codes) for codes in ([1, 1, 1], 5, sparse.coo_array([[1, 1]]))),
    *(dict(bounds=bounds) for bounds in (10, ([0, 0, 0], 1), (0, ["a", 1]))),
    *(dict(constraints=rows) for rows in (10, (A, [0, 0], 9), [3])),
]


@pytest.mark.parametrize("change", ACCEPTED, ids=lambda change: next(iter(change)))
def test_accepts_what_scipy_accepts(change):
    ours, theirs = gs.milp(**BASE | change), optimize.milp(**BASE | change)
    assert (ours.status, ours.success) == (theirs.status, theirs.success)
    if theirs.success:
        np.testing.assert_allclose([*ours.x, ours.fun], [*theirs.x, theirs.fun], atol=1e-6)
        assert (ours.mip_dual_bound, ours.mip_gap, type(ours.mip_node_count)) == (ours.fun, 0, int)
    else:
        assert (
            ours.x is ours.fun is ours.mip_gap is ours.mip_dual_bound is ours.mip_node_count is None
        )


@pytest.mark.parametrize("change", REFUSED, ids=lambda change: next(iter(change)))
def test_refuses_what_scipy_refuses(change):
    for milp in (optimize.milp, gs.milp):
        with pytest.raises(ValueError):
            milp(**BASE | change)


def test_batch_axes():
    rows = [([[2, 3]], 0, [[7], [8], [-1]]), LinearConstraint([1, 0], ub=3)]
    result = gs.milp([[[-3, -4]], [[-1, 0]]], integrality=1, constraints=rows)
    np.testing.assert_array_equal(result.fun, [[-10, -11, np.nan], [-3, -3, np.nan]])
    assert (result.x.shape, result.message[0, 2]) == ((2, 3, 2), "The problem is infeasible.")
    assert gs.milp(-1, integrality=1).status == 3


def test_a_limit_keeps_the_best_solution():
    lp = integers.hard_knapsacks(0, 1, 30)[0]
    shared = dict(c=-lp.c, integrality=1, bounds=(0, 1))
    for result in (
        gs.milp(**shared, constraints=(lp.A, 0, lp.row_upper), options=dict(node_limit=5)),
        gs.linprog(**shared, A_ub=lp.A, b_ub=lp.row_upper, max_nodes=5),
    ):
        assert (result.status, result.success, result.mip_node_count) == (1, False, 5)
        assert result.mip_gap == (result.fun - result.mip_dual_bound) / -result.fun > 0
        assert result.fun == pytest.approx(-lp.c @ result.x)


def test_linprog_with_integers():
    given = dict(c=[-3, -4.1], A_ub=A, b_ub=HIGH, integrality=[1, 0])
    ours, theirs = gs.linprog(**given), optimize.linprog(**given)
    for name in ("x", "fun", "slack", "mip_dual_bound"):
        np.testing.assert_allclose(ours[name], theirs[name], atol=1e-6)
