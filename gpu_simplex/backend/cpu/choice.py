"""Which of the CPU kernels suit a task. The `Router` asks this, as its last step."""

from gpu_simplex.abi.records.block import suits_active_set
from gpu_simplex.abi.records.memory import LANES
from gpu_simplex.backend import route as names
from gpu_simplex.backend.contract import QUADRATIC, Task
from gpu_simplex.backend.route import COLD, Form, Route

#: LPs are solved one per vector lane up to this many entries. That beats starting from anchors,
#: unless they leave at most this share of the steps.
_SMALL_ENTRIES, _SMALL_STEPS = 600, 0.1
#: Larger ones are too, in the active-set form, with at most this many columns and no good start.
_NARROW = 12


def _suits_lanes(task: Task) -> bool:
    (m, n), options, start = task.shape, task.options, task.route.start
    is_usual = options.method == "auto" and options.pricing == "steepest" and not task.warm
    if not (is_usual and m * n > 0 and not task.is_sparse and task.route.max_nonzeros < 0):
        return False
    if m * n <= _SMALL_ENTRIES:
        return start.anchors is None or start.anchors.steps_left > _SMALL_STEPS
    is_cold = start.anchors is None and start.chain == 1 and not start.carries_on
    # Spare lanes would be costly here, and without `reuse` the batch's size may decide nothing.
    fills_lanes = task.size >= LANES and options.reuse
    return n <= _NARROW and suits_active_set(m, n) and is_cold and fills_lanes


def _general_kernels(task: Task) -> tuple[str, ...]:
    """The kernels that solve one LP at a time, and between them can finish any."""
    if task.route.form is Form.DENSE and task.options.method != "revised":
        return (names.TABLEAU,)
    return (names.SPARSE, names.TABLEAU) if task.route.max_fill else (names.SPARSE,)


def _screen(task: Task, general: str) -> str | None:
    """Sparse factors give only the tableau's columns for the bounds that vary."""
    anchors = task.anchors
    if anchors is None or not anchors.coverage or task.route.start.chain > 1:
        return None
    if general == names.SPARSE and not (task.shares_costs and anchors.varies is not None):
        return None
    return names.BOUND_SCREEN if task.shares_costs else names.COST_SCREEN


def routed(task: Task) -> Route:
    """The task's route with its kernels, and without the parts of its start that they ignore."""
    if task.problem_class == QUADRATIC:
        return task.route._replace(kernels=(names.PRINCIPAL,))
    if _suits_lanes(task):
        return task.route._replace(kernels=(names.LANES, names.TABLEAU), start=COLD)
    kernels, start = _general_kernels(task), task.route.start
    if screen := _screen(task, kernels[0]):
        kernels = (screen, *kernels)
    elif start.anchors is not None:  # Only a screen can tell which of several is nearest.
        start = start._replace(anchors=start.anchors._replace(bases=start.anchors.bases[:1]))
    return task.route._replace(kernels=kernels, start=start)
