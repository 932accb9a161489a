"""Which of the CUDA kernels suit a task. `call.routing` asks this, as its last step."""

from gpu_simplex.backend.cuda.sweeping import can_sweep
from gpu_simplex.backend.cuda.tiling import tiling_for
from gpu_simplex.backend.protocol import Task
from gpu_simplex.backend.route import INVERSE, SCREEN, SWEEP, TABLEAU, TILED, Route

#: Up to this many rows and columns, the kernels that fit several LPs in a warp are the faster.
_SCREENED_LINES = 48


def _prefers_inverse(m: int, n: int) -> bool:
    """Whether the inverse fits in the shared memory of every GPU, and the tableau does not."""
    return n >= 12 * m and m * m <= 7000 < m * n


def suits_sweep(m: int, n: int) -> bool:
    return m + n > _SCREENED_LINES and can_sweep(m, n)


def routed(task: Task) -> Route:
    (m, n), method, anchors = task.shape, task.options.method, task.anchors
    if method == "revised" or (method == "auto" and anchors is None and _prefers_inverse(m, n)):
        return task.route._replace(kernels=(INVERSE,))
    is_usual = method in ("auto", "dual") and task.options.pricing == "steepest"
    tiles = is_usual and min(m, n) > 0 and tiling_for(m, n, True) is not None
    is_covered = anchors is not None and anchors.coverage > 0
    screens = is_covered and m + n <= _SCREENED_LINES
    # With another method or rule, the sweep kernel takes no step, and serves as a screen.
    sweeps = anchors is not None and (is_usual or is_covered) and suits_sweep(m, n)
    kernels = (SCREEN,) * screens + (SWEEP,) * sweeps + (TILED,) * tiles + (TABLEAU,)
    return task.route._replace(kernels=kernels)
