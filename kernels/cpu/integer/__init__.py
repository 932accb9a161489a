"""Branch and bound, which dives in place on the simplex kernels' steps. Start at `search.py`.

It is compiled twice: by `on_tableau.py` for a dense tableau, and by `on_factors.py` for sparse
factors. `gpu_simplex/solver/integer/` has the same search in NumPy, and checks every answer.
"""
