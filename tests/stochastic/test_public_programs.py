"""The field's own test problems."""

import pytest

import gpu_simplex as gs
from tests.support import extensive, public

pytestmark = public.needs_data
ROWS = public.table("stochastic/optima.csv")


def core(name):
    return public.DATA / "stochastic" / f"{name}.cor"


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("row", [row for row in ROWS if row["objective"]], ids=lambda r: r["name"])
def test_published_optima(row):
    scenarios, first = gs.read_smps(core(row["name"]))
    plan, optimum = gs.two_stage(scenarios, first), float(row["objective"])
    assert (scenarios.size, plan.status) == (int(row["scenarios"]), 0)
    assert plan.objective == pytest.approx(optimum, rel=1.1e-6)
    assert plan.bound <= optimum + 1e-7 * abs(optimum)
    assert plan.recourse.summary()["mean"].item() == pytest.approx(plan.objective)


@pytest.mark.parametrize("name", [row["name"] for row in ROWS if not row["objective"]])
def test_samples_agree_with_their_extensive_forms(name):
    scenarios, first = gs.read_smps(core(name), samples=12, seed=3)
    columns = [scenarios.col_names.index(each) for each in first]
    extensive.assert_agrees(scenarios, columns, gs.two_stage(scenarios, first))


@pytest.mark.parametrize("seed", [1, 2])
def test_a_flat_valley_with_steep_sides_is_proven_in_few_rounds(seed):
    """Cuts from far up the sides are idle for long, and the bound needs them all the same."""
    plan = gs.two_stage(*gs.read_smps(core("20term"), samples=1000, seed=seed), gap=1e-4, threads=1)
    assert plan.success
    assert plan.rounds < 120


def test_too_many_scenarios_to_list():
    with pytest.raises(ValueError, match=r"1\.02e\+70 scenarios are too many.*samples="):
        gs.read_smps(core("ssn"))
