"""Data envelopment analysis: how far could each of 300 clinics shrink its inputs?"""

import numpy as np

import gpu_simplex as gs

rng, count = np.random.default_rng(0), 300
inputs = rng.uniform(5, 50, (2, count))  # doctors and nurses
true_efficiency = rng.uniform(0.5, 1, count)
visits = 100 * np.sqrt(inputs.prod(axis=0)) * true_efficiency

# Minimise t, such that a mix of clinics uses at most t times this one's inputs, and matches it.
A = np.c_[np.zeros(3), np.vstack([inputs, -visits])]
model = gs.Problem(np.r_[1, np.zeros(count)], A, row_upper=0)
clinics = model.vary(coef={(0, 0): -inputs[0], (1, 0): -inputs[1]}, rhs={2: -visits})
score = gs.solve(clinics, outputs=()).objective

print(
    f"{(score > 1 - 1e-9).sum()} clinics are efficient; the median score is {np.median(score):.3f}"
)
print(f"correlation with the true efficiency: {np.corrcoef(score, true_efficiency)[0, 1]:.3f}")
