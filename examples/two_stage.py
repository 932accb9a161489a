"""One plan for all the scenarios: a two-stage stochastic program.

Build capacity at three plants now. Then, in each demand scenario, ship to four markets at least
cost, paying a penalty for any demand that goes unmet.
"""

import numpy as np

import gpu_simplex as gs

rng = np.random.default_rng(0)
plants, markets = ["north", "east", "south"], ["a", "b", "c", "d"]
columns = [f"build_{plant}" for plant in plants]
columns += [f"ship_{plant}_{market}" for plant in plants for market in markets]
columns += [f"unmet_{market}" for market in markets]
rows = [f"capacity_{plant}" for plant in plants] + [f"demand_{market}" for market in markets]

# The model of one scenario, with both stages in it.
capacity = np.c_[-np.eye(3), np.kron(np.eye(3), np.ones(4)), np.zeros((3, 4))]
demand = np.c_[np.zeros((4, 3)), np.tile(np.eye(4), 4)]
costs = np.r_[4.0, 3.5, 5.0, rng.uniform(1, 6, 12), [20] * 4]
bounds = dict(row_lower=[-np.inf] * 3 + [90] * 4, row_upper=[0] * 3 + [np.inf] * 4)
model = gs.Problem(costs, np.r_[capacity, demand], **bounds, row_names=rows, col_names=columns)


def scenarios(count):
    return model.vary(rhs={"demand_*": rng.gamma(9, 10, (count, 4))})


plan = gs.two_stage(scenarios(2000), first="build_*")
print(plan.value("build_*", labelled=True).round(1).to_string())
print(f"expected total cost {plan.objective:.2f}, and no plan is below {plan.bound:.2f}")
print(f"planning for the mean demand would cost {plan.vss:.2f} more")
print(f"knowing the demand beforehand would save {plan.evpi:.2f}")

# The plan suits the scenarios that it was made for, so judge it on others.
fresh = plan.evaluate(scenarios(100_000)).summary().loc["objective"]
print(f"out of sample: {fresh['mean']:.2f}, with a standard error of {fresh.standard_error:.2f}")
print(f"the worst twentieth of the scenarios cost {fresh.upper_tail:.2f} on average")
