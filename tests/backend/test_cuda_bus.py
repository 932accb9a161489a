"""Only the numbers that vary go to a GPU, and only the answers that were asked for come back."""

from contextlib import contextmanager

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import gpu_simplex as gs
from gpu_simplex.abi.codes import SCALARS, VECTORS
from gpu_simplex.backend.cuda import host, packer
from gpu_simplex.solver.transforms import presolve
from gpu_simplex.solver.transforms.presolve import maps
from tests.conformance.test_presolve import assert_alike
from tests.simt import emulated_gpu
from tests.support import generators as make
from tests.support import redundant
from tests.support.oracle import assert_agrees, assert_certified, assert_same_bits
from tests.support.pilots import pilot_with

inf = np.inf
HOURS = 6


@pytest.fixture(scope="module")
def cupy():
    with emulated_gpu(few_sizes=True) as cupy:
        yield cupy


@contextmanager
def patched(module, **values):
    with pytest.MonkeyPatch.context() as patch:
        for name, value in values.items():
            patch.setattr(module, name, value)
        yield


def reducing_everything():
    return patched(presolve, LEAST_SIZE=0, LEAST_SHARE=0, LEAST_SECONDS=0)


def dispatch(form, size):
    """A batch, and how many different numbers vary in it. A fifth of its LPs are infeasible."""
    rng = np.random.default_rng(0)
    model = make.storage(0, 1, HOURS)[0]
    model = make.as_written(gs.stack([model]))[0] if "written" in form else model
    loads = model.row_lower[:HOURS] * rng.uniform(0.8, 1.2, (size, HOURS))
    loads[::5, 0] = 1e4
    hours = tuple(range(HOURS))
    if "times" in form:
        return model.vary(rhs={hours: gs.times(loads[:, 0] / model.row_lower[0])}), 1
    varied = model.vary(rhs={hours: loads}, upper={(0, 1): np.full((size, 2), 60.0)})
    if "arrays" not in form:
        return varied, HOURS
    names = "row_lower", "row_upper", "lower", "upper"
    arrays = (np.broadcast_to(a := getattr(varied, k), (size, a.shape[-1])).copy() for k in names)
    return gs.Problem(np.tile(model.c, (size, 1)), model.A, *arrays), HOURS


def least_bytes(result, numbers, outputs):
    fields = (
        getattr(result, name) for name in (*SCALARS, *outputs) if name not in ("ray", "farkas")
    )
    proofs = result.farkas[result.status == 2].nbytes if "farkas" in outputs else 0
    return 8 * numbers * result.status.size + sum(field.nbytes for field in fields) + proofs


@pytest.mark.parametrize("outputs", [(), ("x",), ("duals", "farkas"), VECTORS], ids=len)
@pytest.mark.parametrize("way", ["arrays", "vary", "times"])
@pytest.mark.parametrize("written", ["tight", "written"])
def test_each_lp_adds_little_more_than_its_own_numbers_and_answers(cupy, written, way, outputs):
    machine, totals = cupy.machine, []
    with reducing_everything() if written == "written" else patched(presolve, LEAST_SIZE=inf):
        for size in (40, 40, 120):  # The first call has the self-check.
            problem, numbers = dispatch(f"{written} {way}", size)
            with pilot_with(), patched(packer, _LEAST_BYTES=0):
                before = machine.uploaded + machine.downloaded
                result = gs.solve(problem, backend="cuda", outputs=outputs)
            moved = machine.uploaded + machine.downloaded - before
            totals.append((moved, least_bytes(result, numbers, outputs)))
    assert ("reduced" in result.route) == (written == "written") and "CPU" not in result.route
    assert set(result.status) == {0, 2}
    moved, least = np.subtract(totals[2], totals[1])
    assert 0.9 * least < moved < 1.1 * least


@pytest.mark.parametrize("method", ["auto", "revised"])
@pytest.mark.parametrize("shape", [(2, 3), (70, 80), (130, 140)])
@pytest.mark.parametrize(("side", "cost", "status"), [(1, 1, 0), (-1, 1, 2), (1, -1, 3)])
def test_a_call_on_one_lp_makes_few_copies(cupy, method, shape, side, cost, status):
    problem = gs.Problem(np.full(shape[1], cost), np.eye(*shape), row_upper=side)
    for _ in range(2):
        before = cupy.machine.copies
        result = gs.solve(problem, backend="cuda", method=method)
    assert_certified(problem, result)
    assert result.status == status
    assert cupy.machine.copies - before <= 2 + (status != 0) + (shape != (2, 3))


def patchwork(rng, size, first):
    """An array whose entries are constant, vary, vary in one LP, or repeat an earlier one."""
    columns = [rng.normal(size=size)]
    for value in first.ravel():
        kind = rng.choice(5, p=rng.dirichlet(np.ones(5)))
        changes = [0, 0, rng.integers(-2, 3, size), np.arange(size) == rng.integers(size)]
        columns.append(
            columns[rng.integers(len(columns))]
            if kind == 4
            else value + np.zeros(size) + changes[kind]
        )
    return np.transpose(columns[1:]).reshape(size, *first.shape)


