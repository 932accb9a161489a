"""A result keeps its labels, and is never paired with numbers that were written later."""

import pickle

import numpy as np
import pandas as pd
import pytest

import gpu_simplex as gs
from gpu_simplex.model import snapshot

NAMES = dict(row_names=["wood", "labour"], col_names=["chairs", "tables"])
MODEL = gs.Problem([3, 4], [[1, 2], [1, 1]], row_upper=[60, 40], maximize=True, **NAMES)
WAYS = {
    "solve": gs.solve,
    "ranked": lambda problem: gs.solve(problem, then=[[1, 0]]),
    "Solver": lambda problem: gs.Solver(problem).solve(),
}


@pytest.mark.parametrize("way", WAYS)
def test_small_inputs_are_copied(way):
    wood, factor = np.array([10.0, 20]), np.array([1.0, 2])
    result = WAYS[way](MODEL.vary(rhs={"wood": wood}, cost={"*": gs.times(factor)}))
    wood[:] = factor[:] = 7
    for each in (result, result[:], pickle.loads(pickle.dumps(result))):
        frame = each.to_frame(inputs=True)
        assert (frame["rhs:wood"].tolist(), frame["times:cost:*"].tolist()) == ([10, 20], [1, 2])


@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int64])
@pytest.mark.parametrize(
    "change", [np.negative, np.fliplr, lambda values: values + np.eye(6, 2, -4)]
)
def test_a_change_to_large_inputs_is_noticed(monkeypatch, copies_nothing, dtype, change):
    monkeypatch.setattr(snapshot, "_BLOCK", 8)
    limits = np.arange(1, 13).reshape(6, 2).astype(dtype)
    result = gs.solve(MODEL.vary(rhs={"*": limits}, cost={"chairs": [[3], [5]]}))
    assert result[1, 3:].to_frame(inputs=True)["rhs:wood"].tolist() == [7, 9, 11]
    limits[:] = change(limits)
    for each in (result, result[0], result[1, 4], pickle.loads(pickle.dumps(result))):
        with pytest.raises(
            ValueError, match=r"rhs:wood has been changed since it was solved.*copy"
        ):
            each.to_frame(inputs=True)
    assert len(result.to_frame()) == 12


@pytest.mark.parametrize("is_varied", [False, True])
def test_a_conflict_prints_the_bounds_that_were_solved(request, is_varied):
    def conflict_after_a_change():
        limits = np.array([[-5.0, 40], [60, 40]])
        batch = gs.Problem(MODEL.c, MODEL.A, row_upper=limits, **NAMES)
        found = gs.conflict(MODEL.vary(rhs={"*": limits}) if is_varied else batch)
        limits[:] = 99
        return found[0]

    assert "row wood <= -5" in str(conflict_after_a_change())
    request.getfixturevalue("copies_nothing")
    with pytest.raises(ValueError, match="has been changed since it was solved"):
        str(conflict_after_a_change())


MAKERS = {
    "an argument": lambda limits: gs.Problem(MODEL.c, MODEL.A, row_upper=limits, maximize=True),
    "a frame": lambda limits: MODEL.vary(rhs={"*": pd.DataFrame(limits, copy=False)}),
    "multipliers": lambda limits: MODEL.vary(rhs={"*": gs.times(limits[:, 0] / 60)}),
    "a view": lambda limits: MODEL.vary(rhs={"wood": limits[::-1, 0], "labour": limits[:, 1]}),
}


@pytest.mark.parametrize("maker", MAKERS)
def test_a_problem_means_the_numbers_that_it_was_made_with(maker):
    limits = np.tile([60.0, 40], (50, 1))
    batch = MAKERS[maker](limits)
    limits *= 2
    assert (gs.solve(batch).objective == 140).all()


@pytest.mark.parametrize("place", [np.s_[:], np.s_[:, 1], np.s_[:20_000]])
def test_a_large_input_that_has_changed_is_refused(place):
    limits = np.tile([60.0, 40], (600_000, 1))
    batches = [MAKERS[maker](limits) for maker in ("an argument", "a frame")]
    assert np.shares_memory(batches[0].row_upper, limits)
    solver = gs.Solver(batches[0])
    limits[place] *= 1.1
    for batch in batches:
        for use in (gs.solve, gs.conflict, pickle.dumps, lambda one: gs.stack([one, one])):
            with pytest.raises(ValueError, match=r"changed since the problem was made.*copy"):
                use(batch[:5])
    with pytest.raises(ValueError, match="row_upper has been changed"):
        solver.solve()
    assert solver.solve(row_upper=limits[-1:] * 0).objective == 0


COSTS = pd.DataFrame([[3.0, 4], [5, 1]], ["calm", "rush"], NAMES["col_names"])
LABELLED = gs.Problem(COSTS, MODEL.A, row_upper=[6, 4], maximize=True, **NAMES)


def test_a_solver_keeps_the_labels_in_every_call():
    for solver in (gs.Solver(LABELLED), gs.Solver(LABELLED, then=[[1, 0]])):
        for k in range(5):
            result = solver.solve(row_upper=np.array([6.0 + k, 4]))
            assert result.to_frame()["scenario"].tolist() == ["calm", "rush"]
    assert gs.solve(LABELLED)[1].labels == "rush"


def test_a_frame_given_to_a_solver_is_aligned_with_its_labels_or_brings_its_own():
    solver = gs.Solver(LABELLED)
    limits = pd.DataFrame([[2.0, 1], [6, 4]], ["rush", "calm"], NAMES["row_names"])
    result = solver.solve(row_upper=limits)
    assert (result.labels.tolist(), result.objective.tolist()) == (["calm", "rush"], [14, 5])
    assert solver.solve(c=COSTS.set_axis(["may", "june"])).labels.tolist() == ["may", "june"]
    assert gs.Solver(MODEL).solve(row_upper=limits).labels.tolist() == ["rush", "calm"]
    assert solver.solve(c=np.ones((3, 2))).labels is None
