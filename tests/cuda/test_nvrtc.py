import re

import pytest

from tests.conftest import FORCED
from tests.cuda.resources import ARCHITECTURES, compile_log, registers


@pytest.mark.parametrize("architecture", ARCHITECTURES)
@pytest.mark.parametrize("name", FORCED)
def test_each_variant_compiles_with_no_warning_and_no_spill(name, architecture):
    log = compile_log(FORCED[name], architecture)
    assert "warning" not in log.lower(), log
    assert set(re.findall(r"(\d+) bytes (?:spill|stack frame)", log)) == {"0"}, log
    assert "smem" not in log  # The host gives all of a block's shared memory to the dynamic part.
    assert registers(log) * FORCED[name].block <= 65536
