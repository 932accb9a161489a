"""A CVXPY model of a battery's day, solved for 2,000 forecasts of prices and load."""

import cvxpy as cp
import numpy as np

import gpu_simplex as gs
import gpu_simplex.cvxpy

hours = 24
price, load = cp.Parameter(hours), cp.Parameter(hours)
bought, charge = cp.Variable(hours, nonneg=True), cp.Variable(hours, bounds=[-2, 2])
level = cp.cumsum(charge)
capacity = level <= 6
bill = price @ bought + 0.02 * cp.norm1(charge) + 0.3 * cp.max(bought)  # energy, wear and the peak
problem = cp.Problem(cp.Minimize(bill), [bought >= load + charge, level >= 0, capacity])

rng, evening = np.random.default_rng(0), np.exp(-(((np.arange(hours) - 18) / 3) ** 2))
prices = (0.15 + 0.25 * evening) * rng.lognormal(0, 0.2, (2000, hours))
loads = (1 + 2 * evening) * rng.lognormal(0, 0.3, (2000, hours))
result = gs.cvxpy.solve(problem, {price: prices, load: loads})

print(
    f"mean bill {result.objective.mean():.2f}; mean peak {result.value(bought).max(1).mean():.2f}"
)
print(f"one more unit of capacity saves {result.dual(capacity).sum(axis=1).mean():.3f} a day")
