from functools import partial

import pytest
from hypothesis import settings

import gpu_simplex as gs

settings.register_profile("quick", deadline=None, derandomize=True, database=None)
settings.load_profile("quick")

TARGETS = ["numpy", "numba"]


@pytest.fixture(params=TARGETS)
def solve(request):
    """`gs.solve` on each backend in turn."""
    return partial(gs.solve, backend=request.param)
