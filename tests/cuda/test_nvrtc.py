import itertools
import re

from gpu_simplex.backend.cuda import layout, source
from gpu_simplex.backend.cuda.devices import FAST_FLOAT64
from tests.cuda.nvrtc import PACKAGES
from tests.cuda.resources import ARCHITECTURES, compiled
from tests.simt.variants import ALL, COMPACT, OTHERS

VARIANTS = ALL | OTHERS | COMPACT


def _lines_with(kernel, pattern):
    lines = enumerate(source.text(kernel).splitlines(), 1)
    return {number for number, line in lines if re.search(pattern, line)}


PIVOT_LOOPS = _lines_with(layout.TILED, r"^\s+(dual|primal)_method\(")
(ATTEMPTS,) = _lines_with(layout.GENERAL, r"status = solve\(w, job")


def _usual_cases():
    """Each variant gets one architecture. They and the two versions of NVRTC take turns."""
    turns = zip(VARIANTS, itertools.cycle(ARCHITECTURES), itertools.cycle(PACKAGES))
    return list(turns)


def pytest_generate_tests(metafunc):
    every = itertools.product(VARIANTS, ARCHITECTURES, PACKAGES)
    cases = every if metafunc.config.getoption("every_compilation") else _usual_cases()
    metafunc.parametrize(("name", "architecture", "version"), list(cases))


def test_each_variant_compiles_with_no_warning_and_hardly_spills(name, architecture, version):
    variant = VARIANTS[name]
    kernel = compiled(variant, architecture, version)
    assert "warning" not in kernel.log.lower(), kernel.log
    assert "smem" not in kernel.log  # The host gives all shared memory to the dynamic part.
    assert kernel.registers * variant.block <= 65536
    if variant.sweep or variant.kernel == layout.QUADRATIC:
        # These give up some registers, so that more programs fit on a multiprocessor.
        assert int(re.search(r"(\d+) bytes stack frame", kernel.log)[1]) <= 160
    elif variant.is_compact:  # Its steps share the LP's state through the stack.
        assert int(re.search(r"(\d+) bytes stack frame", kernel.log)[1]) <= 640
    elif (spills := set(re.findall(r"(\d+) bytes (?:spill|stack frame)", kernel.log))) == {"0"}:
        return
    elif variant.kernel == layout.GENERAL:  # A large team may set one address aside.
        assert (variant.team, spills) == (256, {"8"}), kernel.log
        assert ATTEMPTS not in kernel.lines_with_spills()
    else:
        assert variant.tiling, kernel.log
        assert len(PIVOT_LOOPS) == 2
        assert (lines := kernel.lines_with_spills())
        is_used_there = variant.tiling.single or str(architecture) in FAST_FLOAT64
        assert not (is_used_there and lines & PIVOT_LOOPS)
