"""SciPy's `linprog` and `milp`, with batch axes. Pickles name `LinprogResult` by this path."""

from gpu_simplex.scipy_front.common import LinprogResult
from gpu_simplex.scipy_front.integer import milp
from gpu_simplex.scipy_front.linear import linprog

__all__ = ["LinprogResult", "linprog", "milp"]
