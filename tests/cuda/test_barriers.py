"""The kernel has no race, and each of its barriers is what prevents one."""

import itertools
import re

import pytest

from gpu_simplex.backend.cuda import layout, source
from gpu_simplex.backend.protocol import BackendUnavailable
from tests.conftest import FORCED
from tests.cuda import exercise
from tests.simt import KernelFault, emulated_gpu

BARRIER = re.compile(r"team::sync\(\);|__syncthreads\(\);|__syncwarp\(\);")
LINES = [source.text().count("\n", 0, m.start()) + 1 for m in BARRIER.finditer(source.text())]


def droppable(code):
    """Also makes the rare paths common: perturbation, the drift check, and rebuilding."""
    for name, value in dict(STALL_STEPS=2, CHECK_EVERY=2, DRIFT_SHARE=1e-16).items():
        code = re.sub(rf"\b{name} = .*;", f"{name} = {value};", code)
    numbers = itertools.count()
    return BARRIER.sub(lambda match: f"{{ if (simt::keeps({next(numbers)})) {match[0]} }}", code)


@pytest.mark.parametrize("name", FORCED)
def test_there_is_no_race(name):
    with emulated_gpu(FORCED[name], mode="races", edit=droppable):
        exercise.run()


@pytest.mark.parametrize("barrier", range(len(LINES)), ids=[f"line{line}" for line in LINES])
def test_removing_a_barrier_is_caught(barrier):
    with pytest.raises((KernelFault, BackendUnavailable), match="race"):
        for team in (layout.WARP, layout.BLOCK):
            variant = layout.Variant(team, layout.IN_SHARED)
            with emulated_gpu(variant, mode="races", edit=droppable, dropped_barrier=barrier):
                exercise.run()
