"""Convex QPs: every backend agrees with Clarabel, and proves each verdict."""

import numpy as np
import pytest
from scipy import sparse

import gpu_simplex as gs
from tests.conftest import SPARSE, is_emulated, targets
from tests.support import generators, public
from tests.support.oracle import assert_agrees
from tests.support.quadratic import check_certificates, random_qps, reference, rescaled

inf = np.inf
pytestmark = pytest.mark.own_targets
OPTIMA = {row["file"]: row for row in public.table("quadratic/optima.csv")}
OPTIMA.pop("values.qps.gz", None)
#: The most rows and columns of the public QPs that the slower targets get.
MOST_PAIRS = dict(numpy=330, emulated=180)


def pytest_generate_tests(metafunc):
    """The kernel for sparse factors takes no QPs, and nor do the CUDA variants that are for LPs."""
    own = [
        t
        for t in targets(metafunc.config)
        if t != SPARSE and (t == "emulated" or not is_emulated(t))
    ]
    if metafunc.function is test_each_public_qp_gets_its_known_optimum:
        pairs = {name: int(row["rows"]) + int(row["columns"]) for name, row in OPTIMA.items()}
        cases = [(t, name) for t in own for name in OPTIMA if pairs[name] <= MOST_PAIRS.get(t, inf)]
        metafunc.parametrize(("target", "name"), cases)
    else:
        metafunc.parametrize("target", own)


def assert_right(problem, result, statuses, optima):
    """Clarabel may have no opinion of a few."""
    check_certificates(problem, result)
    assert np.isin(result.status, (0, 2, 3)).all()
    assert (is_known := statuses != 4).mean() > 0.8
    assert (result.status == statuses)[is_known].all()
    assert result.objective[is_known] == pytest.approx(optima[is_known], 1e-5, 1e-5, nan_ok=True)


@pytest.mark.parametrize("is_whole", [False, True])
@pytest.mark.parametrize(("size", "m", "n"), [(150, 4, 5), (60, 12, 9), (60, 3, 14), (6, 30, 40)])
def test_degenerate_and_singular_qps_agree_with_clarabel(solve, size, m, n, is_whole):
    problem = gs.Problem(**random_qps(np.random.default_rng([m, n]), size, m, n, is_whole))
    statuses, optima = reference(problem)
    assert_right(problem, solve(problem), statuses, optima)
    assert size < 150 or {0, 2, 3} <= set(statuses)


@pytest.mark.parametrize("digits", [3, 6])
@pytest.mark.parametrize("seed", range(3))
def test_units_change_no_verdict(solve, seed, digits):
    rng = np.random.default_rng(seed)
    qps = random_qps(rng, 60, 6, 7, is_whole=seed == 0)
    (statuses, optima), (other, weight) = reference(gs.Problem(**qps)), rescaled(rng, qps, digits)
    result = solve(problem := gs.Problem(**other))
    check_certificates(problem, result)
    assert (result.status == statuses)[statuses != 4].all()
    assert result.objective[statuses == 0] / weight == pytest.approx(
        optima[statuses == 0], 1e-5, 1e-5
    )


@pytest.mark.parametrize("seed", range(4))
def test_a_sweep_from_an_anchor_agrees_with_clarabel(solve, seed, monkeypatch):
    monkeypatch.setattr("gpu_simplex.solver.warm_start._LEAST_WORK_OF_QPS", 0)
    qps = random_qps(np.random.default_rng(seed), 70, 9, 12, seed % 2, shares_matrices=True)
    problem = gs.Problem(**qps)
    assert_right(problem, solve(problem), *reference(problem))


def test_a_zero_q_gives_the_lps_answers(solve):
    lps = generators.mixed(0, 60, 5, 6)
    bounds = lps.row_lower, lps.row_upper, lps.lower, lps.upper
    qps = gs.Problem(
        lps.c, lps.A, *bounds, Q=np.zeros((6, 6)), offset=lps.offset, maximize=lps.maximize
    )
    result, expected = solve(qps), solve(lps)
    check_certificates(qps, result)
    assert_agrees(result, expected.status, expected.objective)


def test_every_field_of_a_worked_example(solve):
    """Hock and Schittkowski's 35, with a constant, a lopsided Q and a fourth column held at 1."""
    Q = [[4, 4, 4, 0], [0, 4, 0, 0], [0, 0, 2, 0], [0, 0, 0, 0]]
    numbers = dict(A=[[1, 1, 2, 0], [1, 0, 0, 0]], row_upper=[3, 9], lower=[0, 0, 0, 1])
    for sense in (1, -1):
        c, signed = sense * np.array([-8, -6, -4, 5]), sense * sparse.csr_array(Q)
        result = solve(gs.Problem(c, Q=signed, offset=4 * sense, maximize=sense < 0, **numbers))
        assert result.x == pytest.approx([4 / 3, 7 / 9, 4 / 9, 1])
        assert sense * result.objective == pytest.approx(1 / 9)
        assert sense * result.duals == pytest.approx([-2 / 9, 0])
        assert sense * result.reduced_costs == pytest.approx([0, 0, 0, 5])
        assert result.row_activity == pytest.approx([3, 4 / 3])
        assert result.basis.tolist() == [0, 0, 0, 1, 2, 0]
        assert result.unique and result.residual < 1e-14
        assert not (result.ray.any() or result.farkas.any())


