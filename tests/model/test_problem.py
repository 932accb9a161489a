import pickle
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import gpu_simplex as gs
from gpu_simplex.base.arrays import check_numbers, checked_span, fast_spans

C, A, B = [-3, -4], [[1, 2], [1, 1]], [6, 4]
BASE = dict(c=C, A=A, row_upper=B)


class OnlyDLPack:
    def __init__(self, values):
        self.array = np.array(values, float)

    def __dlpack__(self, **options):
        return self.array.__dlpack__(**options)

    def __dlpack_device__(self):
        return self.array.__dlpack_device__()


@pytest.mark.parametrize(
    "convert",
    [
        lambda v: np.array(v, np.int8),
        lambda v: np.array(v, np.float32),
        lambda v: np.array(v, ">f8"),
        lambda v: np.asfortranarray(np.array([v, v], float)),
        lambda v: np.repeat(np.array([v, v], float), 2, axis=-1)[..., ::2],
        lambda v: np.broadcast_to(v, (3, *np.shape(v))),
        lambda v: np.array(v) * Fraction(1),
        lambda v: pd.DataFrame(v, dtype="Int64") if np.ndim(v) == 2 else pd.Series(v),
        lambda v: sparse.csr_matrix(v) if np.ndim(v) == 2 else tuple(v),
        OnlyDLPack,
    ],
)
def test_accepted_inputs(convert):
    problem = gs.Problem(**{name: convert(value) for name, value in BASE.items()})
    for backend in gs.backends():
        np.testing.assert_allclose(gs.solve(problem, backend=backend).objective, -14)


@pytest.mark.parametrize("dtype", [np.float64, np.int32])
def test_a_wide_table_that_is_stored_by_columns(dtype):
    c = np.random.default_rng(0).integers(1, 10**6, (1001, 9)).astype(dtype).T
    result = gs.solve(gs.Problem(c, np.ones((1, 1001)), 1, 1))
    np.testing.assert_allclose(result.x, np.eye(1001)[c.argmin(axis=1)])


def test_a_memory_map_is_read_in_place(tmp_path, copies_nothing):
    np.save(tmp_path / "b.npy", np.array([B, [8, 5]], float))
    mapped = np.load(tmp_path / "b.npy", mmap_mode="r")
    problem = gs.Problem(C, A, row_upper=mapped)
    assert np.shares_memory(problem.row_upper, mapped)
    assert gs.solve(problem).objective.tolist() == [-14, -18]


