"""How often does a power system fall short? A Monte Carlo study over a rolling horizon, in PyPSA.

    pip install pypsa pypower
    python examples/adequacy.py [PATHS]

The network is the IEEE Reliability Test System of 24 buses, as PYPOWER ships it. The batteries, the
shape of the load and the units' outages are made up for this example. On each path the operator
plans some hours ahead, keeps the first half of that plan, and carries the batteries' charge on.
"""

import logging
import sys
import warnings

import numpy as np
import pandas as pd
import pypsa
import xarray as xr
from pypower.case24_ieee_rts import case24_ieee_rts

import gpu_simplex as gs

PATHS = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
HOURS, WINDOW, KEPT, MOST_LOAD = 48, 12, 6, 1.1
LOST_LOAD_PRICE, RESERVE_PRICE = 10_000, 200
OUTAGE_RATE, REPAIR_HOURS = 0.05, 50
logging.disable(logging.WARNING)
warnings.simplefilter("ignore", FutureWarning)


def reliability_test_system():
    """One window at peak load, in which load may be shed at any bus."""
    case, network = case24_ieee_rts(), pypsa.Network()
    network.import_from_pypower_ppc(case)
    network.set_snapshots(range(WINDOW))
    network.generators["p_set"] = np.nan  # The case's own dispatch would be binding.
    network.generators["marginal_cost"] = case["gencost"][:, 5]
    buses, peaks = network.loads.bus.to_numpy(), network.loads.p_set.to_numpy()
    shedding = dict(p_nom=MOST_LOAD * peaks, marginal_cost=LOST_LOAD_PRICE)
    network.add("Generator", "shed " + buses, bus=buses, **shedding)
    sites = np.array(["3", "8", "20"], object)
    battery = dict(p_nom=50, max_hours=4, efficiency_store=0.9)
    network.add("StorageUnit", "battery " + sites, bus=sites, **battery)
    return network


def availability(rng, units):
    """Whether each unit is up, by a Markov chain for each path."""
    failing = OUTAGE_RATE / (1 - OUTAGE_RATE) / REPAIR_HOURS
    states = [rng.random((PATHS, len(units))) > OUTAGE_RATE]
    for draws in rng.random((HOURS + WINDOW - 1, PATHS, len(units))):
        states.append(np.where(states[-1], draws > failing, draws < 1 / REPAIR_HOURS))
    return xr.DataArray(states, dict(name=units), ("snapshot", "path", "name"))


network = reliability_test_system()
model, names = (
    network.optimize.create_model(include_objective_constant=False),
    network.generators.index,
)
units, shedders = names[~names.str.startswith("shed")], names[names.str.startswith("shed")]
rows, columns = model.constraints, model.variables
balances = [each for name, each in rows.items() if name.endswith("nodal_balance")]
limits = rows["Generator-fix-p-upper"].sel(name=units)
first_hour = rows["StorageUnit-energy_balance"].isel(snapshot=0)
shed, charge = columns["Generator-p"].sel(name=shedders), columns["StorageUnit-state_of_charge"]

rng, clock = np.random.default_rng(0), np.arange(HOURS + WINDOW)
capacity = availability(rng, units) * xr.DataArray(network.generators.p_nom[units])
load = xr.DataArray(0.82 - 0.18 * np.cos(2 * np.pi * (clock - 5) / 24), dims="snapshot")
load = load * xr.DataArray(rng.normal(1, 0.04, PATHS).clip(max=MOST_LOAD), dims="path")

# Charge that is left at the window's end is worth more than any fuel, so it is kept as a reserve.
problem = gs.from_model(model).vary(cost=[(charge.isel(snapshot=-1), -RESERVE_PRICE)])
solver = gs.Solver(problem, outputs=("x",))
carried, unserved = np.full((PATHS, 3), 200.0), []
for start in range(0, HOURS, KEPT):
    hours = dict(snapshot=slice(start, start + WINDOW))
    sides = [(each, load[hours] * each.rhs) for each in balances]
    sides += [(limits, capacity[hours]), (first_hour, -carried)]  # PyPSA has it with a minus sign.
    window = solver.solve(rhs=sides)
    assert window.success.all()
    carried = window.value(charge.isel(snapshot=KEPT - 1))
    unserved.append(window.value(shed.isel(snapshot=slice(KEPT))).sum(axis=-1))

unserved = np.concatenate(unserved, axis=1)
totals = pd.DataFrame({"hours short": (unserved > 1e-6).sum(1), "MWh unserved": unserved.sum(1)})
print(f"{PATHS:,} paths of {HOURS} hours, in windows of {problem.shape[0]:,} rows")
print(totals.agg(["mean", "sem", "max"]).round(2))
