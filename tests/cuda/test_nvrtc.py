import itertools
import re

import pytest

from gpu_simplex.backend.cuda import layout, source
from gpu_simplex.backend.cuda.devices import FAST_FLOAT64
from tests.cuda.resources import ARCHITECTURES, compiled
from tests.simt.variants import ALL, COMPACT, OTHERS

VARIANTS = ALL | OTHERS | COMPACT
#: NVRTC 12 compiles for every architecture, and 13 for the H100's and for one other in turn. The
#: compact variants are the same source as the general ones, and get one of each.
_TURNS = dict(zip(VARIANTS, itertools.cycle(sorted(ARCHITECTURES.keys() - {90})), strict=False))
CASES = [
    *((name, architecture, 12) for name in ALL | OTHERS for architecture in ARCHITECTURES),
    *((name, _TURNS[name], 12) for name in COMPACT),
    *((name, 90, 13) for name in VARIANTS),
    *((name, _TURNS[name], 13) for name in ALL | OTHERS),
]
PIVOT_LOOPS = {
    number
    for number, line in enumerate(source.text(layout.TILED).splitlines(), 1)
    if re.match(r"\s+(dual|primal)_method\(", line)
}


@pytest.mark.parametrize(("name", "architecture", "version"), CASES)
def test_each_variant_compiles_with_no_warning_and_hardly_spills(name, architecture, version):
    variant = VARIANTS[name]
    kernel = compiled(variant, architecture, version)
    assert "warning" not in kernel.log.lower(), kernel.log
    assert "smem" not in kernel.log  # The host gives all shared memory to the dynamic part.
    assert kernel.registers * variant.block <= 65536
    if variant.sweep:  # It gives up some registers, so that more LPs fit on a multiprocessor.
        assert int(re.search(r"(\d+) bytes stack frame", kernel.log)[1]) <= 160
    elif variant.is_compact:  # Its steps share the LP's state through the stack.
        assert int(re.search(r"(\d+) bytes stack frame", kernel.log)[1]) <= 512
    elif set(re.findall(r"(\d+) bytes (?:spill|stack frame)", kernel.log)) != {"0"}:
        assert variant.tiling, kernel.log
        assert len(PIVOT_LOOPS) == 2
        assert (lines := kernel.lines_with_spills())
        is_used_there = variant.tiling.single or str(architecture) in FAST_FLOAT64
        assert not (is_used_there and lines & PIVOT_LOOPS)
