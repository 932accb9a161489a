"""Which of the CUDA kernels suit a task. `call.routing` asks this, as its last step."""

from gpu_simplex.backend.cuda.tiling import tiling_for
from gpu_simplex.backend.protocol import Task
from gpu_simplex.backend.route import INVERSE, SCREEN, TABLEAU, TILED, Route


def _prefers_inverse(m: int, n: int) -> bool:
    """Whether the inverse fits in the shared memory of every GPU, and the tableau does not."""
    return n >= 12 * m and m * m <= 7000 < m * n


def routed(task: Task) -> Route:
    (m, n), method, anchors = task.shape, task.options.method, task.anchors
    if method == "revised" or (method == "auto" and anchors is None and _prefers_inverse(m, n)):
        return task.route._replace(kernels=(INVERSE,))
    screens = anchors is not None and anchors.coverage > 0
    is_usual = method in ("auto", "dual") and task.options.pricing == "steepest"
    tiles = is_usual and min(m, n) > 0 and tiling_for(m, n, True) is not None
    return task.route._replace(kernels=(SCREEN,) * screens + (TILED,) * tiles + (TABLEAU,))
