"""Branch and bound, which dives in place on the tableau kernel's steps. Start at `search.py`.

`gpu_simplex/solver/integer/` has the same search in NumPy, and checks every answer that this gives.
"""
