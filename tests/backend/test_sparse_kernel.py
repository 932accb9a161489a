"""Models that are large enough for sparse factors. The conformance suite has the small ones."""

import json
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import gpu_simplex as gs
from gpu_simplex.backend.cpu.workspaces import SparseWorkspace
from gpu_simplex.solver import order
from tests.solver.test_runtime import python
from tests.support import generators as make
from tests.support import public
from tests.support.oracle import assert_agrees, assert_certified, assert_same_bits, highs

OPTIONS = dict(method=["auto", "primal", "dual", "revised"], pricing=["steepest", "dantzig"])


@settings(max_examples=40)
@given(
    st.integers(0, 10**6),
    st.sampled_from([make.storage, make.regression, make.scattered]),
    st.sampled_from([1, 3, 30]),
    st.fixed_dictionaries({name: st.sampled_from(each) for name, each in OPTIONS.items()}),
)
def test_sparse_models_agree_with_highs(seed, kind, size, options):
    problem = kind(seed, size, 150)
    result = gs.solve(problem, backend="numba", **options)
    assert_certified(problem, result)
    assert_agrees(result[-2:], *highs(problem[-2:]))


def in_order(size):
    return make.storage(0, 1, 72)[0].vary(rhs={h: np.linspace(20, 150, size) for h in range(72)})


BATCHES = dict(
    anchored=lambda: make.storage(0, 300, 72),
    chained=lambda: in_order(300),
    ordered=lambda: make.few_drivers(700),
    few=lambda: in_order(3),
    own_matrices=lambda: make.regression(0, 40, 150),
    filling=lambda: make.scattered(0, 30, 150, per_column=14),
)


@pytest.mark.parametrize("kind", BATCHES)
@pytest.mark.parametrize("reuse", [True, False])
def test_the_bits_do_not_depend_on_threads(monkeypatch, kind, reuse):
    monkeypatch.setattr(order, "WINDOW", 300)
    problem = BATCHES[kind]()
    one = gs.solve(problem, threads=1, reuse=reuse)
    assert_certified(problem[::13], one[::13])
    for threads in (2, 5):
        assert_same_bits(gs.solve(problem, threads=threads, reuse=reuse), one)
    if not reuse:
        assert_same_bits(gs.solve(problem[-1], reuse=False), one[-1])


@pytest.mark.parametrize("problem", [in_order(600), make.few_drivers(600)])
def test_neighbours_save_most_of_an_anchors_steps(problem):
    chained = gs.solve(problem)
    anchored = gs.solve(problem, basis=chained.basis[np.argsort(chained.objective)[300]])
    assert_agrees(chained, anchored.status, anchored.objective)
    assert chained.iterations.sum() < anchored.iterations.sum() / 2


@pytest.mark.parametrize("axes", [1, 2, 3, 4])
def test_the_order_goes_through_a_grid_in_single_steps(axes):
    grid = np.indices((8,) * axes).reshape(axes, -1)
    grid = np.random.default_rng(0).permutation(grid, axis=1)
    assert (abs(np.diff(grid[:, order._hilbert_order(list(grid))])).sum(axis=0) == 1).all()


def test_a_given_basis_takes_no_steps():
    problem = make.storage(0, 20, 72)
    first = gs.solve(problem)
    again = gs.solve(problem, basis=first.basis)
    assert_agrees(again, first.status, first.objective)
    assert not again.iterations.any()


def test_factors_that_fill_in_give_way_to_a_tableau(monkeypatch):
    problem, solved = make.scattered(1, 30, 200, per_column=14), []
    run = SparseWorkspace.run
    monkeypatch.setattr(SparseWorkspace, "run", lambda *given: solved.append(0) or run(*given))
    assert_certified(problem, gs.solve(problem))
    solver = gs.Solver(problem[0])
    for lp in problem[:4]:
        assert_certified(lp, solver.solve(lp.c, lp.row_lower, lp.row_upper, lp.lower, lp.upper))
    assert len(solved) == 2


def test_factors_get_more_room_when_they_need_it(monkeypatch):
    problem, sizes = make.scattered(1, 2, 200, per_column=14), []
    expected, allocate = gs.solve(problem, method="revised"), SparseWorkspace._allocate

    def allocate_little(self, capacity):
        sizes.append(capacity if sizes else 64)
        allocate(self, sizes[-1])

    monkeypatch.setattr(SparseWorkspace, "_allocate", allocate_little)
    assert_same_bits(gs.solve(problem, method="revised", threads=1), expected)
    assert len(sizes) > 3


@public.needs_data
@pytest.mark.parametrize("method", OPTIONS["method"])
def test_a_genome_scale_model(method):
    result = gs.solve(public.model("applications/iJO1366.mps.gz"), method=method)
    assert result.objective == pytest.approx(0.982371812727)


@public.needs_data
@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_its_knockouts_take_little_memory():
    model = public.model("applications/iJO1366.mps.gz")
    code = """
import json, re, numpy as np, gpu_simplex as gs
from tests.support import public
p, off = public.model("applications/iJO1366.mps.gz"), np.eye(1000, 2583, 700, bool)
bounds = np.where(off, 0, p.lower), np.where(off, 0, p.upper)
r = gs.solve(gs.Problem(p.c, p.A, p.row_lower, p.row_upper, *bounds, maximize=True), threads=2)
peak = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
print(json.dumps([int(peak), np.nan_to_num(r.objective).tolist()]))
"""
    kilobytes, growth = json.loads(python(code).stdout)
    assert kilobytes < 480_000
    for k in np.unique(np.round(growth, 4), return_index=True)[1][::8]:
        bounds = np.c_[model.lower, model.upper] * (np.arange(2583) != 700 + k)[:, None]
        peer = optimize.linprog(-model.c, A_eq=model.A, b_eq=model.row_lower, bounds=bounds)
        assert growth[k] == pytest.approx(-(peer.fun or 0), abs=1e-6)
