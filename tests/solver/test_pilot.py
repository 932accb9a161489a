"""The LP that a pilot starts from, and its work on several threads."""

import numpy as np
import pytest
from scipy import sparse

import gpu_simplex as gs
from gpu_simplex.backend.chunk import Chunk
from gpu_simplex.backend.cpu import scan, shared
from gpu_simplex.base.cores import in_threads
from gpu_simplex.solver.warm_start import trials, typical
from tests.support import generators as make
from tests.support.oracle import assert_agrees, assert_certified, assert_same_bits, highs
from tests.support.pilots import pilot_with

inf = np.inf


def chunk(**own):
    numbers = dict.fromkeys(Chunk._fields[1:], np.zeros((1, 1))) | dict(basis=None, varied=None)
    arrays = {name: np.array(value, float) for name, value in own.items()}
    return Chunk(max(map(len, arrays.values())), **numbers | arrays)


def test_the_midmean_ignores_rare_and_infinite_numbers():
    columns = [5] * 7 + [0], [1, 3] * 4, [inf] * 5 + [1] * 3, [-inf] * 4 + [inf] * 4, [1e308] * 8
    found = typical.midmean(chunk(upper=np.transpose(columns), maximize=[1, 1, 0] * 2 + [1, 0]))
    assert found.size == 1
    assert found.upper.tolist() == [[5, 2, inf, inf, 1e308]]
    assert found.maximize.tolist() == [1]


def test_a_balanced_batch_starts_from_its_mean():
    rng = np.random.default_rng(0)
    masses = rng.dirichlet(np.ones(12), (2, 2000))
    A = np.vstack([np.repeat(np.eye(12), 12, axis=1), np.tile(np.eye(12), 12)])
    c, sides = rng.random(144), np.hstack(masses)
    problem = gs.Problem(c, A, sides, sides)
    from_one = gs.solve(problem, basis=gs.solve(problem[0]).basis)
    assert gs.solve(problem).iterations.mean() < 0.9 * from_one.iterations.mean()


@pytest.mark.parametrize(
    ("upper", "side", "relaxed"),
    [
        ([1000, 1000, 3], 10, [inf, inf, 3]),
        ([1000, 1000, 3], 500, None),
        ([1, 1, 1], 1, None),
        ([1000, 2, 3], 1, None),
        ([inf, inf, 3], 1, None),
    ],
)
def test_only_a_common_and_far_bound_is_loose(upper, side, relaxed):
    found = typical.without_loose_bounds(chunk(upper=[upper], row_upper=[[side]]))
    assert (found and found.upper[0].tolist()) == relaxed


@pytest.mark.parametrize("has_loop", [False, True])
def test_loose_bounds_still_hold(has_loop, monkeypatch):
    """With a loop that pays, the LP without them is unbounded."""
    monkeypatch.setattr(trials, "_LONG_SEARCH_ROWS", 0)
    rng, m = np.random.default_rng(1), 30
    ring = sparse.eye_array(m) - sparse.eye_array(m, k=1) - sparse.eye_array(m, k=1 - m)
    c = np.r_[np.full(m, -0.01 if has_loop else 0.01), rng.random(m)]
    demand = rng.uniform(1, 5, (100, m))
    problem = gs.Problem(c, sparse.hstack([ring, sparse.eye_array(m)]), demand, demand, upper=1000)
    with pilot_with():
        result = gs.solve(problem)
    assert_certified(problem, result)
    assert_agrees(result, *highs(problem))
    assert (result.x.max() == 1000) == has_loop


def test_an_anchors_weights_do_not_depend_on_the_threads(monkeypatch):
    monkeypatch.setattr(shared, "_WEIGHTS_PER_THREAD", 1)
    problem = make.storage(0, 300, 72)
    assert_same_bits(gs.solve(problem, threads=1), gs.solve(problem, threads=3))


@pytest.mark.parametrize("place", [0, 46_669, 46_670, 140_006])
def test_each_thread_scans_its_own_part(place, monkeypatch):
    gs.solve(make.beale(), backend="numba")  # which loads the kernel
    monkeypatch.setattr(scan, "LEAST_PER_THREAD", 100)
    monkeypatch.setattr(scan, "default_threads", lambda: 3)
    numbers = np.ones(140_007)
    numbers[place] = -8
    assert scan.span_of(numbers.reshape(7, -1).T, True) == (1, 8)
    numbers[place] = np.nan
    assert scan.span_of(numbers, False) is None


def test_an_error_in_any_thread_is_raised():
    assert in_threads(lambda k: k * k, 3) == [0, 1, 4]
    with pytest.raises(ZeroDivisionError):
        in_threads(lambda k: 1 / (k - 2), 3)
