"""The sweep kernel finishes sweeps by itself, and gets every kind of them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import gpu_simplex as gs
from gpu_simplex.backend import cpu
from gpu_simplex.backend.contract import BackendUnavailable
from gpu_simplex.backend.cuda import devices, layout, slices
from gpu_simplex.backend.cuda.sweep_classes import SweepClass, classes_for
from gpu_simplex.base.arrays import to_host
from gpu_simplex.base.sparse import SparseMatrix
from gpu_simplex.cli.timings import sweep
from gpu_simplex.solver.transforms import presolve
from tests.simt import emulated_gpu
from tests.support import generators as make
from tests.support import public
from tests.support.oracle import assert_agrees, assert_certified, assert_same_bits
from tests.support.pilots import pilot_with
from tests.support.sweeps import always_anchored, counting_what_is_left

DISPATCH = sweep(60, np.asarray)


@pytest.fixture
def cupy():
    with emulated_gpu(few_sizes=True) as cupy, pilot_with():
        gs.solve(DISPATCH, backend="cuda")  # the self-check
        yield cupy


@pytest.fixture
def left(cupy):
    with counting_what_is_left(cupy) as left:
        yield left


def checked(problem, **options):
    result = gs.solve(problem, backend="cuda", **options)
    expected = gs.solve(problem, backend="numba")
    assert_certified(problem, result)
    assert_agrees(result, expected.status, expected.objective)
    return result


def anchors_made(cupy):
    return sum(name == layout.ANCHOR.name for *_, name in cupy.machine.launches)


@pytest.mark.parametrize("as_arrays", [False, True])
def test_a_sweep_of_costs_and_bounds_needs_no_other_kernel(left, as_arrays):
    p = DISPATCH
    result = checked(
        gs.Problem(p.c, p.A, p.row_lower, p.row_upper, upper=p.upper) if as_arrays else p
    )
    assert result.route.startswith("shared tableau")
    assert result.iterations.mean() > 5
    assert left()[0] == 0


@pytest.mark.parametrize("method", ["auto", "dual"])
@pytest.mark.parametrize("seed", range(4))
def test_each_verdict_is_reached_with_free_fixed_and_boxed_variables(left, seed, method):
    problem = make.mixed(seed, 48, 20 + seed, 31, shared=True)
    with always_anchored():
        assert set(checked(problem, method=method).status) == {0, 2, 3}
    assert left()[0] <= 2


def test_free_columns_enter_either_way_in_the_primal_method(left):
    rng = np.random.default_rng(0)
    problem = gs.Problem(rng.normal(size=(24, 20)), rng.normal(size=(40, 20)), -1, 1, -np.inf)
    result = checked(problem, basis=np.repeat([3, 0], [20, 40]))
    assert result.route.startswith("shared tableau") and result.iterations.min() >= 20
    assert left()[0] == 0


def test_a_reduced_model_is_swept(left, monkeypatch):
    monkeypatch.setattr(presolve, "LEAST_SECONDS", 0)
    result = checked(make.as_written(make.storage(0, 60, 12)))
    assert "shared tableau" in result.route and "reduced" in result.route
    assert left()[0] == 0


def test_lps_that_run_out_of_slots_go_on_to_more(monkeypatch):
    classes = SweepClass(24, 56, 8, 32), SweepClass(24, 56, 24, 32)
    stages = (*map(layout.sweeping, classes), layout.VARIANTS[2])
    problem = make.dense(0, 1, 24, 30)[0]
    noise = np.random.default_rng(0).normal(size=(40, 24)) * np.linspace(0, 4, 40)[:, None]
    problem = gs.Problem(problem.c, problem.A, row_upper=problem.row_upper + 3 * abs(noise))
    own = layout.stages_for
    monkeypatch.setattr(
        layout, "stages_for", lambda t, limits: stages if t.anchors else own(t, limits)
    )
    with emulated_gpu() as cupy, pilot_with(USEFUL_STEPS=9), counting_what_is_left(cupy) as left:
        checked(problem)
        first, second, _ = left()
    assert 0 < first < 40 and second == 0


@pytest.mark.parametrize(("hours", "needs_more"), [(24, False), (168, True)])
def test_the_pilot_finds_how_many_slots_one_launch_needs(hours, needs_more):
    problem = sweep(40, np.asarray, hours)
    with (
        emulated_gpu(shared_limit=227 << 10) as cupy,
        pilot_with(),
        counting_what_is_left(cupy) as left,
    ):
        checked(problem, presolve=False)
        (count,) = left()
        fewest = classes_for(*problem.shape)[0].slots
        assert (f"-DSLOTS={fewest}" not in cupy.machine.launches[-1][1]) == needs_more
    assert count <= 4


def test_the_cpu_finishes_what_is_left_of_host_arrays_and_the_gpu_what_is_left_of_its_own(cupy):
    upper = np.tile(DISPATCH.upper, (60, 1))
    upper[::7, 3] = -1
    p, routes = DISPATCH, []
    for place in (np.asarray, cupy.asarray):
        problem = gs.Problem(p.c, p.A, p.row_lower, p.row_upper, upper=place(upper))
        result = gs.solve(problem, backend="cuda")
        assert to_host(result.status).tolist() == [2 * (k % 7 == 0) for k in range(60)]
        routes.append(result.route.partition(";")[0])
    assert routes == [
        "shared tableau, then the CPU's kernels",
        "shared tableau, then dense tableau",
    ]


@public.needs_data
def test_a_genome_scale_sweep_crosses_the_bus_sparse():
    cell = public.model("applications/iJO1366.mps.gz")
    (glucose,) = np.flatnonzero(cell.lower == -10)
    rng = np.random.default_rng(0)
    fluxes = rng.choice(np.flatnonzero(gs.solve(cell).x > 1), 16, replace=False)
    limits = {
        int(j): np.where(np.arange(32) == 2 * k, 0, cell.upper[j]) for k, j in enumerate(fluxes)
    }
    problem = cell.vary(lower={int(glucose): -np.linspace(4, 20, 32)}, upper=limits)
    with emulated_gpu() as cupy, counting_what_is_left(cupy) as left:
        result = gs.solve(problem, backend="cuda", outputs=("x",))
        assert left()[0] <= 2 and cupy.machine.uploaded < 1.5e6
    expected = gs.solve(problem, backend="numba")
    assert_agrees(result, expected.status, expected.objective)
    assert abs(cell.A @ result.x[result.success].T).max() < 1e-8


def test_a_sparse_matrix_past_the_sweep_kernels_limit_is_refused_or_left_to_the_cpu():
    problem = gs.Problem(np.ones(6000), sparse.eye_array(6000), row_lower=1)
    with emulated_gpu() as cupy:
        with pytest.raises(ValueError, match=r"cuda backend.*5,952 rows or columns"):
            gs.solve(problem, backend="cuda", presolve=False)
        on_gpu = gs.Problem(cupy.ones(6000), sparse.eye_array(6000), row_lower=1)
        assert gs.solve(on_gpu).backend == "numba"


def test_another_rule_takes_its_own_steps_after_a_screen(left):
    problem = make.dense(2, 1, 25, 26)[0].vary(rhs={0: np.linspace(-4, 4, 400) ** 3})
    with pilot_with(_LEAST_HITS=0, _USEFUL_COVERAGE=0):
        result = checked(problem, pricing="bland")
    assert 0 < left()[0] == np.count_nonzero(result.iterations)


def test_a_step_limit_holds(cupy):
    result = gs.solve(
        DISPATCH, backend="cuda", max_iter=8, presolve=False, basis=checked(DISPATCH).basis[0]
    )
    assert set(result.status) == {0, 1}
    assert result.iterations.max() == 8


def test_a_common_basis_is_an_anchor(left):
    first = checked(DISPATCH[0])
    result = checked(DISPATCH, basis=first.basis)
    assert result.route.startswith("shared tableau") and result.iterations[0] == 0


def test_chunks_share_one_anchor_and_change_no_bits(cupy):
    before, whole = anchors_made(cupy), gs.solve(DISPATCH, backend="cuda")
    assert anchors_made(cupy) == before + 1
    devices.select(None, None)[0].release_memory()
    cupy.machine.pinnable = 70_000
    assert_same_bits(gs.solve(DISPATCH, backend="cuda"), whole)
    assert cupy.machine.refusals


def test_a_solver_keeps_its_anchor_for_small_calls_of_any_size():
    with emulated_gpu(few_sizes=True) as cupy:
        solver = gs.Solver(DISPATCH[0], backend="cuda")
        for call, size in enumerate((8, 8, 8, 5, 1)):
            lps, before = DISPATCH[8 * call : 8 * call + size], anchors_made(cupy)
            result = solver.solve(c=lps.c, row_lower=lps.row_lower, row_upper=lps.row_upper)
            assert_certified(lps, result)
            assert result.route.startswith("shared tableau") == (call > 0)
            assert call == 1 or anchors_made(cupy) == before


def test_a_sweep_on_the_gpu_stays_there(cupy):
    with cupy.cuda.Stream(non_blocking=True):
        result = gs.solve(sweep(60, cupy.asarray))
        assert result.route.startswith("shared tableau")
        np.testing.assert_allclose(result.objective.get(), checked(DISPATCH).objective)


def test_without_the_cpu_kernels_the_gpu_solves_the_typical_lp(cupy, monkeypatch):
    def refuse():
        raise BackendUnavailable("there are none")

    monkeypatch.setattr(cpu, "require", refuse)
    result = gs.solve(DISPATCH, backend="cuda")
    assert_certified(DISPATCH, result)
    assert result.route.startswith("shared tableau")


@public.needs_data
@pytest.mark.parametrize("name", ["adlittle", "blend", "lotfi", "israel", "brandy"])
def test_sweeps_of_public_models_seldom_need_another_kernel(left, name):
    p, rng = public.model(f"netlib/{name}.mps"), np.random.default_rng(0)
    of_rows, of_costs = (rng.normal(1, 0.03, (32, length)) for length in p.shape)
    rows = p.row_lower * of_rows, p.row_upper * of_rows
    checked(gs.Problem(p.c * of_costs, p.A, *rows, p.lower, p.upper), presolve=False)
    assert left()[0] <= 3


@given(st.integers(1, 70), st.integers(1, 700), st.integers(0, 99))
def test_slices_hold_each_entry_once(m, n, seed):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(m, n)) * (rng.random((m, n)) < rng.random((m, 1)) ** 4)
    starts, variables, values, (_, row_slices, count), _ = slices.sliced(SparseMatrix.from_dense(A))
    found = np.zeros((m + n, m + n))
    for k in range(count):
        tags, layers = variables[starts[k]], slice(starts[k] + 1, starts[k + 1])
        for lane in np.flatnonzero(tags >= 0):
            line = (tags[lane] >> 3) + n * (k < row_slices)
            lanes = slice(lane, lane + (1 << (tags[lane] & 7)))
            np.add.at(found[line], variables[layers, lanes], values[layers, lanes])
    np.testing.assert_array_equal(found, np.block([[np.zeros((n, n)), A.T], [A, np.zeros((m, m))]]))
