"""Sending LPs through the GPU's sweep kernel, and seeing what each kernel leaves."""

from contextlib import contextmanager
from unittest import mock

import numpy as np

from gpu_simplex.abi.codes import AT_ZERO, BASIC
from gpu_simplex.backend.cuda import selfcheck
from gpu_simplex.backend.cuda.launch import Launcher
from gpu_simplex.backend.route import Anchors, Start
from gpu_simplex.solver import router, warm_start
from gpu_simplex.solver.warm_start.trials import copied, shares_basis_form


@contextmanager
def always_anchored():
    """LPs with one matrix that would start cold start from an anchor at the basis of all rows."""
    routed = router.Router.routed

    def with_anchor(self, backend, task, source):
        task, source = routed(self, backend, task, source)
        is_cold = task.anchors is None and not task.warm and task.options.reuse and task.size
        if is_cold and warm_start.can_reuse(backend, task) and shares_basis_form(backend, task):
            first = copied(source.take(slice(0, 1)))
            if not warm_start._has_crossed_bounds(first, task):
                basis = np.repeat(np.int8([AT_ZERO, BASIC]), task.shape[::-1])
                task = task.starting_from(Start(Anchors(basis[None], first)))
                task = task._replace(route=backend.routed(task))
        return task, source

    with mock.patch.object(router.Router, "routed", with_anchor):
        yield


@contextmanager
def counting_what_is_left(cupy):
    """Gives a function, which says how many LPs each kernel has left since it was last called."""
    noted, solve = [], Launcher.solve

    def noting(launcher, inputs, results, counters):
        solve(launcher, inputs, results, counters)
        if not launcher.task.is_trial:
            memory = cupy.machine.allocation_at(counters).memory
            noted.append(memory[counters - memory.ctypes.data :][: 16 * len(launcher.stages)])

    def left():
        own = [each.view(np.uint64)[1::2] for each in noted if len(each) == len(noted[-1])]
        noted.clear()
        return sum(own).tolist()

    def solve_unnoted(*arguments, solved=selfcheck._solved):
        found = solved(*arguments)
        noted.clear()
        return found

    with (
        mock.patch.object(Launcher, "solve", noting),
        mock.patch.object(selfcheck, "_solved", solve_unnoted),
    ):
        yield left