def test_a_flat_optimum_is_not_unique(solve):
    assert not solve(gs.Problem([-1, -1], np.zeros((0, 2)), Q=np.ones((2, 2)))).unique


CORNERS = {
    "no rows": (dict(c=[-2], A=np.zeros((0, 1)), Q=[[2]]), 0, -1),
    "no columns": (dict(c=[], A=np.zeros((1, 0)), row_upper=1, Q=np.zeros((0, 0))), 0, 0),
    "a row that nothing meets": (dict(c=[1], A=[[0]], row_lower=1, Q=[[1]]), 2, np.nan),
    "crossed bounds": (dict(c=[1], A=[[1]], lower=2, upper=1, Q=[[1]]), 2, np.nan),
    "bounds crossed by noise": (dict(c=[1], A=[[1]], row_upper=9, upper=-2e-11, Q=[[1]]), 0, 0),
    "rounded thirds": (
        dict(c=[0] * 3, A=[[1] * 3], row_lower=1, upper=0.33333333, Q=np.eye(3)),
        0,
        1 / 6,
    ),
    "thirds too short": (
        dict(c=[0] * 3, A=[[1] * 3], row_lower=1, upper=0.3333, Q=np.eye(3)),
        2,
        np.nan,
    ),
    "a conflict in tiny units": (
        dict(c=[1], A=[[1]], row_lower=2e-12, upper=1e-12, Q=[[1]]),
        2,
        np.nan,
    ),
    "a minute in Unix seconds": (
        dict(c=[0, 0], A=[[1, -1]], row_lower=1800, lower=1.7e9, upper=1.7e9 + 1740, Q=np.eye(2)),
        2,
        np.nan,
    ),
    "a faint curvature": (dict(c=[-1, 0], A=[[0, 1]], Q=np.diag([1e-13, 1])), 0, -5e12),
    "a faint curvature between columns": (
        dict(c=[-1, 0], A=[[0, 0]], Q=[[1, -1], [-1, 1 + 2.0**-33]]),
        0,
        -(2.0**32) - 0.5,
    ),
    "a faint cost on a flat column": (
        dict(c=[-1e-15, 1], A=[[0, 1]], Q=np.diag([0, 1])),
        3,
        np.nan,
    ),
    "a ray without a point": (
        dict(c=[-1, 0], A=[[0, 1]], row_upper=-1, Q=np.diag([0, 1])),
        2,
        np.nan,
    ),
    "a far stop along a chain": (
        dict(
            c=[-1, 0, 0, 0],
            A=(np.eye(4) - 1e5 * np.eye(4, k=1))[:3],
            row_upper=0,
            upper=[inf] * 3 + [1],
            Q=np.diag([0, 0, 0, 1]),
        ),
        0,
        -1e15,
    ),
    "far bounds": (
        dict(c=[-1, 0], A=[[1, -1]], row_upper=0.5, lower=-1e15, upper=1e15, Q=np.diag([0, 1])),
        0,
        -1,
    ),
    "a penalty of 1e12": (
        dict(c=[-1, 1e12], A=[[1, -1]], row_upper=0.5, Q=np.diag([1, 0])),
        0,
        -0.375,
    ),
    "dust beside a far bound": (
        dict(
            c=[0, 3],
            A=[[3e-17, 2]],
            row_lower=-1,
            lower=[5e14, -1],
            upper=[1e15, 3],
            Q=np.zeros((2, 2)),
        ),
        0,
        -1.545,
    ),
    "a ray that gains less than the tolerance": (
        dict(
            c=[-1 - 1e-9, 1, 1], A=[[1, -1, 0]], row_upper=0, lower=[0, 0, 2], Q=np.diag([0, 0, 1])
        ),
        0,
        4,
    ),
    "dust": (
        dict(c=[-1, 0], A=[[np.cos(np.pi / 2), 1], [1, 0]], row_upper=[1, inf], Q=np.diag([0, 1])),
        3,
        np.nan,
    ),
}


@pytest.mark.parametrize("name", CORNERS)
def test_corners(solve, name):
    arguments, status, objective = CORNERS[name]
    result = solve(gs.Problem(**arguments))
    assert (result.status, result.objective) == (
        status,
        pytest.approx(objective, 1e-6, nan_ok=True),
    )


