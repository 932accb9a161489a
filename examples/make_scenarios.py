"""Write a scenario table for furniture.lp: demand, joinery hours and the price of spot timber."""

import sys

import numpy as np
import pandas as pd

rng, size = np.random.default_rng(0), int(sys.argv[2]) if sys.argv[2:] else 200_000
market = rng.normal(1, 0.12, size)  # moves all demands together
table = {
    f"upper:sell_{product}_q2": (usual * market * rng.normal(1, 0.06, size)).round()
    for product, usual in dict(chair=1300, table=400, desk=280, shelf=480).items()
}
table["rhs:joinery_q2"] = rng.normal(3900, 200, size).round()
table["cost:spot_q2"] = -rng.lognormal(np.log(690), 0.25, size).round(2)
pd.DataFrame(table).to_csv(sys.argv[1] if sys.argv[1:] else "scenarios.csv", index=False)
