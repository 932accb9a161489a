"""QPs above the backends: arguments, limits, starts, and all else that takes a problem."""

import pickle
import time

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import gpu_simplex as gs
import gpu_simplex.dask
from gpu_simplex import plot
from tests.simt import emulated_gpu
from tests.support import public
from tests.support.quadratic import check_certificates, random_qps, reference, with_curvature

inf = np.inf
MODEL = dict(c=[-3, -4], A=[[1, 2]], row_upper=2, Q=[[2, 1], [1, 2]])


def frontier(size, assets=30):
    rng = np.random.default_rng(0)
    history = rng.normal(rng.uniform(0, 0.2, assets), 1, (200, assets))
    A, targets = np.vstack([np.ones(assets), history.mean(0)]), np.linspace(0.1, 0.4, size)
    model = gs.Problem(np.zeros(assets), A, 1, [1, inf], upper=0.2, Q=np.cov(history.T))
    return model.vary(row_lower={1: targets})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (dict(Q=[1, 2]), r"Q has shape \(2,\).*np.diag"),
        (dict(Q=np.eye(3)), r"Q has shape \(3, 3\), but A has 2 columns"),
        (dict(Q=sparse.eye(3)), r"Q has shape \(3, 3\)"),
        (dict(Q=[[1, np.nan], [0, 1]]), r"Q\[0, 1\] is NaN"),
        (dict(Q=sparse.diags([1, inf])), r"Q\[1, 1\] is inf"),
        (dict(Q=np.ones((3, 2, 2)), c=np.ones((4, 2))), "do not broadcast"),
        (dict(integrality=[0, 1]), "column 1 is integer.*quadratic objective"),
    ],
)
def test_a_bad_argument_is_named(changes, message):
    with pytest.raises(ValueError, match=message):
        gs.Problem(**MODEL | changes)


@pytest.mark.parametrize(
    "call",
    [
        lambda qp: gs.solve(qp, method="dual"),
        lambda qp: gs.solve(qp, pricing="bland"),
        lambda qp: gs.Solver(qp, ties="random"),
        lambda qp: gs.solve(qp, phase1="rowwise"),
        lambda qp: gs.solve(qp, then=[[1, 0]]),
        lambda qp: gs.two_stage(qp.vary(rhs={0: [1, 2]}), first=0),
        lambda qp: gs.stack(
            [
                qp,
                gs.Problem([1, 1], [[1, 1]], integrality=0),
                gs.Problem([0, 0, 1], [[1, 1, 1]], integrality=[0, 0, 1]),
            ]
        ),
        lambda qp: plot.regions(sweep := qp.vary(rhs={0: [1, 2]}), gs.solve(sweep)),
        lambda qp: gs.ranging(qp, gs.solve(qp)),
        gs.trace,
    ],
)
def test_what_is_only_for_lps_is_refused_by_name(call):
    with pytest.raises(ValueError, match="quadratic"):
        call(gs.Problem(**MODEL))


def test_the_limit_on_size_is_met_before_anything_large_is_made():
    with pytest.raises(ValueError, match="4,000 rows and columns together"):
        gs.Problem(np.zeros(10**5), sparse.eye(10, 10**5), Q=sparse.eye(10**5))
    solver = gs.Solver(gs.Problem(**MODEL))
    with pytest.raises(ValueError, match="4,000 rows and columns together"):
        solver.add_rows(np.ones((4000, 2)), row_upper=9)


def test_a_qp_with_over_two_thousand_rows_and_columns():
    """Isotonic regression, whose answer is also the slope of the greatest convex minorant."""
    n = 1100
    y = np.linspace(0, 3, n) + np.random.default_rng(0).normal(size=n)
    steps = sparse.eye(n - 1, n, k=1) - sparse.eye(n - 1, n)
    result = gs.solve(gs.Problem(-y, steps, row_lower=0, lower=-inf, Q=sparse.eye(n)))
    sums, start, expected = np.r_[0, y.cumsum()], 0, []
    while start < n:
        slopes = (sums[start + 1 :] - sums[start]) / np.arange(1, n - start + 1)
        expected += [slopes.min()] * (length := slopes.argmin() + 1)
        start += length
    assert result.x == pytest.approx(expected, abs=1e-10)


