"""A mean-variance backtest. Each week has its own covariance, and all weeks are solved in one call.

The returns are made up. A window of 40 days gives 50 assets a singular covariance, which is fine.
"""

import numpy as np

import gpu_simplex as gs

ASSETS, WINDOW, WEEKS, CAP = 50, 40, 520, 0.1
AVERSIONS = np.array([5.0, 20, 100, 1000])

rng = np.random.default_rng(0)
days = WINDOW + 5 * WEEKS
market = rng.normal(3e-4, 0.008, (days, 1)) * rng.uniform(0.3, 1.7, ASSETS)
returns = market + rng.normal(2e-4, rng.uniform(0.006, 0.025, ASSETS), (days, ASSETS))

past = np.array([returns[5 * week : 5 * week + WINDOW] for week in range(WEEKS)])
means, covariances = past.mean(axis=1), np.array([np.cov(each.T) for each in past])
coming = (1 + returns[WINDOW:].reshape(WEEKS, 5, ASSETS)).prod(axis=1) - 1

# The batch has an axis for the aversions and one for the weeks. Each portfolio is fully invested.
risks = AVERSIONS[:, None, None, None] * covariances
problem = gs.Problem(means, np.ones((1, ASSETS)), 1, 1, upper=CAP, Q=-risks, maximize=True)
result = gs.solve(problem, outputs=("x",))
print(f"{result.success.sum():,} of {problem.size:,} portfolios in {result.seconds:.2f} s")


def report(name, weights):
    weekly = (weights * coming).sum(axis=-1)
    gain, swing = 52 * weekly.mean(), 52**0.5 * weekly.std()
    held = (weights > 0).sum(axis=-1).mean()  # Pivoting leaves exact zeros.
    print(
        f"{name:>15}: return {gain:5.1%}, volatility {swing:5.1%}, "
        f"Sharpe ratio {gain / swing:.2f}, {held:.0f} assets"
    )


report("equal weights", np.full(coming.shape, 1 / ASSETS))
for aversion, weights in zip(AVERSIONS, result.x, strict=True):
    report(f"aversion {aversion:g}", weights)
