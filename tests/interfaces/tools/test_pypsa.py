import logging
import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pypsa
import pytest

import gpu_simplex as gs

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
HOURS, BUSES = pd.date_range("2030-01-01", periods=12, freq="h"), ["north", "east", "south"]


def network(loads):
    """A ring of lines, with wind to be built, gas and a battery."""
    rng, n = np.random.default_rng(0), pypsa.Network()
    n.set_snapshots(HOURS)
    n.add("Bus", BUSES)
    n.add("Line", ["a", "b", "c"], bus0=BUSES, bus1=np.roll(BUSES, 1), x=[0.1, 0.2, 0.15], s_nom=35)
    wind = dict(p_nom=10, p_nom_extendable=True, capital_cost=150, p_max_pu=rng.random(12))
    n.add("Generator", "wind", bus="north", **wind)
    for bus, price in zip(BUSES, (70, 40, 55), strict=True):
        costs = pd.Series(price + rng.random(12), HOURS)
        n.add("Generator", f"gas {bus}", bus=bus, p_nom=120, marginal_cost=costs)
        n.add("Load", bus, bus=bus, p_set=pd.Series(loads[:, BUSES.index(bus)], HOURS))
    n.add("StorageUnit", "battery", bus="south", p_nom=15, max_hours=3, efficiency_store=0.9)
    return n


def test_a_sweep_of_loads_gives_pypsas_own_answers():
    loads = np.random.default_rng(1).uniform(20, 70, (40, 12, 3))
    model = network(loads[0]).optimize.create_model()
    balance, output = model.constraints["Bus-nodal_balance"], model.variables["Generator-p"]
    sides = loads if balance.labels.dims[0] == "snapshot" else loads.swapaxes(1, 2)
    result = gs.solve(gs.from_model(model).vary(rhs=[(balance, sides)]))
    assert result.success.all()
    prices, made = result.dual(balance, labelled=True), result.value(output, labelled=True)
    for k in (0, 17):
        own = network(loads[k])
        own.optimize(solver_name="highs", output_flag=False)
        assert result.objective[k] == pytest.approx(own.objective)
        for ours, theirs in ((prices, own.buses_t.marginal_price), (made, own.generators_t.p)):
            table = ours.loc[k].unstack("snapshot").T[theirs.columns]
            np.testing.assert_allclose(table, theirs, atol=1e-5)


def test_the_manuals_keys_reach_the_load_of_a_well_connected_bus():
    def star(scale):
        n, spokes = pypsa.Network(), [f"spoke {k}" for k in range(40)]
        n.add("Bus", ["hub", *spokes])
        n.add("Line", spokes, bus0="hub", bus1=spokes, x=0.1, s_nom=50)
        n.add("Load", ["hub", *spokes], bus=["hub", *spokes], p_set=10.0 * scale)
        n.add("Generator", spokes, bus=spokes, p_nom=30, marginal_cost=np.arange(1.0, 41))
        return n

    model, own = star(1).optimize.create_model(), star(1.5)
    balances = [c for name, c in model.constraints.items() if name.endswith("nodal_balance")]
    swept = gs.from_model(model).vary(rhs=[(each, gs.times([1, 1.5])) for each in balances])
    own.optimize(solver_name="highs", output_flag=False)
    assert len(balances) > 1
    assert gs.solve(swept).objective[1] == pytest.approx(own.objective)


def test_a_network_is_pointed_to_its_model():
    with pytest.raises(TypeError, match="create_model"):
        gs.from_model(pypsa.Network())


def test_the_adequacy_example_agrees_with_pypsa_on_its_last_window(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["adequacy.py", "30"])
    found = runpy.run_path(str(Path(__file__).parents[3] / "examples/adequacy.py"))
    logging.disable(logging.NOTSET)
    assert "MWh unserved" in capsys.readouterr().out
    window, units, own = found["window"], found["units"], found["reliability_test_system"]()
    path = int(window.objective.argmax())
    taken = dict(path=path) | found["hours"]
    up = found["capacity"][taken].to_pandas() / own.generators.p_nom[units]
    own.generators_t.p_max_pu = up.fillna(0)
    own.loads_t.p_set = pd.DataFrame(
        np.outer(found["load"][taken], own.loads.p_set), own.snapshots, own.loads.index
    )
    own.storage_units["state_of_charge_initial"] = -found["sides"][-1][1][path]
    worth = np.outer(own.snapshots == own.snapshots[-1], [-found["RESERVE_PRICE"]] * 3)
    own.storage_units_t.marginal_cost_storage = pd.DataFrame(
        worth, own.snapshots, own.storage_units.index
    )
    own.optimize(solver_name="highs", output_flag=False)
    assert window.objective[path] == pytest.approx(own.objective)