def test_q_is_kept_copied_and_aligned_by_its_labels():
    names = ["desks", "chairs"]
    Q = pd.DataFrame([[5.0, 1], [1, 2]], names[::-1], names[::-1])
    problem = gs.Problem([-3, -4], pd.DataFrame([[1, 2]], columns=names), Q=Q)
    Q.iloc[0, 0] = 0
    assert problem.Q.tolist() == [[2, 1], [1, 5]]
    assert not problem.Q.flags.writeable
    assert "quadratic" in repr(problem)
    assert gs.Problem([1], [[1]]).Q is None
    with pytest.raises(ValueError, match="tables"):
        gs.Problem([-3, -4], [[1, 2]], col_names=names, Q=Q.rename(index=dict(desks="tables")))


def test_a_large_q_that_has_changed_is_refused(copies_nothing):
    Q = np.tile(np.eye(2), (3, 1, 1))
    problem = gs.Problem(**MODEL | dict(Q=Q))
    Q *= 2
    with pytest.raises(ValueError, match="behind Q has been changed"):
        gs.solve(problem)


def test_stacking_indexing_and_pickling_keep_q():
    members = [
        gs.Problem(**MODEL),
        gs.Problem([-1], [[1]], row_upper=5),
        gs.Problem([4], [[1]], Q=[[-2]], maximize=True),
    ]
    stacked = pickle.loads(pickle.dumps(gs.stack(members)))
    expected = [float(gs.solve(each).objective) for each in members]
    assert gs.solve(stacked).objective == pytest.approx(expected)
    assert gs.solve(stacked[2]).objective == pytest.approx(4)
    solver = gs.Solver(members[0])
    assert solver.solve().objective == pickle.loads(pickle.dumps(solver)).solve().objective


def test_conflicts_and_redundant_rows_see_only_the_constraints():
    names = dict(row_names=["order", "spare"], col_names=["desks", "chairs"])
    problem = gs.Problem([1, 1], [[1, 0], [0, 1]], [150, -1], upper=120, Q=np.eye(2), **names)
    assert str(gs.conflict(problem)).splitlines()[1:] == [
        "  row order >= 150",
        "  bound desks <= 120",
    ]
    assert gs.redundant_rows(problem).tolist() == [False, True]


def test_an_ordered_sweep_is_chained_and_threads_change_no_bit():
    problem = frontier(3000)
    one, several = (gs.solve(problem, backend="numba", threads=k) for k in (1, 3))
    assert "from the basis of the last" in one.route
    assert one.iterations.mean() < 1 and set(one.status) == {0, 2}
    assert one.x.tobytes() == several.x.tobytes()
    statuses, optima = reference(problem[::100])
    assert one.objective[::100] == pytest.approx(optima, 1e-6, nan_ok=True)
    assert (one.status[::100] == statuses).all()


def test_a_dormant_pair_that_has_to_move_after_all():
    """The pilot's sample has only equations and free columns, and two QPs have neither."""
    rng, size = np.random.default_rng(0), 2000
    lower, row_upper = np.full((size, 20), -inf), np.zeros((size, 10))
    lower[1], row_upper[2] = 0.1, inf
    A = np.eye(10, 20) - np.eye(10, 20, k=10)
    problem = gs.Problem(rng.normal(size=(size, 20)), A, 0, row_upper, lower, Q=np.eye(20))
    result = gs.solve(problem, backend="numba")
    assert "typical" in result.route
    assert result.objective[:5] == pytest.approx(reference(problem[:5])[1], 1e-6)