def test_rounding_in_a_singular_q_neither_hides_a_ray_nor_is_refused(solve):
    rng = np.random.default_rng(0)
    factors = rng.normal(size=(20, 3, 8)) * 10.0 ** rng.uniform(-2, 2, (20, 1, 8))
    numbers = dict(c=rng.normal(size=(20, 8)), A=np.zeros((0, 8)))
    Q = factors.swapaxes(1, 2) @ factors
    assert (solve(gs.Problem(**numbers, lower=-inf, Q=Q)).status == 3).all()
    boxed = (solve(gs.Problem(**numbers, upper=1, Q=each)) for each in (Q, Q.astype(np.float32)))
    assert next(boxed).objective == pytest.approx(next(boxed).objective, 1e-3)


@pytest.mark.parametrize(
    "Q", [[[1, 0], [0, -1e-9]], [[1, 1 + 1e-6], [1 + 1e-6, 1]], [[0, 1], [1, 0]]]
)
def test_a_q_that_is_not_convex_is_refused_by_name(solve, Q):
    numbers = dict(c=[1, 1], A=[[1, 1]], row_upper=-1, col_names=["desks", "chairs"])
    with pytest.raises(ValueError, match=r"^Q is not convex.* column '(desks|chairs)'"):
        solve(gs.Problem(**numbers, Q=Q))
    each = np.tile(np.eye(2), (2, 3, 1, 1))
    each[1, 2] = Q
    with pytest.raises(ValueError, match=r"program \(1, 2\) is not convex"):
        solve(gs.Problem(**numbers, Q=each))
    with pytest.raises(ValueError, match="program 1 is not concave"):
        solve(gs.Problem(**numbers, Q=np.eye(2), maximize=[False, True]))


def test_a_large_sweep_that_is_not_convex_is_refused(solve):
    Q = np.diag(np.r_[np.ones(17), -1e-3, 1, 1])
    with pytest.raises(ValueError, match="column 17"):
        solve(gs.Problem(np.ones((1000, 20)), np.ones((1, 20)), Q=Q))


def test_any_basis_is_a_start_and_the_optimal_one_needs_no_step(solve):
    rng = np.random.default_rng(0)
    problem = gs.Problem(**random_qps(rng, 40, 5, 6))
    first = solve(problem)
    again, wild = (
        solve(problem, basis=first.basis),
        solve(problem, basis=rng.integers(0, 4, (40, 11))),
    )
    for result in (again, wild):
        assert_agrees(result, first.status, first.objective)
    assert not again.iterations[first.success].any()


def test_a_limit_on_steps_leaves_a_basis_to_go_on_from(solve):
    problem = gs.Problem(-np.arange(1.0, 9), np.ones((1, 8)), row_upper=30, Q=np.eye(8))
    stopped = solve(problem, max_iter=3)
    assert (stopped.status, stopped.iterations) == (1, 3)
    assert np.isnan([stopped.objective, stopped.residual, *stopped.x]).all()
    assert solve(problem, basis=stopped.basis).objective == pytest.approx(solve(problem).objective)


def test_varied_entries_mean_what_whole_arrays_do(solve):
    values = np.random.default_rng(0).normal(1, 0.6, (4, 30))
    model = gs.Problem([-3, -4, -1], [[1, 2, 0], [1, 1, 1]], [0, 1], [6, 4], Q=np.diag([1, 0, 2]))
    sweep = model.vary(
        coef={(0, 1): values[0]},
        cost={2: values[1]},
        upper={0: values[2]},
        row_upper={1: 3 * values[3]},
    )
    assert_right(sweep, solve(sweep), *reference(sweep))


def test_without_reuse_an_answer_is_independent_of_its_batch(solve):
    problem = gs.Problem(**random_qps(np.random.default_rng(1), 30, 8, 10, shares_matrices=True))
    whole = solve(problem, reuse=False)
    for k in (0, 7, 29):
        alone = solve(problem[k], reuse=False)
        assert (
            alone.x.tobytes() + alone.duals.tobytes()
            == whole[k].x.tobytes() + whole[k].duals.tobytes()
        )


def test_a_solver_follows_its_calls_and_its_added_rows(solve):
    rng = np.random.default_rng(2)
    qps = random_qps(rng, 12, 8, 10, shares_matrices=True)
    solver = gs.Solver(gs.Problem(**qps)[0], **solve.keywords)
    for turn in range(2):
        for k in range(12):
            given = {name: qps[name][k] for name in ("c", "lower", "upper")}
            model = solver.problem
            expected = solve(
                gs.Problem(
                    **given,
                    A=model.A,
                    Q=model.Q,
                    row_lower=model.row_lower,
                    row_upper=model.row_upper,
                )
            )
            assert_agrees(solver.solve(**given), expected.status, expected.objective)
        solver.add_rows(rng.normal(size=10), row_upper=turn)


def test_each_public_qp_gets_its_known_optimum(solve, target, name):
    problem = gs.read(public.DATA / "quadratic" / name)
    result = solve(problem)
    assert result.objective == pytest.approx(float(OPTIMA[name]["objective"]), 1e-7, 1e-6)
    check_certificates(problem, result)
