"""Flux ranges and knockouts of a metabolic network.

    python examples/metabolism.py [MODEL]

MODEL is an MPS or LP file whose columns are reactions and whose objective is growth, such as one
that COBRApy exports. Without it, a network is generated.
"""

import sys

import numpy as np
from scipy import sparse

import gpu_simplex as gs


def generated(nutrients=12, metabolites=300):
    """Each metabolite is made, in one to three ways, from two that come before it."""
    rng = np.random.default_rng(0)
    reactions = {f"uptake_{k}": {k: 1.0} for k in range(nutrients)}
    for k in range(nutrients, metabolites):
        for way in range(rng.integers(1, 4)):
            first, second = rng.choice(np.arange(max(k - 40, 0), k), 2, replace=False)
            reactions[f"make_{k}_{way}"] = {first: -0.5, second: -0.5, k: rng.uniform(0.9, 1)}
    reactions["growth"] = dict.fromkeys(range(metabolites - 20, metabolites), -1.0)
    S = sparse.lil_array((metabolites, len(reactions)))
    for j, amounts in enumerate(reactions.values()):
        S[list(amounts), j] = list(amounts.values())
    columns = np.arange(len(reactions))
    upper, growth = np.where(columns < nutrients, 10, 1000), columns == columns[-1]
    return gs.Problem(growth, S, 0, 0, upper=upper, maximize=True, col_names=reactions)


model = gs.read(sys.argv[1]) if len(sys.argv) > 1 else generated()
wild_type = gs.solve(model)
sign = 1 if model.maximize else -1
best = sign * (wild_type.objective - model.offset)
if not best > 0:
    sys.exit(f"the model does not grow: {wild_type}")
(m, n), rows = model.shape, (model.row_lower, model.row_upper)
print(f"{m:,} metabolites and {n:,} reactions; growth {best:.6g}")

# The least and the greatest flux of each reaction, with a row that asks for 90% of that growth.
each = np.eye(n, dtype=bool)
A = sparse.vstack([sparse.csr_array(model.A), sparse.csr_array(sign * model.c[None])])
growing = np.append(rows[0], 0.9 * best), np.append(rows[1], np.inf)
ranges = gs.Problem(each, A, *growing, model.lower, model.upper, maximize=[[False], [True]])
least, most = gs.solve(ranges, outputs=()).objective
needed, blocked = (least > 1e-9) | (most < -1e-9), (abs(least) < 1e-9) & (abs(most) < 1e-9)
print(f"at 90% of it, {needed.sum():,} reactions have to run, and {blocked.sum():,} cannot")

# Each reaction closed in turn. A knockout that is infeasible has a NaN objective.
closed = np.where(each, 0, model.lower), np.where(each, 0, model.upper)
knockouts = gs.Problem(sign * model.c, model.A, *rows, *closed, maximize=True)
share = np.nan_to_num(gs.solve(knockouts, outputs=()).objective / best)
print(f"{(share < 0.01).sum():,} knockouts are lethal. Of the others, these slow growth most:")
for j in [j for j in np.argsort(share, kind="stable") if share[j] >= 0.01][:5]:
    print(f"  {model.col_names[j]:<24} {share[j]:.1%}, flux from {least[j]:.4g} to {most[j]:.4g}")
