"""Unit commitment under uncertain load: which power stations run, and what does a forecast save?"""

import numpy as np

import gpu_simplex as gs

names = ["coal", "gas", "old gas", "peaker"]
rating, fuel = np.array([200, 150, 100, 80]), np.array([18, 30, 42, 75])
idling, starting = np.array([500, 300, 250, 80]), np.array([2500, 900, 500, 100])
units, hours, days = len(names), 24, 500

# Each of these picks some columns: a unit's output, whether it is on, whether it starts, and then
# the load that is shed.
n = (3 * units + 1) * hours
output, on, start = np.eye(3 * units * hours, n).reshape(3, units, hours, n)
shed = np.eye(hours, n, n - hours)
was_on = np.concatenate([on[:, -1:], on[:, :-1]], axis=1)  # The day repeats.
most = rating[:, None, None] * on
limits = np.reshape([output - most, 0.4 * most - output, on - was_on - start], (-1, n))
costs = fuel @ output.sum(1) + idling @ on.sum(1) + starting @ start.sum(1) + 1000 * shed.sum(0)
is_switch = on.any(axis=(0, 1))
model = gs.Problem(
    costs,
    np.vstack([output.sum(axis=0) + shed, limits]),
    row_lower=np.repeat([0, -np.inf], [hours, len(limits)]),
    row_upper=0,
    upper=np.where(is_switch, 1, np.inf),
    integrality=is_switch,
)

rng, balance = np.random.default_rng(0), tuple(range(hours))
forecast = 310 + 110 * np.sin(np.pi * (np.arange(hours) - 9) / 12)
load = forecast * rng.normal(1, 0.06, (days, 1)) * rng.normal(1, 0.02, (days, hours))
study = model.vary(rhs={balance: load})
result = gs.solve(study, gap=1e-4)
print(result)
for name, own in zip(names, on, strict=True):
    running = result.x @ own.sum(axis=0)
    print(f"{name:>8} runs {running.mean():4.1f} h a day, on {np.mean(running > 0):.0%} of days")

# If the units have to be committed on the forecast, what is left to decide on the day is an LP.
switches = tuple(np.flatnonzero(is_switch))
plan = gs.solve(model.vary(rhs={balance: forecast})).value(switches)
committed = gs.solve(study.relaxed().vary(lower={switches: plan}, upper={switches: plan}))
saving = (committed.objective - result.objective)[committed.success]
print(f"a perfect forecast saves {saving.mean():,.0f} of {result.objective.mean():,.0f} a day")
