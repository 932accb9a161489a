"""The two searches on programs that are too large to enumerate, and how a search is run."""

import pickle
import signal
import subprocess
import sys
import time
import tracemalloc

import numpy as np
import pytest

import gpu_simplex as gs
from bench import integers as models
from gpu_simplex.backend.cpu import search
from gpu_simplex.solver import pieces
from gpu_simplex.solver.integer import nodes
from tests.simt import emulated_gpu
from tests.support import integers, public
from tests.support.integers import by_highs
from tests.support.oracle import assert_same_bits

inf = np.inf
FAMILIES = {
    models.knapsack: (20, 2),
    models.product_mix: (4, 6),
    models.battery: (12,),
    models.lot_sizing: (10,),
    models.facilities: (5, 10),
    models.commitment: (3, 8),
    models.assignment: (3, 9),
    models.shifts: (16,),
    models.set_cover: (30, 40),
    models.network_design: (6,),
    models.fixed_charges: (10,),
    models.multi_item: (2, 5),
    models.sequencing: (4,),
    models.bin_packing: (5, 4),
}
each_family = pytest.mark.parametrize("model", FAMILIES, ids=lambda model: model.__name__)


def family(model, size, seed=0):
    return gs.Problem(**model(np.random.default_rng(seed), size, *FAMILIES[model]))


@each_family
def test_both_searches_agree_with_highs(model, each_form):
    problem = family(model, 24)
    result = gs.solve(problem, backend="numba")
    assert result.route == "branch and bound in place"
    status, objective = map(np.array, zip(*map(by_highs, problem[::3]), strict=True))
    integers.assert_solved(problem[::3], result[::3], status, objective)
    in_batches = gs.solve(problem[:3], backend="numpy")
    integers.assert_solved(problem[:3], in_batches, result.status[:3], result.objective[:3])


@each_family
def test_what_programs_learn_from_each_other_changes_no_optimum(model, each_form):
    problem = family(model, 300, seed=1)
    alone = gs.solve(problem, reuse=False)
    integers.assert_solved(problem, gs.solve(problem), alone.status, alone.objective)


@each_family
def test_the_bits_do_not_depend_on_threads(model, each_form):
    problem = family(model, 201)
    one = gs.solve(problem, threads=1)
    for threads in (2, 5):
        assert_same_bits(gs.solve(problem, threads=threads), one)


@each_family
def test_without_reuse_a_program_does_not_depend_on_its_batch(model, each_form):
    problem = family(model, 20)
    assert_same_bits(gs.solve(problem[7:12], reuse=False), gs.solve(problem, reuse=False)[7:12])


@pytest.mark.parametrize("seed", range(40))
def test_the_compiled_search_agrees_with_enumeration(seed, each_form):
    """With this many integers, cuts and trial branches decide most programs."""
    kinds = dict(varied=integers.VARIED[seed % 3], semi=seed % 5 == 0, big_m=1e5 * (seed % 4 == 0))
    problem = integers.programs(seed, 24, 2 + seed % 5, 7, seed % 4, **kinds)
    integers.assert_solved(problem, gs.solve(problem), *integers.enumerated(problem))


