"""Learn the travel times on a grid from features, having seen only the routes that were taken."""

import numpy as np
import torch

import gpu_simplex as gs
import gpu_simplex.torch

side, features, trips = 5, 5, 400
nodes = np.arange(side * side).reshape(side, side)
tails = np.r_[nodes[:, :-1].ravel(), nodes[:-1].ravel()]  # Each road goes east or south.
heads = np.r_[nodes[:, 1:].ravel(), nodes[1:].ravel()]
A = np.eye(side * side)[:, tails] - np.eye(side * side)[:, heads]
supply = np.r_[1.0, np.zeros(side * side - 2), -1]


def routes(times, **options):
    return gs.torch.solve(times, A, supply, supply, **options).x


torch.manual_seed(0)
conditions = torch.randn(trips, features)
true_times = torch.exp(0.4 * conditions @ torch.randn(features, len(tails)))
taken = routes(true_times)
train, test = torch.arange(trips).split(300)
model = torch.nn.Linear(features, len(tails))
optimiser = torch.optim.Adam(model.parameters(), lr=0.05)


@torch.no_grad()
def regret():
    """How much longer than the best the model's routes take, on trips that it has not seen."""
    chosen = routes(model(conditions[test]))
    return float((true_times[test] * chosen).sum() / (true_times * taken)[test].sum() - 1)


before = regret()
for _ in range(20):
    for batch in train.split(30):
        smoothed = routes(model(conditions[batch]), noise=0.5, samples=10)
        optimiser.zero_grad()
        ((smoothed - taken[batch]) ** 2).mean().backward()
        optimiser.step()
after = regret()
print(f"regret before training {before:.1%}, and after {after:.1%}")
