"""Porting a loop over scipy.optimize.linprog: a feed mix at 5,000 sets of prices."""

import numpy as np

from gpu_simplex import linprog  # was: from scipy.optimize import linprog

rng = np.random.default_rng(0)
nutrients = rng.uniform(0, 10, (4, 8))  # per kilogram of each ingredient
needs = nutrients.mean(axis=1)
prices = rng.lognormal(0, 0.3, (5000, 8))
mix = dict(A_ub=-nutrients, b_ub=-needs, A_eq=np.ones((1, 8)), b_eq=[1], bounds=(0, 0.5))

# Step 1: change the import. The loop runs as it is.
looped = [linprog(c, **mix, method="highs").fun for c in prices[:100]]

# Step 2: drop the loop. Any argument can take a leading batch axis.
batch = linprog(prices, **mix)

assert np.allclose(batch.fun[:100], looped)
print(f"mean cost {batch.fun.mean():.4f}; share of mixes that use each ingredient:")
print((batch.x > 0).mean(axis=0).round(2))
