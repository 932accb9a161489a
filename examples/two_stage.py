"""A two-stage stochastic program, by cuts from batched duals (the L-shaped method).

Build capacity at three plants now. Then, in each demand scenario, ship to four markets at least
cost, paying a penalty for any demand that goes unmet.
"""

import numpy as np

import gpu_simplex as gs

rng = np.random.default_rng(0)
building, freight = np.array([4.0, 3.5, 5.0]), rng.uniform(1, 6, (3, 4))
demand = rng.gamma(9, 10, (2000, 4))

# The second stage. Columns: 12 shipments and 4 shortfalls. Rows: 3 plants and 4 markets.
plants = np.c_[np.kron(np.eye(3), np.ones(4)), np.zeros((3, 4))]
markets = np.tile(np.eye(4), 4)
shipping = gs.Problem(np.r_[freight.ravel(), [20] * 4], np.r_[plants, markets])
scenarios = shipping.vary(row_lower={3 + j: demand[:, j] for j in range(4)})
solver = gs.Solver(scenarios, outputs=("duals",))  # Each round starts from what the last learnt.

# The first stage. Columns: 3 capacities, and a floor under the second stage's expected cost.
master = gs.Solver(gs.Problem([*building, 1], np.empty((0, 4))))

capacity, lower_bound = np.zeros(3), 0.0
for _ in range(100):
    second = solver.solve(row_upper=np.r_[capacity, [np.inf] * 4])
    expected, slope = second.objective.mean(), second.duals[:, :3].mean(axis=0)
    total = building @ capacity + expected
    if total - lower_bound <= 1e-6 * total:
        break
    # The expected cost is convex in the capacity, so it lies above this tangent everywhere.
    master.add_rows([*-slope, 1], row_lower=expected - slope @ capacity)
    first = master.solve()
    capacity, lower_bound = first.x[:3], first.objective

assert total - lower_bound <= 1e-6 * total
cuts = master.problem.shape[0]
print(f"after {cuts} cuts: capacity {capacity.round(1)}, expected total cost {total:.2f}")
