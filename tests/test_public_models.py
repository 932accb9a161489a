import numpy as np
import pytest

from tests import generators, public
from tests.oracle import assert_agrees, assert_certified

pytestmark = public.needs_data
EXPECTED = {row["file"]: row for row in public.table("expected.csv")}


def answer(name):
    return int(EXPECTED[name]["status"]), float(EXPECTED[name]["objective"] or np.nan)


@pytest.mark.parametrize("name", EXPECTED)
def test_each_model_gets_its_known_answer(solve, name):
    problem = public.model(name)
    if EXPECTED[name]["rows"]:
        assert problem.shape == (int(EXPECTED[name]["rows"]), int(EXPECTED[name]["cols"]))
    result = solve(problem)
    assert_agrees(result, *answer(name))
    assert_certified(problem, result)


@pytest.mark.parametrize("name", ["netlib/kb2.mps", "netlib/blend.mps", "infeasible/klein1.mps"])
def test_rescaled_models_keep_their_answers(solve, name):
    assert_agrees(solve(generators.rescaled(public.model(name), 1)), *answer(name))
