"""Draw what limits the workshop's profit as second-quarter demand and joinery hours change."""

import sys
from pathlib import Path

import numpy as np

import gpu_simplex as gs

model = gs.read(Path(__file__).with_name("furniture.lp"))
demand, hours = np.linspace(0.45, 1.25, 140), np.linspace(0.95, 1.15, 140)
sweep = model.vary(
    upper={"sell_*_q2": gs.times(demand)}, rhs={"joinery_*": gs.times(hours[:, None])}
)
result = gs.solve(sweep)
print(result)
print(gs.conflict(sweep[0, 0]))
gs.plot.regions(sweep, result).savefig(sys.argv[1] if sys.argv[1:] else "regions.png", dpi=90)
