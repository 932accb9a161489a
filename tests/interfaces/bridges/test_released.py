"""The bridges as commits ab2302e and bfe3a22 released them. See `tests/released`."""

import pickle

import cvxpy as cp
import pytest

import gpu_simplex as gs
import gpu_simplex.cvxpy
from tests.released.pins import assert_takes, missing_fields, stored_by

LAYER = (
    "c, A, row_lower=-inf, row_upper=inf, lower=0.0, upper=inf, *, maximize=False, noise=0.0, "
    "samples=10"
)


@pytest.mark.parametrize(("bridge", "own"), [(gs.torch, ""), (gs.jax, ", key=None")])
def test_the_frameworks(bridge, own):
    assert_takes(bridge.solve, f"{LAYER}{own}, **solve_options")
    assert bridge.solve([1], [[1]])._fields[:4] == ("objective", "x", "duals", "status")


def test_cvxpy():
    assert_takes(gs.cvxpy.solve, "problem, values=None, **solve_options")
    answers = gs.cvxpy.solve(cp.Problem(cp.Minimize(cp.Variable(nonneg=True))))
    fields = "status success objective iterations residual backend seconds batch_shape value dual"
    assert missing_fields(answers, fields) == []


def test_what_bfe3a22_added():
    for bridge in (gs.torch, gs.jax):
        assert_takes(bridge.solve, "c, A, *, integrality=None")
    assert_takes(gs.cvxpy.Solver, "problem, **solve_options")
    assert_takes(gs.cvxpy.Solver.solve, "self, values=None")


@pytest.mark.parametrize("name", ["ab2302e", "bfe3a22", "0.3.0"])
def test_stored_results_open_whole(name):
    first = stored_by(f"{name}-bridges")
    for stored in (first, pickle.loads(pickle.dumps(first))):
        assert stored["cvxpy"].value(cp.Variable(var_id=stored["variable"])).tolist() == [1, 2]
        assert (stored["cvxpy"][1].objective, stored["solution"].x.tolist()) == (2, [2])
