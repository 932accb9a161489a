"""The kernels have no race, and each of their barriers is what prevents one."""

import re

import pytest

from gpu_simplex.backend.contract import BackendUnavailable
from gpu_simplex.backend.cuda import source
from tests.cuda import exercise
from tests.simt import KernelFault, emulated_gpu
from tests.simt.variants import ALL

BARRIER = re.compile(r"team::sync\(\);|__syncthreads\(\);|__syncwarp\(\);")
#: Between them, these reach every barrier of the other kernels.
WITNESSES = "tiled10x10-single", "tiled50x50-single", "team32-shared", "team256-shared"
#: These reach the sweep kernel's own, and those of the two collectives that only it calls.
SWEEP_WITNESSES, SWEEP_COLLECTIVES = (
    ("sweep24x56", "sweep128x400"),
    re.compile(r"counts\[|winners\["),
)
#: These reach those of the kernel for QPs.
QUADRATIC_WITNESSES = "qp32-shared", "qp128-shared"


def context(match):
    """Tells a barrier from the others, both in its file and in a kernel's joined text."""
    return match.string[match.start() - 150 : match.end()]


def barriers():
    for path in sorted(source.DIRECTORY.rglob("*.cu*")):
        for match in BARRIER.finditer(text := path.read_text(encoding="utf-8")):
            line = text.count("\n", 0, match.start()) + 1
            yield context(match), f"{path.relative_to(source.DIRECTORY)}:{line}"


CONTEXTS, PLACES = zip(*barriers(), strict=True)


def droppable(code):
    """Also makes the rare paths common: perturbation, the drift check, and rebuilding."""
    code = BARRIER.sub(
        lambda match: f"{{ if (simt::keeps({CONTEXTS.index(context(match))})) {match[0]} }}", code
    )
    for name, value in dict(
        STALL_STEPS=2, CHECK_EVERY=2, DRIFT_SHARE=1e-16, COLUMN_DRIFT=3e-16
    ).items():
        code = re.sub(rf"\b{name} = .*;", f"{name} = {value};", code)
    return code


@pytest.mark.parametrize("name", ALL)
def test_there_is_no_race(name):
    with emulated_gpu(ALL[name], mode="races", edit=droppable):
        exercise.run(ALL[name])


def test_there_is_no_race_in_the_other_kernels():
    with emulated_gpu(ALL["team1-shared"], mode="races", edit=droppable):
        exercise.run_others()


@pytest.mark.parametrize("barrier", range(len(PLACES)), ids=PLACES)
def test_removing_a_barrier_is_caught(barrier):
    with pytest.raises((KernelFault, BackendUnavailable), match=r"race|bad address"):
        others = () if SWEEP_COLLECTIVES.search(CONTEXTS[barrier]) else WITNESSES
        for variant in map(ALL.get, others + SWEEP_WITNESSES + QUADRATIC_WITNESSES):
            if CONTEXTS[barrier] in source.text(variant.kernel):
                with emulated_gpu(variant, mode="races", edit=droppable, dropped_barrier=barrier):
                    exercise.run(variant)
