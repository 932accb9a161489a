"""Batches that share a matrix, with and without reuse."""

import json

import numpy as np
import pytest

import gpu_simplex as gs
from tests.conftest import is_emulated
from tests.support import generators as make
from tests.support import public
from tests.support.oracle import assert_agrees, assert_certified, highs
from tests.support.pilots import pilot_with

inf = np.inf
SIZE = 48


@pytest.fixture(autouse=True)
def small_batches_get_a_pilot():
    with pilot_with(SAMPLE_SHARE=4, _LEAST_HITS=0):
        yield


def sweep(kinds, spread, m=12, n=14):
    model, rng = make.dense(2, 1, m, n)[0], np.random.default_rng(1)

    def around(values, *positions):
        return {k: values[k] + spread * rng.normal(size=SIZE) for k in positions}

    changes = dict(
        rhs=around(model.row_upper, 0, 3, -1),
        cost=around(model.c, 1, 2, 5),
        lower=around(model.lower, 0, 4),
        upper=around(np.full(n, 3.0), 1, 6),
        coef=around(model.A, (0, 0), (2, 5)),
    )
    return model.vary(**{kind: changes[kind] for kind in kinds.split()})


def as_full_arrays(p):
    return gs.Problem(p.c, p.A, p.row_lower, p.row_upper, p.lower, p.upper)


@pytest.mark.parametrize("kinds", ["rhs", "cost", "lower upper", "rhs cost upper", "coef rhs"])
@pytest.mark.parametrize("spread", [0.02, 4.0])
def test_sweeps_agree_with_highs(solve, kinds, spread):
    problem = sweep(kinds, spread)
    expected = highs(problem)
    for batch, reuse in ((problem, True), (problem, False), (as_full_arrays(problem), True)):
        result = solve(batch, reuse=reuse)
        assert_certified(problem, result)
        assert_agrees(result, *expected)


@pytest.mark.parametrize("method", ["auto", "primal", "dual", "revised"])
@pytest.mark.parametrize("shape", [(5, 6), (20, 31)])
def test_unrelated_lps_keep_their_certificates_from_anchors(solve, method, shape):
    problem = make.mixed(6, SIZE, *shape, shared=True)
    with pilot_with(USEFUL_STEPS=inf):
        result = solve(problem, method=method)
    assert set(result.status) == {0, 2, 3}
    assert_certified(problem, result)
    assert_agrees(result, *highs(problem))


@pytest.mark.parametrize("kinds", ["rhs", "cost", "rhs cost lower", "coef"])
def test_reuse_saves_most_steps(solve, target, kinds):
    problem = sweep(kinds, 0.1, 25, 26)
    warm, cold = solve(problem), solve(problem, reuse=False)
    assert_agrees(warm, cold.status, cold.objective)
    assert target == "numpy" or warm.iterations.sum() < cold.iterations.sum() / 4


def test_bounds_may_turn_infinite_or_cross(solve):
    model = make.dense(3, 1, 9, 8)[0]
    odd = np.arange(SIZE) % 8
    problem = model.vary(
        lower={j: np.where(odd == 1, -inf, np.where(odd == 2, 9.0, 0.0)) for j in range(8)},
        upper={0: np.where(odd == 2, 1.0, inf)},
        row_upper={i: np.where(odd == 3, inf, model.row_upper[i]) for i in range(9)},
    )
    result = solve(problem)
    assert_certified(problem, result)
    assert_agrees(result, *(lambda r: (r.status, r.objective))(solve(problem, reuse=False)))


@public.needs_data
def test_flux_variability_in_two_calls(solve, target):
    model = public.model("applications/textbook.mps")
    ranges = json.loads((public.DATA / "applications/textbook_fva.json").read_text())
    growth = int(model.c.argmax())
    lower = np.where(model.c > 0, solve(model).x[growth] * (1 - 1e-12), model.lower)
    some = np.arange(0, 95, 8 if is_emulated(target) else 1)
    costs = np.eye(95)[some]
    fva = gs.Problem(
        costs, model.A, model.row_lower, model.row_upper, lower, model.upper,
        maximize=[[False], [True]],
    )  # fmt: skip
    names = [model.col_names[j].removeprefix("R_") for j in some]
    expected = [[ranges[side][name] for name in names] for side in ("minimum", "maximum")]
    np.testing.assert_allclose(solve(fva).objective, expected, atol=1e-5)


@public.needs_data
def test_school_efficiencies_in_one_call(solve):
    schools = public.table("applications/charnes1981.csv")
    X = np.array([[float(school[f"x{k}"]) for k in range(1, 6)] for school in schools])
    Y = np.array([[float(school[f"y{k}"]) for k in range(1, 4)] for school in schools])
    # Least share t of a school's inputs with which some mix of schools matches its outputs.
    model = gs.Problem(
        np.r_[1, np.zeros(70)], np.c_[np.zeros(8), np.r_[X.T, Y.T]],
        row_lower=[-inf] * 5 + [0] * 3, row_upper=[0] * 5 + [inf] * 3,
    )  # fmt: skip
    each = model.vary(
        coef={(i, 0): -X[:, i] for i in range(5)}, rhs={5 + i: Y[:, i] for i in range(3)}
    )
    scores = public.table("applications/charnes1981_scores.csv")
    np.testing.assert_allclose(
        solve(each).objective, [float(s["dealib_input_crs"]) for s in scores], rtol=1e-9
    )
