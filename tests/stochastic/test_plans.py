"""What a plan says, and how a search ends."""

import gc
import pickle
import tracemalloc

import matplotlib
import numpy as np
import pandas as pd
import pytest

import gpu_simplex as gs
from gpu_simplex.base import deadline
from gpu_simplex.stochastic import master, recourse
from tests.support import extensive
from tests.support.extensive import facilities, farmer

matplotlib.use("agg")


def newsvendor(**options):
    rows, names = [[-1, 1], [0, 1]], dict(col_names=["buy", "sell"], row_names=["stock", "demand"])
    return gs.Problem([-2, 5], rows, row_upper=0, maximize=True, **names, **options)


def test_a_plan_by_key():
    plan = gs.two_stage(farmer(), ["plant_corn", ("plant_beets", 0)])
    assert plan.names == ("plant_wheat", "plant_corn", "plant_beets")
    assert plan.value("plant_corn") == pytest.approx(80)
    assert plan.value("plant_*", labelled=True)["plant_beets"] == pytest.approx(250)
    assert plan.recourse.labels.tolist() == ["good", "mean", "bad"]
    assert plan.recourse.objective == pytest.approx([167_000, 109_350, 48_820])
    assert "optimal, objective 108390" in repr(plan)
    with pytest.raises(ValueError, match=r"'sell_corn' is not in the first stage.*recourse"):
        plan.value("sell_corn")


def test_weights_are_on_any_scale_and_a_grid_is_a_batch():
    grid = newsvendor().vary(rhs={"demand": [[10], [20]]}, cost={"sell": [4, 6]})
    assert gs.two_stage(grid, "buy").recourse.objective.shape == (2, 2)
    for scale in (1e-300, 1, 1e300):
        plan = gs.two_stage(grid.vary(weights=scale * np.array([[9], [1]])), "buy")
        assert (plan.x[0], plan.objective) == pytest.approx((10, 30))


def test_a_single_lp_is_one_scenario():
    plan = gs.two_stage(newsvendor().vary(rhs={"demand": 10}), "buy")
    assert (plan.objective, plan.evpi, plan.vss) == pytest.approx((30, 0, 0))


def test_out_of_sample():
    plan = gs.two_stage(newsvendor().vary(rhs={"demand": [10, 20, 30, 40]}), "buy")
    fresh = plan.evaluate(newsvendor().vary(rhs={"demand": [0, 50, 50]}, upper={0: [99, 99, 9]}))
    assert fresh.status.tolist() == [0, 0, 2]
    row = fresh.summary().loc["objective"]
    assert (row["mean"], row["standard_error"], row["infeasible"]) == pytest.approx((15, 75, 1))
    swapped = gs.Problem([5, -2], [[1, -1]], row_upper=0, maximize=True, col_names=["sell", "buy"])
    assert plan.evaluate(swapped).objective == pytest.approx(90)
    with pytest.raises(ValueError, match="have 3 columns, and the plan's had 2"):
        plan.evaluate(gs.Problem([1, 1, 1], [[1, 1, 1]]))


def test_a_mean_plan_that_fails_a_scenario_is_infinitely_worse():
    plan = gs.two_stage(gs.Problem([1, 0], [[1, -1]], 0).vary(lower={1: [1, 3]}), 0)
    assert (plan.objective, plan.evpi, plan.vss) == pytest.approx((3, 1, np.inf))


def test_an_infeasible_program_names_scenarios_that_cannot_all_be_served():
    model = gs.Problem([1, 1], [[1, 1]], 0, 0, upper=[99, 2])
    needs = pd.Series(np.r_[np.linspace(5, 6, 400), 4.5, 6.9], [*range(400), "low", "high"])
    plan = gs.two_stage(model.vary(rhs={0: needs}), 0)
    assert (plan.status, plan.conflicting) == (2, ["low", "high"])
    assert np.isnan([*plan.x, plan.objective, plan.evpi, plan.vss]).all()
    assert "no one plan serves scenarios low, high" in repr(plan)
    with pytest.raises(ValueError, match="no plan, since the status is infeasible"):
        plan.evaluate(model)


def test_a_program_is_not_unbounded_because_one_scenario_is():
    scenarios = gs.Problem([1], [[1]], 2).vary(cost={0: [-1, 3]})
    assert gs.two_stage(scenarios, 0).objective == pytest.approx(2)
    assert gs.two_stage(scenarios.vary(weights=[4, 1]), 0).status == 3


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, dict(first=[]), "first names no column"),
        ({}, dict(first="by"), "by"),
        ({}, dict(then=[[1, 0]]), "does not take then="),
        ({}, dict(gap=-1), "gap"),
        (dict(weights=[0, 0]), {}, "weight is above zero"),
    ],
)
def test_bad_arguments(change, options, message):
    scenarios = newsvendor().vary(rhs={"demand": [1, 2]}, **change)
    with pytest.raises(ValueError, match=message):
        gs.two_stage(scenarios, **dict(first="buy") | options)


def test_what_is_refused():
    with pytest.raises(ValueError, match=r"'sell', so the first stage has to be all binary.*'buy'"):
        gs.two_stage(newsvendor(integrality=1), "buy")
    with pytest.raises(ValueError, match="some scenarios maximise and others minimise"):
        gs.two_stage(gs.Problem([1], [[1]], 0, 1, maximize=[True, False]), 0)
    with pytest.raises(TypeError, match="'gaps' is not one"):
        gs.two_stage(newsvendor(), "buy", gaps=0.1)


