"""Sparse matrices stay sparse on every way in, and are refused quickly where they cannot."""

import pickle
import tracemalloc

import dask.array as da
import highspy
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, sparse

import gpu_simplex as gs
import gpu_simplex.dask as gsd
from gpu_simplex.cli import main
from gpu_simplex.model.problem import batch_of
from tests.simt import emulated_gpu
from tests.support import generators as make
from tests.support.oracle import assert_agrees, assert_certified, highs

#: Its dense matrix would take 288 MB. Each row is x[i] + x[i + 1] <= 1, and the optimum 3,000.
SIZE = 6000
PATH = sparse.eye(SIZE, format="csr") + sparse.eye(SIZE, k=1, format="csr")
LARGE = gs.Problem(np.ones(SIZE), PATH, row_upper=1, maximize=True)


@pytest.fixture
def little_memory():
    gs.solve(gs.Problem([1], [[1]]), method="revised")  # Compiling takes more.
    tracemalloc.start()
    yield
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200e6


@pytest.mark.parametrize("form", ["csr", "csc", "coo", "lil", "dok", "bsr", "dia"])
def test_each_of_scipys_formats(form):
    entries = np.float32([1, 1, 1, 0, 1, 1]), ([1, 0, 0, 1, 0, 1], [1, 1, 1, 0, 0, 0])
    A = sparse.coo_array(entries).asformat(form)
    problem = gs.Problem([3, 4], A, row_upper=[6, 4], maximize=True)
    assert type(problem.A) is np.ndarray
    assert (problem.A.tolist(), batch_of(problem).coarse[0].argument) == ([[1, 2], [1, 1]], "A")
    assert gs.solve(problem).objective == 14


def test_a_bad_entry_is_named():
    with pytest.raises(ValueError, match=r"A\[1, 0\] is NaN"):
        gs.Problem([1, 1], sparse.csc_array([[0, 1], [np.nan, 0]]))


def test_the_matrix_is_copied():
    A = PATH.copy()
    problem = gs.Problem(np.ones(SIZE), A)
    A.data[:] = problem.A.data[:] = 7
    assert (problem.A != PATH).nnz == 0


@pytest.mark.usefixtures("little_memory")
class TestPastTheLimitForArrays:
    def test_vary_can_change_a_zero(self):
        swept = pickle.loads(pickle.dumps(LARGE.vary(coef={(0, 0): [1, 0.5], (0, 9): [[0], [-1]]})))
        expected = [optimize.linprog(-lp.c, lp.A, lp.row_upper).fun for row in swept for lp in row]
        assert gs.solve(swept).objective.ravel() == pytest.approx(-np.array(expected))
        assert len(set(np.round(expected, 6))) > 2

    def test_linprog(self):
        blocks = dict(A_ub=PATH, b_ub=np.ones(SIZE), A_eq=np.eye(1, SIZE))
        answer = gs.linprog(-np.ones(SIZE), **blocks, b_eq=[[1], [2]])
        assert (answer.fun[0], answer.status.tolist()) == (pytest.approx(-3000), [0, 2])

    def test_stack(self):
        small = gs.Problem([3, 4], [[1, 2], [1, 1]], row_upper=[6, 4], maximize=True)
        batch = gs.stack([LARGE, small, LARGE.vary(coef={(0, 0): 0.5})])
        assert gs.solve(batch).objective == pytest.approx([3000, 14, 3001])
        assert (gs.stack([LARGE, LARGE]).A != PATH).nnz == 0

    def test_dask(self):
        b = da.from_array(np.array([1.0, 2, 3]), chunks=2)
        whole = gsd.solve(LARGE.c, PATH, row_upper=b[:, None], maximize=True)
        varied = gsd.sweep(LARGE, rhs={0: b})
        assert whole.x.shape == (3, SIZE)
        assert whole.compute(scheduler="sync").objective == pytest.approx([3000, 6000, 9000])
        assert varied.compute(scheduler="sync").objective == pytest.approx([3000, 3001, 3002])

    @pytest.mark.parametrize("suffix", ["mps", "lp"])
    def test_the_command_line(self, tmp_path, monkeypatch, suffix):
        monkeypatch.chdir(tmp_path)
        writer = highspy.Highs()
        writer.silent()
        writer.addCols(SIZE, -LARGE.c, LARGE.lower, LARGE.upper, 0, [], [], [])
        parts = PATH.nnz, PATH.indptr, PATH.indices, PATH.data
        writer.addRows(SIZE, LARGE.row_lower, LARGE.row_upper, *parts)
        writer.writeModel(f"model.{suffix}")
        (tmp_path / "table.csv").write_text("rhs:r0\n1\n3\n")
        assert main(f"solve model.{suffix} --scenarios table.csv -o out.csv".split()) == 0
        assert pd.read_csv("out.csv", usecols=[2]).objective.tolist() == [-3000, -3002]

    @pytest.mark.parametrize(
        ("call", "cause"),
        [
            (lambda: gs.solve(LARGE, backend="numpy"), "the numpy backend"),
            (lambda: gs.solve(LARGE, pricing="greatest"), "the numpy backend"),
            (lambda: gs.trace(LARGE), "trace"),
            (lambda: gs.redundant_rows(LARGE), "redundant_rows"),
            (lambda: gs.ranging(LARGE, gs.solve(LARGE)), "ranging"),
            (lambda: LARGE.vary(coef={(0, 0): [1, 2]}).A, r"problem\[k\].A,"),
        ],
    )
    def test_what_needs_an_array_says_so(self, call, cause):
        with pytest.raises(ValueError, match=f"limit of 4,000,000 .*{cause} needs"):
            call()


def test_auto_keeps_sparse_models_off_the_gpu():
    batch = make.storage(0, 200, 100)
    with emulated_gpu():
        assert gs.solve(batch, outputs=()).backend == "numba"
        with pytest.raises(ValueError, match=r"too large for the cuda backend.* 5,952 rows"):
            gs.solve(LARGE, backend="cuda")


@pytest.mark.parametrize("backend", ["numba", "numpy"])
def test_a_stack_of_sparse_models(backend):
    models = [make.storage(k, 1, hours)[0] for k, hours in enumerate((60, 70, 3))]
    batch = gs.stack(models)
    result = gs.solve(batch, backend=backend)
    assert batch.A.shape == (3, 140, 350)
    assert_certified(batch, result)
    assert_agrees(result, 0, [highs(model)[1] for model in models])


def test_ten_thousand_rows_and_a_million_entries():
    m, n, rng = 10_000, 20_000, np.random.default_rng(0)
    columns = np.repeat(np.arange(n), 50)
    rows = (columns // 2 + np.tile(np.arange(50), n)) % m
    A = sparse.csr_array((rng.uniform(1, 2, 50 * n), (rows, columns)))
    c, b = rng.uniform(-0.02, 1, n), rng.uniform(50, 100, (2, m))
    result = gs.solve(gs.Problem(c, A, row_upper=b))
    assert (A.nnz, result.success.all()) == (10**6, True)
    assert (result.x @ A.T <= b + 1e-7).all()
    assert result.duals.max() <= 0 <= (c - result.duals @ A).min() + 1e-9
    assert result.x @ c == pytest.approx((result.duals * b).sum(axis=1))
