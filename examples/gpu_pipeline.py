"""Generate, solve and reduce without leaving the GPU; with no GPU, the same lines run in NumPy."""

import sys

import gpu_simplex as gs

if "cuda" in gs.backends():
    import cupy as xp
else:
    import numpy as xp

# A zero-sum game's value, for payoffs that drift with two parameters.
side = int(sys.argv[1]) if sys.argv[1:] else 300
a, b = xp.linspace(0, 2, side)[:, None, None, None], xp.linspace(0, 2, side)[None, :, None, None]
rock_paper_scissors = xp.asarray([[0.0, -1, 1], [1, 0, -1], [-1, 1, 0]])
payoff = rock_paper_scissors + a * xp.diag(xp.asarray([1.0, 0, 0])) - b * xp.eye(3)[::-1]

# With payoffs made positive, max sum(q) subject to payoff @ q <= 1 is one over the value.
game = gs.Problem(xp.ones(3), payoff + 4, row_upper=1, maximize=True)
result = gs.solve(game, outputs=())
value = 1 / result.objective - 4

print(f"{game.size:,} games on {result.backend}; mean value {float(value.mean()):.4f}")
