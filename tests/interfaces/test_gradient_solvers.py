"""What the bridges share, which needs none of the frameworks."""

import subprocess
import sys

import numpy as np
import pytest

from gpu_simplex.interfaces.gradients import solvers
from gpu_simplex.interfaces.gradients.request import PULL_BACK, SOLVE, Request
from tests.interfaces.bridges.cases import NAMES, generic
from tests.simt import emulated_gpu


def test_arrays_on_a_gpu_stay_there():
    def gradients(operands, convert):
        ndims = {name: array.ndim for name, array in zip(NAMES, operands, strict=True)}
        request = Request(SOLVE, (3, 4), ndims, {}, {}, "float32", with_sides=True)
        results = solvers.serve(request, operands := [convert(each) for each in operands])
        request = Request(PULL_BACK, (3, 4), dict(c=2, basis=2, A=2), {}, {}, "float32")
        return results + solvers.serve(request, [results[1], results[5], operands[1]])

    operands = generic(0, (9,))
    operands[2][0] = 9.0
    expected = gradients(operands, np.asarray)
    with emulated_gpu():
        for _ in range(2):
            found = gradients(operands, sys.modules["cupy"].asarray)
            for on_gpu, on_host in zip(found, expected, strict=True):
                np.testing.assert_allclose(on_gpu.get(), on_host, atol=1e-6)
        solvers._idle.clear()


@pytest.mark.parametrize("name", ["cvxpy", "torch", "jax"])
def test_a_bridge_is_imported_only_on_request(name):
    code = "import sys, gpu_simplex; assert not {'cvxpy', 'torch', 'jax'} & set(sys.modules)"
    code += f"; sys.modules['{name}'] = None; import gpu_simplex.{name}"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert f'needs {name}; run pip install ".[{name}]"' in done.stderr
