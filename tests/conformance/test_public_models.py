import numpy as np
import pytest

from tests.conftest import is_emulated, targets
from tests.support import generators, public
from tests.support.oracle import assert_agrees, assert_certified

pytestmark = public.needs_data
EXPECTED = {row["file"]: row for row in public.table("expected.csv")}


def answer(name):
    return int(EXPECTED[name]["status"]), float(EXPECTED[name]["objective"] or np.nan)


def pytest_generate_tests(metafunc):
    """The emulated GPU is slow, so it takes the models up to about 200 x 200."""
    if metafunc.function is test_each_model_gets_its_known_answer:
        entries = {k: int(r["rows"] or 0) * int(r["cols"] or 0) for k, r in EXPECTED.items()}
        pairs = [
            (target, name)
            for target in targets(metafunc.config)
            for name in EXPECTED
            if not is_emulated(target) or entries[name] <= 50_000
        ]
        metafunc.parametrize(("target", "name"), pairs)


@pytest.mark.own_targets
def test_each_model_gets_its_known_answer(solve, target, name):
    problem = public.model(name)
    if EXPECTED[name]["rows"]:
        assert problem.shape == (int(EXPECTED[name]["rows"]), int(EXPECTED[name]["cols"]))
    for method in ("auto", "revised")[: 1 if is_emulated(target) and problem.A.size > 8000 else 2]:
        result = solve(problem, method=method)
        assert_agrees(result, *answer(name))
        assert_certified(problem, result)


@pytest.mark.parametrize("name", ["netlib/kb2.mps", "netlib/blend.mps", "infeasible/klein1.mps"])
def test_rescaled_models_keep_their_answers(solve, name):
    assert_agrees(solve(generators.rescaled(public.model(name), 1)), *answer(name))
