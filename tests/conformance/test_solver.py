"""`Solver` gives what `solve` would, whatever it was asked before."""

import pickle
from functools import partial

import numpy as np
import pytest

import gpu_simplex as gs
from gpu_simplex.solver import warm_start
from tests.support import generators as make
from tests.support.oracle import assert_agrees, assert_certified, assert_same_bits, highs

NAMES = ("c", "row_lower", "row_upper", "lower", "upper")


@pytest.fixture
def solver(solve):
    return partial(gs.Solver, **solve.keywords)


def arguments(problem):
    return {name: np.array(getattr(problem, name)) for name in NAMES}


@pytest.mark.parametrize("shape", [(5, 6), (24, 31)])
@pytest.mark.parametrize("step", [None, 1, 4])
def test_a_series_of_unrelated_lps(solver, shape, step):
    batch = make.mixed(6, 24, *shape, shared=True)
    parts = [batch[k if step is None else slice(k, k + step)] for k in range(0, 24, step or 1)]
    loop = solver(batch[0])
    results = [loop.solve(**arguments(part)) for part in parts]
    assert len({int(status) for result in results for status in np.ravel(result.status)}) > 1
    for part, result in zip(parts, results, strict=True):
        assert_certified(part, result)
        assert_agrees(result, *highs(part))


def test_arguments_last_for_one_call_and_may_change_shape(solver):
    model = gs.Problem(
        [3, 4], [[1, 2], [1, 1]], -np.inf, [6, 4], maximize=True, col_names=["a", "b"]
    )
    loop, grid = solver(model), dict(c=[[[3, 4]], [[1, 0]]], row_upper=[[6, 4], [8, 5], [7, 7]])
    assert loop.solve(upper=1).objective == pytest.approx(7)
    assert loop.solve(**grid).objective == pytest.approx(np.array([[14, 18, 21], [4, 5, 7]]))
    assert loop.solve(c=np.zeros((0, 2))).x.shape == (0, 2)
    assert (loop.solve().objective, loop.solve().col_names) == (pytest.approx(14), ("a", "b"))


def test_varied_entries_stay_unless_their_argument_is_replaced(solver):
    model = gs.Problem([3, 4], [[1, 2], [1, 1]], row_upper=[6, 4], maximize=True)
    loop = solver(model.vary(rhs={0: [6, 8]}, coef={(1, 0): [1, 2]}))
    for _ in range(3):
        assert loop.solve(c=np.array([0.0, 1])).objective == pytest.approx([3, 4])
    assert loop.solve(row_upper=[100, 4], c=[1, 0]).objective == pytest.approx([4, 2])


@pytest.mark.parametrize(("name", "bad"), [("c", np.nan), ("c", -np.inf), ("row_upper", np.nan)])
def test_a_bad_number_is_named_in_any_call(solver, name, bad):
    model = make.dense(0, 1, 4, 5)[0]
    loop, values = solver(model), np.array(getattr(model, name))
    expected = [loop.solve(**{name: values}).objective for _ in range(4)][-1]
    with pytest.raises(ValueError, match=rf"{name}\[2\] is"):
        loop.solve(**{name: np.where(np.arange(len(values)) == 2, bad, values)})
    assert loop.solve(**{name: values}).objective == pytest.approx(expected)


def test_without_reuse_no_call_affects_another(solver, solve):
    batch = make.mixed(2, 6, 24, 26, integers=False, shared=True)
    loop = solver(batch[0], reuse=False)
    for lp in batch:
        assert_same_bits(loop.solve(**arguments(lp)), solve(lp, reuse=False))


def test_it_can_be_pickled_in_mid_series(solver, monkeypatch):
    monkeypatch.setattr(warm_start, "LEAST_WORK", 0)
    model, rng = make.dense(1, 1, 20, 32)[0], np.random.default_rng(0)
    loop = solver(model)
    for size in (30, 30, 1, 1, 1, 30):
        b = model.row_upper + 0.1 * rng.normal(size=(size, 20))
        problem = gs.Problem(model.c, model.A, row_upper=b)
        for each in (pickle.loads(pickle.dumps(loop)), loop):
            assert_certified(problem, each.solve(row_upper=b))


def test_keys_mean_what_they_do_in_vary(solver):
    names = dict(row_names=["load_1", "load_2"], col_names=["level_0", "buy_1", "buy_2", "level_1"])
    model = gs.Problem([0, 2, 5, 0], [[1, 1, 0, -1], [0, 0, 1, 1]], 1, 1, upper=4, **names)
    loop, rng = solver(model), np.random.default_rng(0)
    for turn in range(6):
        carried = {"level_0": rng.uniform(0, 2, 9)}
        changes = dict(rhs={"load_*": rng.uniform(0, 5, (9, 2))}, lower=carried)
        changes |= [
            dict(upper=list(carried.items())),
            dict(cost={"buy_*": gs.times(rng.uniform(1, 2, 9))}, offset=rng.random(9)),
            dict(coef={("load_2", "level_1"): rng.uniform(0.5, 1, 9)}, weights=rng.random(9)),
        ][turn % 3]
        batch, result = model.vary(**changes), loop.solve(**changes)
        assert_agrees(result, *highs(batch))
        assert np.array_equal(result.weights, batch.weights)
    assert loop.solve().objective == pytest.approx(0)
    both = loop.solve(upper=np.array([0, 4, 4, 4]), rhs={"load_2": [1, 2]})
    assert both.objective == pytest.approx([4, 6])


def test_later_costs_by_key(solver):
    ties = gs.Problem([1, 1, 1], [[1, 1, 1]], 2, upper=2, col_names=["a", "b", "c"])
    loop = solver(ties, then=[{"a": [1, -1]}, [("b", 1)]])
    assert loop.solve(rhs={0: 3}).x == pytest.approx(np.array([[0, 1, 2], [2, 0, 1]]))
