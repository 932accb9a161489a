"""The error for a QP that a kernel has found not to be convex."""

import numpy as np

from gpu_simplex.base.arrays import to_host
from gpu_simplex.model.batch import Batch


class NotConvex(ValueError):
    """Those who know more of the batch, such as its names, may change what the message says."""

    def __init__(self, position: int | None, column: int, curvature: float, is_maximum: bool):
        """`position` is the program's in the flat batch, or None if all have the same Q."""
        super().__init__(position, column, curvature, is_maximum)
        self.position, self.column = position, column
        self.program_name, self.column_name = f"program {position}", str(column)

    def __str__(self) -> str:
        _, _, curvature, is_maximum = self.args
        wanted, sign = ("concave, as a maximum needs", "+") if is_maximum else ("convex", "-")
        whose = "Q" if self.position is None else f"the Q of {self.program_name}"
        return (
            f"{whose} is not {wanted}: it has an eigenvalue of {sign}{abs(curvature):.3g}, mostly "
            f"along column {self.column_name}. Check the signs of its terms or, if its entries "
            "have been rounded, set the eigenvalues of that sign to zero"
        )


def not_convex(batch: Batch, k: int) -> NotConvex:
    """The column at fault is found with the diagonal scaled to 1, as the kernels judge it."""
    given = batch.arguments["Q"], batch.arguments["maximize"]
    Q, maximize = (to_host(each.take(batch.batch_shape, slice(k, k + 1)))[0] for each in given)
    hessian = Q * (-0.5 if maximize else 0.5)
    hessian = hessian + hessian.T
    roots = np.sqrt(np.maximum(abs(hessian.diagonal()), np.finfo(float).eps * abs(hessian).max()))
    direction = np.linalg.eigh(hessian / roots / roots[:, None])[1][:, 0]
    position = k if any(each.batch_shape for each in given) else None
    least = float(np.linalg.eigvalsh(hessian)[0])
    return NotConvex(position, int(abs(direction).argmax()), least, bool(maximize))
