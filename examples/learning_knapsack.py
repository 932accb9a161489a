"""Learn what items are worth from their features, having seen only which ones were packed."""

import torch

import gpu_simplex as gs
import gpu_simplex.torch

torch.manual_seed(0)
items, features, trips = 16, 5, 400
weights = torch.randint(3, 9, (1, items))


def packed(values, **options):
    limits = dict(row_upper=30, upper=1, integrality=1)
    return gs.torch.solve(values, weights, **limits, maximize=True, **options).x


conditions = torch.randn(trips, features)
true_values = torch.exp(0.4 * conditions @ torch.randn(features, items))
taken = packed(true_values)
train, test = torch.arange(trips).split(300)
model = torch.nn.Linear(features, items)
optimiser = torch.optim.Adam(model.parameters(), lr=0.05)


@torch.no_grad()
def regret():
    """How much less than the best the model's loads are worth, on trips that it has not seen."""
    chosen = packed(model(conditions[test]).exp())
    return float(1 - (true_values[test] * chosen).sum() / (true_values * taken)[test].sum())


before = regret()
for _ in range(10):
    for batch in train.split(30):
        smoothed = packed(model(conditions[batch]).exp(), noise=0.3, samples=10)
        optimiser.zero_grad()
        ((smoothed - taken[batch]) ** 2).mean().backward()
        optimiser.step()
after = regret()
print(f"regret before training {before:.1%}, and after {after:.1%}")