@pytest.mark.parametrize("gap", [0, 2e-3])
def test_a_long_search_that_cuts_again_keeps_the_optimum_and_a_true_bound(gap):
    rng = np.random.default_rng(0)
    weights = rng.integers(20, 100, (24, 5, 26))
    values = weights.mean(axis=1).round() + rng.integers(0, 10, (24, 26))
    limits = dict(row_upper=weights.sum(axis=2) // 2, upper=1, integrality=1)
    problem = gs.Problem(-values, weights, **limits)
    result = gs.solve(problem, gap=gap)
    long = np.argsort(result.nodes)[12:15]
    assert result.success.all() and (result.nodes[long] > 1000).all()
    best = np.array([by_highs(problem[k])[1] for k in long]).round()
    assert (result.bound[long] <= best).all()
    assert (result.objective[long] <= best + gap * abs(best)).all()


@public.needs_data
@pytest.mark.parametrize("row", public.table("integer/optima.csv"), ids=lambda row: row["file"])
@pytest.mark.filterwarnings("ignore:.*no bounds are given")
def test_public_models(row, each_form):
    problem = gs.read(public.DATA / "integer" / row["file"])
    result = gs.solve(problem)
    assert result.status == 0
    assert result.objective == pytest.approx(float(row["objective"]), rel=1e-7)
    integers.assert_solutions_hold(problem, result)


@pytest.mark.parametrize("backend", ["numba", "numpy"])
@pytest.mark.parametrize("seed", range(12))
def test_bounds_as_rows_and_repeated_rows_change_no_answer(seed, backend):
    tight = integers.programs(seed, 12, 3, 3, 2, varied=integers.VARIED[seed % 3])
    factors = np.random.default_rng(seed).choice([1, -1, 0.1, 3, -4], 5)
    ends = np.sort(np.broadcast_arrays(tight.lower * factors, tight.upper * factors), axis=0)
    blocks = [
        (tight.A, tight.row_lower, inf),
        (np.diag(factors), *ends),
        (-2 * tight.A, -2 * tight.row_upper, inf),
        (np.ones((1, 5)), -inf, inf),
    ]
    codes = dict(integrality=tight.integrality, maximize=tight.maximize, offset=tight.offset)
    solver = gs.Solver(gs.Problem(tight.c, *blocks[0], lower=-inf, **codes))
    for block in blocks[1:]:
        solver.add_rows(*block)
    result = gs.solve(solver.problem, backend=backend, basis=[1] * 5 + [0] * 12)
    integers.assert_solved(solver.problem, result, *integers.enumerated(tight))


def test_factors_that_outgrow_their_memory_get_more(monkeypatch):
    problem = family(models.set_cover, 16)
    monkeypatch.setattr(search, "kernel_for", lambda *_: search.ON_FACTORS)
    usual = gs.solve(problem)
    monkeypatch.setattr(search, "_first_capacity", lambda *_: 8)
    assert_same_bits(gs.solve(problem), usual)


def test_a_program_that_the_compiled_search_gets_wrong_is_searched_again(monkeypatch):
    problem, searched = family(models.knapsack, 6), search.Searcher.search
    right = gs.solve(problem).objective

    def taking_too_much(self, programs, basis, found, rules):
        searched(self, programs, basis, found, rules)
        found.x[0] = 1

    monkeypatch.setattr(search.Searcher, "search", taking_too_much)
    result = gs.solve(problem)
    assert result.route == "branch and bound in place, then branch and bound on batches of LPs"
    np.testing.assert_allclose(result.objective, right, rtol=1e-12)


@pytest.mark.parametrize("backend", ["numba", "numpy"])
def test_with_too_few_slots_for_its_nodes_a_search_claims_no_more_than_it_has_shown(
    backend, monkeypatch
):
    problem = integers.hard_knapsacks(0, 2, 14)
    best = gs.solve(problem).objective
    monkeypatch.setattr(search, "node_memory", lambda n: (3, 1000))
    monkeypatch.setattr(nodes, "MAX_BYTES", 0)
    result = gs.solve(problem, backend=backend)
    assert result.status.tolist() == [1, 1]
    assert (result.bound >= best).all()
    integers.assert_solutions_hold(problem, result)


def test_a_search_that_could_go_on_for_ever_ends():
    """No whole point is in this thin, endless strip, and no divisor shows it."""
    A = [[1, 1, -2, 0], [1, -1, 0, -2], [0, 1, 1, 1]]
    rows = np.pi * np.array(A), np.pi * np.array([0, 1, -inf]), np.pi * np.array([0, 1, inf])
    problem = gs.Problem([0, 0, 0, 0], *rows, -inf, integrality=1)
    assert gs.solve(problem).status in (1, 2)
    assert gs.solve(problem, backend="numpy", max_nodes=300).status in (1, 2)


def test_large_programs_take_memory_by_their_non_zeros():
    """A tableau for either would take gigabytes."""
    code = """
import resource, numpy as np, gpu_simplex as gs
from scipy import sparse
rng, n = np.random.default_rng(0), 30_000
A = rng.integers(10, 99, (3, 200_000))
wide = gs.Problem(-rng.random(200_000), A, row_upper=A.sum(1) // 2, upper=1, integrality=1)
pairs = sparse.eye(n) + sparse.eye(n, k=1)
long = gs.Problem(rng.uniform(1, 2, n), 2 * pairs, 1, upper=1, integrality=1)
results = gs.solve(wide, max_nodes=1, time_limit=3, threads=1), gs.solve(long, threads=1)
print(results[1].status, results[1].route, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 20)
"""
    if sys.platform != "linux":
        pytest.skip("the peak memory is in kilobytes on Linux alone")
    shown = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert shown.stdout == "0 branch and bound in place 0\n"


def test_under_a_time_limit_a_hard_program_does_not_starve_the_others():
    hard = integers.hard_knapsacks(0, 1, 60)[0]
    limits = np.r_[[hard.row_upper], np.full((5, 3), 500)]
    problem = gs.Problem(hard.c, hard.A, row_upper=limits, upper=1, maximize=True, integrality=1)
    result = gs.solve(problem, time_limit=2, threads=1, max_nodes=10**12)
    assert result.status.tolist() == [1, 0, 0, 0, 0, 0]
    assert "out of time" in result.route
    assert 0 < result.objective[0] < result.bound[0] < inf
    integers.assert_solutions_hold(problem, result)


@pytest.mark.parametrize("backend", ["numba", "numpy"])
def test_with_no_time_nothing_is_claimed(backend):
    result = gs.solve(integers.hard_knapsacks(0, 3, 30), backend=backend, time_limit=0)
    assert result.status.tolist() == [1] * 3
    assert np.isnan(result.x).all()
    assert (result.bound == inf).all()


def test_ctrl_c_ends_a_long_search():
    code = """
import signal, gpu_simplex as gs
from tests.support.integers import hard_knapsacks
signal.signal(signal.SIGINT, signal.default_int_handler)
solver = gs.Solver(hard_knapsacks(0, 1, 80), max_nodes=10**12)
solver.solve(upper=0)
try:
    print("solving", flush=True)
    solver.solve()
except KeyboardInterrupt:
    print("interrupted", solver.solve(upper=0).status[0])
"""
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, text=True) as child:
        try:
            assert child.stdout.readline() == "solving\n"
            time.sleep(0.5)
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=20)[0] == "interrupted 0\n"
        finally:
            child.kill()


