"""A Monte Carlo study: how does a workshop's best profit vary with demand, hours and prices?"""

from pathlib import Path

import numpy as np

import gpu_simplex as gs

model = gs.read(Path(__file__).with_name("furniture.lp"))
rng, size = np.random.default_rng(0), 200_000

market = rng.normal(1, 0.12, size)  # moves all demands together
demand = {
    name: limit * market * rng.normal(1, 0.06, size)
    for name, limit in zip(model.col_names, model.upper, strict=True)
    if name.startswith("sell")
}
study = model.vary(
    upper=demand,
    rhs={"joinery_q1": rng.normal(3900, 200, size), "joinery_q2": rng.normal(3900, 200, size)},
    cost={"spot_q2": -rng.lognormal(np.log(690), 0.25, size)},
)
result = gs.solve(study, outputs=("duals",))
print(result)

profit = result.objective[result.success]
print(f"mean profit {profit.mean():,.0f} +- {profit.std(ddof=1) / np.sqrt(profit.size):,.0f}")
print(f"one year in twenty is below {np.quantile(profit, 0.05):,.0f}")
hour = result.duals[result.success, model.row_names.index("finishing_q2")]
print(f"another finishing hour in Q2 is worth {hour.mean():.2f} on average")
