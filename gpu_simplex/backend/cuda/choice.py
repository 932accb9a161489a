"""Which of the CUDA kernels suit a task. The `Router` asks this, as its last step."""

from gpu_simplex.backend.contract import QUADRATIC, Task
from gpu_simplex.backend.cuda.layout import THREAD, qp_team
from gpu_simplex.backend.cuda.sweep_classes import can_sweep
from gpu_simplex.backend.cuda.tiles import tiling_for
from gpu_simplex.backend.route import (
    COLD,
    HOST,
    INVERSE,
    PRINCIPAL,
    SCREEN,
    SWEEP,
    TABLEAU,
    TILED,
    Route,
)

#: Up to this many rows and columns, the kernels that fit several LPs in a warp are the faster.
_SCREENED_LINES = 48


def _prefers_inverse(m: int, n: int) -> bool:
    """Whether the inverse fits in the shared memory of every GPU, and the tableau does not."""
    return n >= 12 * m and m * m <= 7000 < m * n


def suits_sweep(m: int, n: int) -> bool:
    return m + n > _SCREENED_LINES and can_sweep(m, n)


def is_staged(task: Task) -> bool:
    """Whether the CPU's kernels pack the task's chunks, and can finish what the GPU leaves."""
    return task.helper is not None and task.resident is None and task.problem_class != QUADRATIC


def maps(task: Task) -> bool:
    """Whether the GPU takes the caller's LPs to their reduced form, and the answers back."""
    return task.original is not None and is_staged(task)


def _kernels(task: Task) -> tuple[str, ...]:
    (m, n), method, anchors = task.shape, task.options.method, task.anchors
    if method == "revised" or (method == "auto" and anchors is None and _prefers_inverse(m, n)):
        return (INVERSE,)
    is_usual, is_covered = task.options.is_usual, anchors is not None and anchors.coverage > 0
    screens = is_covered and m + n <= _SCREENED_LINES
    # With another method or rule, the sweep kernel takes no step, and serves as a screen.
    sweeps = anchors is not None and (is_usual or is_covered) and suits_sweep(m, n)
    tiles = is_usual and not sweeps and min(m, n) > 0 and tiling_for(m, n, True) is not None
    # A few LPs in the general kernel would hold up a whole GPU, for longer than a core needs.
    hands_over = is_usual and (sweeps or tiles) and is_staged(task)
    quick = (SCREEN,) * screens + (SWEEP,) * sweeps + (TILED,) * tiles
    return *quick, HOST if hands_over else TABLEAU


def routed(task: Task) -> Route:
    """An answer that comes back from presolve may fail its check, whichever kernel found it."""
    if task.problem_class == QUADRATIC:  # One thread's memory is laid out unlike an anchor.
        start = COLD if qp_team(*task.shape) == THREAD else task.route.start
        return task.route._replace(kernels=(PRINCIPAL,), start=start)
    kernels = _kernels(task)
    is_open = HOST not in kernels and maps(task)
    return task.route._replace(kernels=(*kernels, HOST) if is_open else kernels)
