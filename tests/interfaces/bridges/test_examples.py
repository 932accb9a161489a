import re
import runpy

import numpy as np
import pytest

from tests.project.test_examples import ROOT


def test_the_cvxpy_study():
    found = runpy.run_path(str(ROOT / "examples/cvxpy_study.py"))
    found["price"].value, found["load"].value = found["prices"][7], found["loads"][7]
    assert found["result"].objective[7] == pytest.approx(found["problem"].solve("SCIPY"))
    assert found["result"].success.all()


@pytest.mark.parametrize("name", ["learning_paths", "learning_knapsack", "learning_dispatch"])
def test_the_loss_falls_with_training(name):
    found = runpy.run_path(str(ROOT / f"examples/{name}.py"))
    assert 0 <= found["after"] < found["before"] / 4


def test_the_page_runs_as_written():
    names = {}
    page = (ROOT / "docs/bridges.md").read_text(encoding="utf-8")
    for code in re.findall(r"```python\n(.*?)```", page, re.S):
        exec(code, names)
    np.testing.assert_allclose(names["prices"], [[1, 2], [1, 2]])
