"""The backend for CPUs: the kernels in `kernels/cpu`, which Numba has compiled beforehand."""

import os
import threading
from collections.abc import Iterable

from gpu_simplex.backend.contract import (
    LINEAR,
    MIXED_INTEGER,
    QUADRATIC,
    BackendUnavailable,
    Options,
    Task,
    WorkPlan,
)
from gpu_simplex.backend.cpu import (
    dualiser,
    files,
    host,
    library,
    mapper,
    packer,
    quadratic,
    scan,
    selfcheck,
)
from gpu_simplex.backend.cpu.choice import routed
from gpu_simplex.backend.cpu.packer import pack, survey
from gpu_simplex.backend.reduction import Reduction
from gpu_simplex.backend.route import TABLEAU
from gpu_simplex.base import arrays, deadline
from gpu_simplex.base.compile_time import compile_time
from gpu_simplex.base.places import IS_CHECKOUT
from gpu_simplex.base.warning import warn_once

__all__ = ["pack", "routed", "survey"]

NAME = "numba"
CLASSES = LINEAR, MIXED_INTEGER, QUADRATIC
INSTEAD = "with NumPy, which is much slower"
REUSES = SPARSE = CHAINS = True
NEEDS_MANY = False


class _Readiness:
    """Which kernels have passed their self-check. After one fault, the process trusts none."""

    def __init__(self) -> None:
        self.passed: set[str] = set()
        self.fault: str | None = None
        self.renew_lock()

    def renew_lock(self) -> None:
        self._lock = threading.Lock()

    def require(self, kernels: Iterable[str]) -> None:
        if not self.passed.issuperset(kernels):
            with self._lock, compile_time.running(), deadline.lifted():
                self._prepare({*kernels, TABLEAU, "scan"})  # The screens' checks use the tableau.
        if self.fault:
            raise BackendUnavailable(self.fault)

    def _prepare(self, kernels: set[str]) -> None:
        if self.fault:
            return
        wanted = [name for name in files.NAMES if name in kernels - self.passed]
        try:
            library.load(wanted)
            for name in wanted:
                selfcheck.require_passed(name)
        except BackendUnavailable as error:
            self.fault = str(error)
            return
        self.passed.update(wanted)
        arrays.fast_spans[:] = [scan.span_of]


_readiness = _Readiness()
if hasattr(os, "register_at_fork"):  # Another thread may have held the lock.
    os.register_at_fork(after_in_child=_readiness.renew_lock)


def require() -> None:
    """An installed package readies all its kernels at once, which takes milliseconds."""
    if _readiness.passed and not _readiness.fault:
        return
    _readiness.require(() if IS_CHECKOUT else files.NAMES)
    if not _readiness.passed:
        library.require_source()


def lacks(options: Options) -> list[str]:
    return options.textbook_rules


def suits(task: Task) -> bool:
    try:
        require()
    except BackendUnavailable as error:
        warn_once(f"{error}. Solving {INSTEAD}")
        return False
    return True


def takes_pattern(task: Task) -> bool:
    return True


def _can_run(kernel: str) -> bool:
    """Make a kernel ready, if that is possible."""
    try:
        require()
        _readiness.require([kernel])
    except BackendUnavailable:
        return False
    return True


def can_help() -> bool:
    """Whether this backend can be a `Helper`."""
    return _can_run(packer.KERNEL)


def mapper_for(reduction: Reduction, task: Task) -> mapper.CpuMapper | None:
    """The compiled way to and from reduced LPs, if the kernels can run."""
    return mapper.CpuMapper(reduction, task) if _can_run(mapper.KERNEL) else None


def can_dualise() -> bool:
    """Make ready the kernel of a `Dualiser`, if the kernels can run."""
    return _can_run(dualiser.KERNEL)


def require_search(kernel: str) -> None:
    """Make ready the kernel of a `Searcher`, or raise `BackendUnavailable`."""
    require()
    _readiness.require([kernel])


def plan(task: Task) -> WorkPlan:
    """All the route's kernels are made ready first, so that no LP has to wait for one."""
    _readiness.require(task.route.kernels)
    return (quadratic if task.problem_class == QUADRATIC else host).plan(task)
