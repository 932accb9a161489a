"""SciPy's `linprog` and `milp`, with batch axes. Pickles name `LinprogResult` by this path."""

from gpu_simplex.interfaces.scipy.common import LinprogResult
from gpu_simplex.interfaces.scipy.integer import milp
from gpu_simplex.interfaces.scipy.linear import linprog

__all__ = ["LinprogResult", "linprog", "milp"]