@pytest.mark.filterwarnings("ignore:.*changes nothing")
@settings(max_examples=60)
@given(st.integers(0, 10**6), st.sampled_from([3000, 1 << 20]))
def test_packing_changes_no_bit(cupy, seed, chunk_bytes):
    rng, size = np.random.default_rng(seed), 80
    model = make.mixed(seed, 1, 4, 11)[0]
    names = "c", "A", "row_lower", "row_upper", "lower", "upper"
    arguments = {name: np.asarray(getattr(model, name), float) for name in names}
    arguments |= {k: patchwork(rng, size, a) for k, a in arguments.items() if rng.random() < 0.6}
    if rng.random() < 0.3:
        arguments["row_upper"] = arguments["row_lower"].copy()
    shared = arguments["c"][:, 0] if arguments["c"].ndim > 1 else rng.normal(size=size)
    problem = gs.Problem(
        **arguments, offset=shared, maximize=rng.random(size) < rng.choice([0, 0.5])
    )
    changes = dict(
        cost={tuple(range(1, 10)): patchwork(rng, size, np.ones(9)), 0: 2.0},
        upper={(0, 1, 2): gs.times(rng.uniform(1, 2, size))},
        row_lower={1: np.where(rng.random(size) < 0.5, -inf, -3)},
        coef={(0, 0): rng.normal(size=size), (1, 1): 3.0},
    )
    problem = problem.vary(**{k: each for k, each in changes.items() if rng.random() < 0.5})
    with patched(packer, _LEAST_BYTES=inf):
        whole = gs.solve(problem, backend="cuda")
    with patched(packer, _LEAST_BYTES=0, _SAMPLE=4), patched(host, _MOST_CHUNK_BYTES=chunk_bytes):
        assert_same_bits(gs.solve(problem, backend="cuda", threads=3), whole)
    expected = gs.solve(problem, backend="numba")
    assert_agrees(whole, expected.status, expected.objective)


def test_columns_that_only_seem_equal_are_both_sent(cupy):
    upper = np.tile([[1e10, 1e19], [1e15, 1e10]], (600, 1))
    result = gs.solve(gs.Problem([-1, 0], np.zeros((1, 2)), upper=upper), backend="cuda")
    np.testing.assert_array_equal(result.x[:, 0], upper[:, 0])
    result = gs.solve(gs.Problem([0, -1], np.zeros((1, 2)), upper=upper), backend="cuda")
    np.testing.assert_array_equal(result.x[:, 1], upper[:, 1])


def test_a_solvers_calls_share_nothing_that_the_caller_has_changed(cupy):
    lps, rng = make.storage(0, 40, HOURS), np.random.default_rng(0)
    solver, upper, c = gs.Solver(lps[0], backend="cuda"), lps.upper.copy(), lps.c.copy()
    with patched(packer, _LEAST_BYTES=0), patched(host, _MOST_CHUNK_BYTES=9000):
        for call in range(4):
            upper *= 0.98
            c[:, call] += rng.random(40)
            problem = gs.Problem(c, lps.A, lps.row_lower[0], lps.row_upper[0], upper=upper)
            assert_certified(problem, solver.solve(c=c, upper=upper))


def test_the_gpu_maps_and_checks_every_verdict_by_itself(cupy, monkeypatch):
    on_host, statuses, restored = [], [], maps.restored
    monkeypatch.setattr(maps, "restored", lambda *a: on_host.append(a[3]) or restored(*a))
    with reducing_everything():
        for seed in range(30):
            problem = redundant.padded(seed, 12, is_whole=seed % 2)
            result = gs.solve(problem, backend="cuda")
            assert_alike(problem, result, gs.solve(problem, presolve=False))
            statuses += result.status.tolist()
            # Where the fixed variables alone break a bound, no reduced LP can show it.
            postponed = int(result.route.partition("but for ")[2].partition(" ")[0] or 0)
            assert sum(len(found["status"]) for found in on_host) == postponed
            on_host.clear()
    assert np.bincount(statuses)[[0, 2, 3]].min() > 20


def test_the_check_on_the_gpu_catches_a_wrong_reduction(cupy, monkeypatch):
    def spoilt(structure, find=presolve.find_reduction):
        reduction = find(structure)
        return reduction._replace(
            slopes=np.where(np.arange(len(reduction.slopes)) % 2, 1.01, 1) * reduction.slopes
        )

    monkeypatch.setattr(presolve, "find_reduction", spoilt)
    with reducing_everything():
        for seed in range(6):
            problem = redundant.padded(seed, 12)
            assert_certified(problem, gs.solve(problem, backend="cuda"))


def test_varied_coefficients_of_a_sparse_matrix_reach_their_places(cupy):
    rng, model = np.random.default_rng(0), make.storage(0, 1, 48)[0]
    model = gs.Problem(
        model.c, sparse.csr_array(model.A), model.row_lower, model.row_upper, upper=model.upper
    )
    problem = model.vary(coef={(0, 0): rng.uniform(0.8, 1, 3), (5, 1): rng.random(3)})
    assert_certified(problem, gs.solve(problem, backend="cuda", presolve=False))