@pytest.mark.parametrize("backend", ["numba", "numpy"])
def test_the_progress_bar_counts_programs(backend, capsys):
    gs.solve(family(models.product_mix, 5), backend=backend, progress=True)
    assert "5/5" in (shown := capsys.readouterr().err)
    assert "programs" in shown


def test_memory_does_not_grow_with_the_batch_beyond_its_results(monkeypatch):
    monkeypatch.setattr(pieces, "PIECE_NUMBERS", 50_000)
    problem = family(models.product_mix, 30_000)
    gs.solve(problem[:10])
    tracemalloc.start()
    gs.solve(problem, outputs=())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100 * problem.size


def test_a_solver_keeps_its_integers_through_new_rows_and_a_pickle():
    solver = gs.Solver(
        gs.Problem([3, 4], [[2, 3]], row_upper=7, maximize=True, integrality=1), gap=0
    )
    assert [solver.solve(row_upper=[b]).objective for b in (7.0, 8.0, 9.0, 9.5)] == [10, 12, 13, 13]
    solver.add_rows([2, 0], row_upper=3)
    assert pickle.loads(pickle.dumps(solver)).solve(c=[[3, 4], [9, 1]]).objective.tolist() == [
        8,
        10,
    ]


@pytest.mark.parametrize("backend", ["numba", "numpy"])
def test_varied_entries_warm_starts_and_shapes(backend):
    model = gs.Problem([3, 4], [[2, 3]], row_upper=7, maximize=True, integrality=1)
    grid = model.vary(coef={(0, 0): [[2], [4]]}, rhs={0: [7, 8, 1]})
    result = gs.solve(grid, backend=backend, basis=[0, 1, 2], outputs=("x", "bound"))
    assert result.objective.tolist() == [[10, 12, 0], [8, 8, 0]]
    assert (result[1, 0].x.tolist(), result.nodes.shape) == ([0, 2], (2, 3))
    assert gs.solve(grid[:0], backend=backend).bound.shape == (0, 3)
    no_rows = gs.Problem([1, -1], np.zeros((0, 2)), lower=0.5, upper=2.5, integrality=1)
    assert gs.solve(no_rows, backend=backend).x.tolist() == [1, 2]


def test_float32_data_keep_their_last_digits():
    A, b = np.float32([[0.1]]), np.float32([700])
    assert gs.solve(gs.Problem([-1], A, row_upper=b, integrality=1)).x == 7000


def test_inputs_on_a_gpu_give_results_there():
    with emulated_gpu(few_sizes=True):
        cupy = sys.modules["cupy"]
        limits = cupy.asarray([[7.0], [8.0]])
        result = gs.solve(gs.Problem([-3, -4], [[2, 3]], row_upper=limits, integrality=1))
        assert (result.objective.get().tolist(), result.nodes.get().shape) == ([-10, -12], (2,))
