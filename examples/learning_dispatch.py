"""A network that learns through a QP layer, from nothing but the decisions that were taken.

Six plants share a load at least cost. Their prices depend on the weather, and each one's marginal
cost rises with its output. Neither is known. A network predicts the prices, the slopes are
parameters in Q, and the loss compares the QP's dispatch with the one that was observed.
"""

import torch

import gpu_simplex.torch as gst

PLANTS, FEATURES, DAYS, BATCH, STEPS = 6, 4, 2000, 128, 400
torch.manual_seed(0)


def dispatch(prices, slopes, load):
    balance = torch.ones(1, PLANTS)
    return gst.solve(prices, balance, load, load, upper=1.0, Q=torch.diag(slopes)).x


weather, load = torch.randn(DAYS, FEATURES), 1.5 + 3 * torch.rand(DAYS, 1)
true_prices = torch.tanh(weather @ torch.randn(FEATURES, PLANTS))
observed = dispatch(true_prices, 1 + 3 * torch.rand(PLANTS), load)

network = torch.nn.Sequential(
    torch.nn.Linear(FEATURES, 64), torch.nn.Tanh(), torch.nn.Linear(64, PLANTS)
)
log_slopes = torch.zeros(PLANTS, requires_grad=True)
optimiser = torch.optim.Adam([*network.parameters(), log_slopes], lr=0.02)


def error(days):
    predicted = dispatch(network(weather[days]), log_slopes.exp(), load[days])
    return (predicted - observed[days]).square().mean()


unseen = torch.arange(DAYS // 2, DAYS)
before = error(unseen).sqrt().item()
for _ in range(STEPS):
    optimiser.zero_grad()
    error(torch.randint(DAYS // 2, (BATCH,))).backward()
    optimiser.step()
after = error(unseen).sqrt().item()
print(f"error in each plant's output on unseen days: {before:.3f} before, {after:.3f} after")