@pytest.fixture(scope="module")
def program():
    scenarios, first = facilities(0, 400)
    return scenarios, first, extensive.highs(scenarios, first)[1]


def in_round(monkeypatch, number, action):
    """Do something in one round over all the scenarios."""
    at, calls = recourse.Recourse.at, []

    def counted(self, *arguments):
        calls.append(self)
        if calls.count(self) == number and self._stages.batch.size == 400:
            action()
        return at(self, *arguments)

    monkeypatch.setattr(recourse.Recourse, "at", counted)


def assert_is_honest(plan, optimum):
    assert plan.status == 1
    assert -np.inf < plan.bound < optimum < plan.objective
    assert plan.recourse.summary()["mean"].item() == pytest.approx(plan.objective)
    assert np.isnan(plan.evpi)


@pytest.mark.parametrize("number", [1, 2, 4])
def test_ctrl_c_leaves_the_best_plan(program, monkeypatch, number):
    def interrupt():
        raise KeyboardInterrupt

    in_round(monkeypatch, number, interrupt)
    with pytest.warns(UserWarning, match="interrupted"):
        plan = gs.two_stage(*program[:2])
    assert_is_honest(plan, program[2])


@pytest.mark.parametrize("number", [2, 4])
def test_a_time_limit_leaves_the_best_plan(program, monkeypatch, number):
    in_round(monkeypatch, number, lambda: deadline._current.get()._ring())
    assert_is_honest(gs.two_stage(*program[:2], time_limit=1e6), program[2])


def test_limits_that_leave_no_plan(program):
    for limit in (dict(time_limit=1e-9), dict(max_iter=1)):
        plan = gs.two_stage(*program[:2], **limit)
        assert (plan.status, np.isnan(plan.x).all(), plan.bound) == (1, True, -np.inf)


@pytest.mark.parametrize("gap", [0, 1e-6, 1e-2])
def test_the_gap_is_met_and_the_bound_holds_in_every_round(program, gap):
    plan, optimum = gs.two_stage(*program[:2], gap=gap), program[2]
    _, objectives, bounds = plan.history.T
    assert plan.gap <= gap + 1e-9
    assert len(bounds) == plan.rounds
    assert bounds.max() <= optimum * (1 + 1e-9)
    assert objectives.min() >= optimum * (1 - 1e-9)


@pytest.mark.parametrize(
    "options", [dict(threads=2), dict(reuse=False), dict(presolve=False), dict(pricing="dantzig")]
)
def test_options_of_solve(program, options):
    assert gs.two_stage(*program[:2], **options).objective == pytest.approx(program[2], rel=1e-6)


def test_the_plan_does_not_depend_on_the_threads():
    program = facilities(2, 3000, 12, 15)
    one, many = (gs.two_stage(*program, gap=1e-3, threads=threads) for threads in (1, 8))
    assert (one.x.tolist(), one.bound, one.rounds) == (many.x.tolist(), many.bound, many.rounds)


def test_a_basis_starts_the_first_round(program):
    bases = gs.solve(program[0]).basis
    assert gs.two_stage(*program[:2], basis=bases).objective == pytest.approx(program[2], rel=1e-6)


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_units_do_not_matter(program, scale):
    scenarios, first, optimum = program
    dearer = scenarios.vary(cost={tuple(range(scenarios.shape[1])): gs.times(scale)})
    assert gs.two_stage(dearer, first).objective == pytest.approx(scale * optimum, rel=1e-6)


def test_the_bar_shows_the_gap(program, capsys):
    gs.two_stage(*program[:2], progress=True)
    assert "gap " in capsys.readouterr().err


def test_memory_does_not_grow_with_the_rounds(monkeypatch):
    """Under a time limit too, which has to know of every workspace."""
    monkeypatch.setattr(master, "_SPARE_CUTS", 0)
    monkeypatch.setattr(master, "_MOST_PER_COLUMN", 3)
    at, used, watched = recourse.Recourse.at, [], []

    def measured(self, *arguments):
        used.append(tracemalloc.get_traced_memory()[0])
        watched.append(len(deadline._current.get()._watchers))
        return at(self, *arguments)

    monkeypatch.setattr(recourse.Recourse, "at", measured)
    gc.disable()
    tracemalloc.start()
    try:
        assert gs.two_stage(*facilities(1, 290, 60, 60), gap=0, threads=1, time_limit=1e6).success
    finally:
        tracemalloc.stop()
        gc.enable()
    assert len(used) > 15
    assert max(used[10:]) < 1.1 * max(used[:10])
    assert max(watched[10:]) <= max(watched[:10])


def test_a_plan_is_pickled():
    plan = pickle.loads(pickle.dumps(gs.two_stage(farmer(), "plant_*", backend="numpy")))
    assert (plan.objective, plan.vss) == pytest.approx((108_390, 1150))
    assert plan.recourse.backend == "numpy"


def test_the_picture_has_both_bounds(program):
    plan = gs.two_stage(*program[:2])
    objective, bound = gs.plot.bounds(plan).axes[0].lines
    assert (objective.get_ydata()[-1], bound.get_ydata()[-1]) == (plan.objective, plan.bound)
    assert gs.plot.bounds(gs.two_stage(gs.Problem([1], [[1]], 2, 1), 0)).axes