def test_free_columns_beside_equations_and_inequalities():
    rng = np.random.default_rng(0)
    factors, A = rng.normal(size=(2, 30, 20, 20))
    row_lower = np.where(np.arange(20) < 4, 0.5, -inf)
    problem = gs.Problem(
        rng.normal(size=(30, 20)), A, row_lower, 0.5, -inf, Q=factors @ factors.swapaxes(1, 2)
    )
    result = gs.solve(problem, backend="numba")
    check_certificates(problem, result)
    assert result.objective == pytest.approx(reference(problem)[1], 1e-6)


def test_a_solvers_small_calls_carry_on_and_still_see_every_fault():
    model = frontier(1)[0]
    solver, steps = gs.Solver(model, backend="numba"), []
    for target in np.linspace(0.1, 0.15, 50):
        result = solver.solve(row_lower=np.array([1, target]))
        assert result.objective == pytest.approx(
            gs.solve(model.vary(row_lower={1: target})).objective
        )
        steps.append(int(result.iterations))
    assert np.mean(steps[1:]) < 1
    assert solver.solve(row_lower=np.array([2.0, 0])).status == gs.Status.INFEASIBLE
    with pytest.raises(ValueError, match="NaN"):
        solver.solve(row_lower=np.array([1, np.nan]))


@pytest.mark.parametrize("backend", ["numba", "numpy"])
def test_a_time_limit_holds(backend):
    rng = np.random.default_rng(0)
    problem = gs.Problem(
        rng.normal(size=(2000, 300)), rng.normal(size=(300, 300)), row_upper=1, Q=np.eye(300)
    )
    started = time.perf_counter()
    result = gs.solve(problem, backend=backend, time_limit=0.2, reuse=False)
    assert time.perf_counter() - started < 10
    assert set(result.status) <= {0, 1} and result.status[-1] == 1


def test_arrays_on_a_gpu_give_a_result_there():
    qps = random_qps(np.random.default_rng(0), 20, 3, 4)
    qps["lower"][0], qps["upper"][0] = 2, 1
    expected = gs.solve(gs.Problem(**qps))
    with emulated_gpu() as cupy:
        result = gs.solve(gs.Problem(**{name: cupy.asarray(a) for name, a in qps.items()}))
        assert result.backend == "cuda"
        assert result.objective.get() == pytest.approx(expected.objective, nan_ok=True)
        assert result.status.get().tolist() == expected.status.tolist()


def test_dask_takes_a_lazy_q_a_sparse_one_and_a_sweep():
    Q = np.arange(1.0, 7)[:, None, None] * np.eye(2)
    expected = gs.solve(gs.Problem(**MODEL | dict(Q=Q))).objective
    lazy = gs.dask.solve(**MODEL | dict(Q=da.from_array(Q, chunks=(2, 2, 2))))
    assert lazy.objective.compute() == pytest.approx(expected)
    assert gs.dask.solve(**MODEL | dict(Q=sparse.eye(2))).objective.compute() == pytest.approx(
        expected[0]
    )
    sweep = gs.dask.sweep(gs.Problem(**MODEL | dict(Q=Q[0])), rhs={0: da.full(4, 2.0, chunks=2)})
    assert sweep.objective.compute() == pytest.approx([expected[0]] * 4)
    Q[5, 1, 1] = -1
    with pytest.raises(ValueError, match="program 5 is not convex"):
        gs.dask.solve(**MODEL | dict(Q=da.from_array(Q, chunks=(2, 2, 2)))).compute()


@public.needs_data
@pytest.mark.parametrize(
    "name",
    [
        r["file"]
        for r in public.table("expected.csv")
        if r["file"].startswith(("netlib", "infeasible"))
        and int(r["rows"] or 0) + int(r["cols"] or 0) < 1200
    ],
)
def test_public_lps_with_curvature_added_keep_their_verdicts(name):
    problem = with_curvature(np.random.default_rng(0), public.model(name))
    result = gs.solve(problem)
    assert result.status == (2 if name.startswith("infeasible") else 0)
    check_certificates(problem, result)


@public.needs_data
def test_a_public_q_with_a_negative_eigenvalue_is_refused():
    with pytest.raises(ValueError, match="not convex"):
        gs.solve(gs.read(public.DATA / "quadratic/values.qps.gz"))
