"""What is stored today, and the kinds of object that every release could pickle."""

import copy
import pickle
import pickletools
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import gpu_simplex as gs
from gpu_simplex import _stored
from tests.released.pins import stored_by
from tests.support.oracle import assert_agrees

OLD = ["fa551bb-analyses", "ab2302e-analyses", "bfe3a22-analyses"]
FILES = sorted(
    set(Path(__file__).parent.glob("*.pickle")) - set(Path(__file__).parent.glob("*bridges*"))
)
each_file = pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)


@pytest.fixture(params=["as stored", "stored again"])
def opened(request):
    again = (lambda own: pickle.loads(pickle.dumps(own))) if "again" in request.param else dict
    return lambda name: again(stored_by(name))


@pytest.mark.parametrize("name", [*OLD, "0.3.0"])
def test_traces_ranges_statuses_and_scipy_results(opened, name):
    stored = opened(name)
    trace, answer = stored["trace"], stored["linprog"]
    assert str(trace) == str(gs.trace(trace.problem, exact=True))
    assert [step.objective for step in trace.steps] == [0, 12, 14]
    assert stored["ranges"].cost.tolist() == [[2, 4], [3, 6]]
    assert stored["status"] is gs.Status.INFEASIBLE
    assert (answer.fun, answer.ineqlin.marginals.tolist()) == (-14, [-1, -2])


@pytest.mark.parametrize("name", [*OLD[1:], "0.3.0"])
def test_ranked_solvers_and_conflicts(opened, name):
    stored = opened(name)
    result = stored["ranked"].solve(row_lower=[3])
    assert (result.x.tolist(), result.backend) == ([[3, 0], [0, 3]], "numpy")
    assert "bound x >= 5" in str(stored["conflict"][1])


def test_version_4_keeps_meanings_labels_inputs_and_added_rows(opened):
    stored = opened("0.3.0")
    swept, result = stored["swept"], stored["result"]
    assert (swept.labels.tolist(), swept.weights.tolist()) == (["low", "high"], [1, 3])
    assert_agrees(gs.solve(swept), 0, [16, 26])
    assert result.to_frame(inputs=True)["times:cost:x"].tolist() == [1, 2]
    assert gs.solve(stored["program"].vary(upper={"z": [5]})).value("z") == 1  # still a binary
    assert_agrees(gs.solve(stored["program"].vary(cost={"x": stored["factor"]})), 0, [16, 26])
    cut = stored["cut"].solve()
    assert (cut.objective, cut.row_names[-1], hasattr(cut, "basis")) == (13, "cap", False)


def test_version_4_keeps_plans_and_weights(opened):
    stored = opened("0.3.0-plans")
    plan = stored["plan"]
    assert (plan.objective, plan.vss, plan.evpi) == pytest.approx((108_390, 1150, 7015.5556))
    assert (plan.value("plant_corn"), plan.history.shape) == (pytest.approx(80), (plan.rounds, 3))
    assert stored["infeasible"].conflicting == ["a", "b"]
    assert stored["weighted"].summary()["mean"].item() == 2.5


@each_file
@pytest.mark.parametrize("protocol", [2, pickle.HIGHEST_PROTOCOL])
def test_a_new_pickle_names_one_module(path, protocol):
    content = pickle.dumps(copy.deepcopy(pickle.loads(path.read_bytes())), protocol)
    texts = {
        text.split()[0] for _, text, _ in pickletools.genops(content) if "gpu_" in str(text)[:4]
    }
    assert texts == {"gpu_simplex._stored"}


def test_each_opens_in_a_process_that_has_imported_nothing():
    code = "import pickle, sys; pickle.load(open(sys.argv[1], 'rb'))"
    for path in FILES:
        assert subprocess.run([sys.executable, "-c", code, path]).returncode == 0, path


def test_a_later_format_is_refused_by_name(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(_stored, "VERSION", _stored.VERSION + 1)
        content = pickle.dumps(gs.Problem([1], np.ones((1, 1))))
    with pytest.raises(ValueError, match="Problem was stored by a later version"):
        pickle.loads(content)