def late_nan():
    costs = np.ones((3, 100_000, 2))
    costs[2, 70_001, 1] = np.nan
    return costs


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (dict(c=late_nan()), r"c\[2, 70001, 1\] is NaN"),
        (dict(A=[[1, 2], [-np.inf, 1]]), r"A\[1, 0\] is -inf; .*finite"),
        (dict(upper=np.nan), "upper is NaN; use inf"),
        (dict(offset=np.inf), "offset is inf"),
        (dict(upper=[1, None]), r"upper\[1\] is None.*inf"),
        (dict(c=[1j, 2]), "c is complex"),
        (dict(c=["a", "b"]), "c holds <U1"),
        (dict(c=np.ma.array([1, 2], mask=[0, 1])), "masked"),
        (dict(A=[[1, 2], [3]]), "A is ragged"),
        (dict(A=[1, 2]), r"A has shape \(2,\)"),
        (dict(c=[1, 2, 3]), r"c has shape \(3,\), but A has 2 columns"),
        (dict(row_upper=np.ones((9, 4))), r"\(9, 4\), but A has 2 rows; expected \(2,\) or"),
        (dict(c=np.ones((3, 2)), upper=np.ones((4, 2))), r"c has \(3,\), upper has \(4,\)"),
        (dict(row_names=["a"]), "1 names; expected 2"),
        (dict(col_names=["a", "a"]), "'a' twice"),
        (dict(A=sparse.csr_array((100_000, 100_000))), "limit of 50,000 rows.*HiGHS"),
        (dict(A=np.broadcast_to(1.0, (100_000, 100_000))), "pass A as a SciPy sparse"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(ValueError, match=message):
        gs.Problem(**BASE | change)


def test_a_problem_is_immutable():
    c = np.array(C, float)
    problem = gs.Problem(c, A, row_upper=np.array([B, B], float))
    c[0] = 99
    assert problem.c.tolist() == C
    with pytest.raises(AttributeError, match="immutable"):
        problem.c = c
    with pytest.raises(ValueError, match="read-only"):
        problem.row_upper[0, 0] = 1


def test_indexing_follows_numpy_and_keeps_shared_arguments_shared():
    c, b = np.arange(-6.0, 0).reshape(3, 2), np.arange(1.0, 9).reshape(4, 1, 2)
    problem = gs.Problem(c, A, row_upper=b)
    result = gs.solve(problem)
    for key in (1, -1, (2, 0), slice(1, 3), (..., 1), [3, 0], result.objective < -10, (None, 1)):
        assert problem[key].A.shape == (2, 2)
        np.testing.assert_allclose(gs.solve(problem[key]).objective, result.objective[key])
        np.testing.assert_array_equal(result[key].objective, result.objective[key])
    for key in (4, (0, 0, 0)):
        with pytest.raises(IndexError):
            problem[key]
    assert len(list(problem)) == len(list(result)) == 4


def test_problems_and_results_survive_pickling():
    problem = pickle.loads(pickle.dumps(gs.Problem(**BASE, col_names=["a", "b"])))
    result = pickle.loads(pickle.dumps(gs.solve(problem, outputs="x")))
    assert (result.objective, result.x.tolist(), result.col_names) == (-14, [2, 2], ("a", "b"))
    assert repr(result).startswith("Result(1 optimal, objective -14, backend=")


def test_stack_pads_with_free_rows_and_fixed_columns():
    both = gs.stack([gs.Problem([1], [[1]], row_lower=2), gs.Problem(**BASE)])
    assert (both.upper[0].tolist(), both.row_lower[0].tolist()) == ([np.inf, 0], [2, -np.inf])
    with pytest.raises(ValueError, match="at least one"):
        gs.stack([])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(backend="gpu"), "backend must be one of"),
        (dict(method="simplex"), "method must be one of"),
        (dict(tol=0), "tol must be"),
        (dict(max_iter=-1), "max_iter must be"),
        (dict(threads=0), "threads must be"),
        (dict(outputs=("y",)), "outputs must be one of"),
        (dict(basis=[0, 1]), r"basis has shape \(2,\); expected \(4,\)"),
        (dict(basis=[0, 1, 0, 7]), "basis may hold only"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        gs.solve(gs.Problem(**BASE), **options)


@pytest.mark.parametrize("dtype", [np.float16, np.float32, ">f8", np.longdouble])
@pytest.mark.parametrize("repeats", [1, 100, 40_000])
def test_the_span_of_the_coefficients_passes_over_zeros(dtype, repeats):
    for entries in ([0, -0.25, 8], [0.25, 1, 8], [-8, -1, -0.25], [-8, 0.25, 1]):
        assert checked_span("A", np.tile(entries, repeats).astype(dtype)) == (0.25, 8)
    assert checked_span("A", np.zeros(repeats, dtype)) == (np.inf, 0)


@pytest.mark.parametrize("place", [0, 70_001, 140_000, 140_006])
def test_the_compiled_scan_sees_every_entry(place):
    gs.solve(gs.Problem(**BASE), backend="numba")  # which loads it
    entries = np.tile([0.0, 1, -2, 0, 0, 3, 1], 20_001)
    for number, span in ((-5e-324, (5e-324, 3)), (-1e308, (1, 1e308))):
        entries[place] = number
        assert fast_spans[0](entries, True) == checked_span("A", entries) == span
    for number, word in ((np.nan, "NaN"), (-np.inf, "-inf")):
        entries[place] = number
        with pytest.raises(ValueError, match=rf"A\[{place}\] is {word}"):
            checked_span("A", entries)
        with pytest.raises(ValueError, match=rf"c\[{place}\] is {word}"):
            check_numbers("c", entries, finite=True)
    check_numbers("lower", entries, finite=False)


@pytest.mark.parametrize(
    ("then", "message"),
    [
        (np.ones((2, 2)), "must be a list"),
        ([1, 2], r"then\[0\] has shape \(\).*then=\[c2\]"),
        ([[1, 2], [1, np.nan]], r"then\[1\]\[1\] is NaN"),
        ([np.ones((4, 2))], "do not broadcast"),
    ],
)
def test_mistakes_in_ranked_objectives_are_named(then, message):
    with pytest.raises(ValueError, match=message):
        gs.solve(gs.Problem(np.ones((3, 2)), [[1, 1]], 1), then=then)
