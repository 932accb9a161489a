"""The CPU kernel for sweeps that share their costs, against solving each LP from the start."""

import numpy as np
import pytest

import gpu_simplex as gs
from gpu_simplex.backend import route
from gpu_simplex.backend.cpu import choice, host
from gpu_simplex.base.arrays import scattered
from gpu_simplex.solver import router, warm_start
from tests.support import generators, oracle
from tests.support.pilots import pilot_with

FIELDS = "status objective residual unique x row_activity duals reduced_costs basis"


@pytest.fixture(autouse=True, params=["tableau", "factors"])
def form(request, monkeypatch):
    if request.param == "factors":
        monkeypatch.setattr(router, "SPARSE_FROM", -(10**12))
        monkeypatch.setattr(router, "FILL_LIMIT", 10**9)
    return request.param


@pytest.fixture(autouse=True)
def screened(monkeypatch):
    """The sizes of the chunks that the kernel gets."""
    sizes, bind = [], host.CpuWorker.bind

    def noting(worker, chunk, *rest):
        if worker.shared.first_pass == route.BOUND_SCREEN:
            sizes.append(chunk.size)
        return bind(worker, chunk, *rest)

    monkeypatch.setattr(host.CpuWorker, "bind", noting)
    monkeypatch.setattr(choice, "_suits_lanes", lambda _: False)
    monkeypatch.setattr(warm_start, "LEAST_WORK", 0)
    return sizes


def sweep(seed, size=1203):
    """Some bounds of each array move a little, and a few become infinite, equal or crossed."""
    rng, models = np.random.default_rng(seed), generators.mixed(seed, 30, 9, 11, integers=seed % 2)
    model = models[int(np.argmax(gs.solve(models, backend="numpy").status == 0))]
    bounds = []
    for low, high in ((model.row_lower, model.row_upper), (model.lower, model.upper)):
        shift = 0.03 * rng.normal(size=(size, len(low))) * (rng.random(len(low)) < 0.4)
        low, high, odd = low + shift, high + shift, rng.random(shift.shape)
        low = np.where(odd < 0.002, -np.inf, np.where(odd < 0.003, high + 1, low))
        bounds += [low, np.where((odd > 0.998) & np.isfinite(low), low, high)]
    return gs.Problem(model.c, model.A, *bounds, maximize=bool(model.maximize))


@pytest.mark.parametrize("seed", range(6))
def test_answers_are_right_whatever_the_chunks(screened, monkeypatch, seed):
    problem = sweep(seed)
    result, cold = gs.solve(problem, threads=1), gs.solve(problem, reuse=False)
    assert screened
    assert np.array_equal(result.status, cold.status)
    np.testing.assert_allclose(result.objective, cold.objective, rtol=1e-9, atol=1e-9)
    oracle.assert_certified(problem[result.success][:200], result[result.success][:200])
    np.testing.assert_allclose(result.x[result.unique], cold.x[result.unique], atol=1e-8)
    assert np.array_equal(gs.solve(problem, outputs=()).unique, result.unique)
    for least in (1, 13):
        monkeypatch.setattr(host, "_CHUNK_BYTES", least * 700)
        again = gs.solve(problem, threads=2)
        for name in FIELDS.split():
            assert np.array_equal(getattr(again, name), getattr(result, name), equal_nan=True), name


def test_a_solver_whose_shared_costs_change(screened):
    problem = sweep(0)
    solver, rng = gs.Solver(problem), np.random.default_rng(0)
    for spread in (0, 0.01, 1):
        c = problem.c * (1 + spread * rng.normal(size=11))
        expected = gs.Solver(problem, reuse=False).solve(c)
        np.testing.assert_allclose(solver.solve(c).objective, expected.objective, rtol=1e-9)
    assert len(screened) >= 3


def test_varied_entries(screened):
    model, shift = sweep(2)[0], np.linspace(0, 0.1, 2000)
    j = int(np.argmax(np.isfinite(model.upper) & (model.upper > 0)))
    problem = model.vary(upper={j: gs.times(1 + shift)}, row_lower={8: model.row_lower[8] - shift})
    expected = gs.solve(problem, reuse=False).objective
    np.testing.assert_allclose(gs.solve(problem).objective, expected, rtol=1e-9)
    assert screened


def test_bounds_that_vary_only_outside_the_pilots_sample(screened):
    model, size = generators.dense(0, 1, 12, 14)[0], 1000
    row_upper = np.tile(model.row_upper, (size, 1))
    row_upper[:, 0] += np.linspace(0, 0.01, size)
    rare = np.setdiff1d(np.arange(size), scattered(size // 32, size))[:12]
    row_upper[rare, np.arange(12)] += 0.01
    problem = gs.Problem(model.c, model.A, row_upper=row_upper)
    result = gs.solve(problem)
    assert screened
    np.testing.assert_allclose(result.objective, gs.solve(problem, reuse=False).objective, 1e-12)


@pytest.mark.parametrize("form", ["factors"], indirect=True)
@pilot_with(NEAR_STEPS=np.inf)
def test_factors_that_run_out_of_room_after_the_screen(screened, monkeypatch):
    model, rng = generators.dense(0, 1, 250, 300)[0], np.random.default_rng(0)
    # A few LPs take so many pivots that they need factors of their own.
    shift = rng.uniform(0, 3000, (400, 250)) * (np.arange(400) % 40 == 3)[:, None]
    problem = gs.Problem(model.c, model.A, row_upper=model.row_upper + shift)
    expected, bind, spaces = gs.solve(problem, threads=1), host.CpuWorker.bind, []

    def cramped(worker, *arguments):
        if worker.shared.first_pass:
            spaces.append(worker.shared.workspace(0, route.SPARSE))
            spaces[-1]._allocate(16)
        return bind(worker, *arguments)

    monkeypatch.setattr(host.CpuWorker, "bind", cramped)
    oracle.assert_same_bits(gs.solve(problem, threads=1), expected)
    assert spaces[-1].capacity > 16
