"""Data envelopment analysis: how far could each of 300 clinics shrink its inputs?"""

import numpy as np

import gpu_simplex as gs

rng, count = np.random.default_rng(0), 300
inputs = rng.uniform(5, 50, (2, count))  # doctors and nurses
true_efficiency = rng.uniform(0.5, 1, count)
visits = 100 * np.sqrt(inputs.prod(axis=0)) * true_efficiency

# The columns are t, a mix of clinics, and a slack for each row. First minimise t, such that the mix
# uses t times this clinic's inputs and matches its visits. Then find the most slack at that t.
A = np.c_[np.zeros(3), np.vstack([inputs, -visits]), np.eye(3)]
shrinkage, slack = np.r_[1, np.zeros(count + 3)], np.r_[np.zeros(count + 1), -1, -1, -1]
model = gs.Problem(shrinkage, A, 0, 0)
clinics = model.vary(coef={(0, 0): -inputs[0], (1, 0): -inputs[1]}, rhs={2: -visits})
result = gs.solve(clinics, then=[slack], outputs=("x",))
score, has_slack = result.objective, result.x[:, -3:].sum(axis=1) > 1e-6

efficient = (score > 1 - 1e-9) & ~has_slack
print(f"{efficient.sum()} clinics are efficient; the median score is {np.median(score):.3f}")
print(f"{has_slack.sum()} would still have staff to spare after shrinking")
print(f"correlation with the true efficiency: {np.corrcoef(score, true_efficiency)[0, 1]:.3f}")
