"""The field's own test problems."""

import numpy as np
import pytest

import gpu_simplex as gs
from gpu_simplex.stochastic import search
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


def split(name, seed, count):
    """A Netlib model in two stages. Its recourse is far from complete, and its cuts are steep."""
    model, rng = public.model(f"netlib/{name}.mps"), np.random.default_rng(seed)
    m, n = model.shape
    first = np.sort(rng.permutation(n)[:count]) if seed % 2 else np.arange(count)
    costs = model.c * rng.uniform(0.9, 1.1, (12, n))
    scales = np.where(rng.random(m) < 0.2, rng.uniform(0.98, 1.02, (12, m)), 1)
    rows = model.row_lower * scales, model.row_upper * scales
    return gs.Problem(costs, model.A, *rows, model.lower, model.upper), first


@pytest.mark.parametrize(("name", "count"), [("bandm", 80), ("israel", 35), ("share2b", 19)])
def test_plans_at_the_very_edge_of_what_can_be_served(name, count):
    scenarios, first = split(name, 0, count)
    plan = gs.two_stage(scenarios, first.tolist(), threads=1)
    status, objective = extensive.highs(scenarios, first)
    assert (plan.status, plan.objective) == pytest.approx((status, objective), 2e-6, nan_ok=True)


def test_steep_cuts_excuse_no_gap(monkeypatch):
    monkeypatch.setattr(search, "_ROUNDS_PER_COLUMN", 1)
    monkeypatch.setattr(search, "_SPARE_ROUNDS", 20)
    scenarios, first = split("grow7", 1, 60)
    plan = gs.two_stage(scenarios, first.tolist(), threads=1)
    assert plan.gap <= 2e-6 or not plan.success
    assert plan.bound <= extensive.highs(scenarios, first)[1] * (1 - 1e-7)
