"""The machine code that NVRTC makes, on an instruction-level simulator that is kept elsewhere."""

import importlib
import math
import sys
from importlib import metadata
from types import SimpleNamespace

import numpy as np
import pytest

import gpu_simplex as gs
from gpu_simplex.model.result import fields_of
from tests.cuda import exercise, traffic
from tests.cuda.nvrtc import PACKAGES, compile_with
from tests.cuda.traffic import SIMULATOR
from tests.simt import few_size_classes
from tests.support import generators as make
from tests.support import public
from tests.support.oracle import assert_agrees, assert_certified, highs
from tests.support.pilots import pilot_with
from tests.support.rounded import changed
from tests.support.sweeps import always_anchored

pytestmark = pytest.mark.skipif(
    not (SIMULATOR / "count.py").exists(),
    reason="the SASS simulator is in neither ../shared/sass nor $GPU_SIMPLEX_SASS",
)


@pytest.fixture(params=["sm_80", "sm_89", "sm_90, NVRTC 13"])
def launches(request, monkeypatch):
    monkeypatch.syspath_prepend(SIMULATOR)
    count, (architecture, _, is_newer) = (
        importlib.import_module("count"),
        request.param.partition(","),
    )
    if is_newer:
        monkeypatch.setattr(count.simulator, "_compile", lambda *a: compile_with(13, *a).cubin)
        monkeypatch.setattr(
            count.simulator, "compiler_version", lambda: metadata.version(PACKAGES[13])
        )
    with count.simulated_gpu(count.ARCHITECTURES[architecture]) as profiles:
        yield profiles


def solved(problem, launches, **options):
    """The checked result, and the instructions that each kernel of its last chunk took."""
    result = gs.solve(problem, backend="cuda", **options)
    assert_certified(problem, result)
    assert_agrees(result, *highs(problem))
    return result, {each.kernel.name: each.executed.sum() for each in launches}


@pytest.mark.parametrize(("size", "m", "n"), [(60, 5, 5), (40, 27, 28), (30, 50, 50)])
def test_the_tiled_kernel_reaches_each_verdict_alone(launches, size, m, n):
    problem = make.mixed(0, size, m, n)
    problem = gs.stack([*problem, gs.Problem(-np.ones(n), np.zeros((m, n)))])
    result, work = solved(problem, launches)
    assert set(result.status) == {0, 2, 3}
    assert work["solve_tiled"] and "CPU" not in result.route


def test_the_general_kernel_finishes_what_is_left(launches):
    problem = make.wild(0, 40, 4, 5)
    on_gpu = changed(problem, c=sys.modules["cupy"].asarray(problem.c))
    result = gs.solve(on_gpu, backend="cuda")
    assert_certified(problem, SimpleNamespace(**{k: a.get() for k, a in fields_of(result).items()}))
    assert launches[-1].executed.sum() > launches[-2].executed.sum()
    result, _ = solved(make.mixed(0, 30, 5, 5), launches, method="primal")
    assert set(result.status) == {0, 2, 3}


def test_the_sweep_kernel_reaches_each_verdict_alone(launches):
    problem = make.mixed(0, 24, 20, 31, shared=True)
    with always_anchored():
        result, work = solved(problem, launches)
    assert set(result.status) == {0, 2, 3}
    assert work["solve_sweep"] and "CPU" not in result.route


def test_presolve_and_sparse_matrices_have_their_kernels(launches):
    with few_size_classes():
        exercise.run_others()
    assert {"map_chunk", "expand_matrix", "gather_rays"} < {each.kernel.name for each in launches}


@pilot_with(_LEAST_HITS=0, SAMPLE_SHARE=4, USEFUL_STEPS=9)
def test_a_sweep_is_screened(launches):
    model = gs.Problem([-3, -4, 1, 0, 0], np.eye(5) + np.eye(5, k=1), row_upper=[6, 4, 5, 5, 5])
    values = np.random.default_rng(0).normal(4, 2, (2, 200))
    result, work = solved(model.vary(rhs={1: values[0]}, cost={2: values[1]}), launches)
    assert "screen_chunk" in work
    assert set(result.status) == {0, 2}
    assert np.mean(result.iterations == 0) > 0.5


@public.needs_data
@pytest.mark.parametrize("launches", ["sm_80"], indirect=True)
def test_a_power_flow_reads_less_than_a_tableau_and_shares_what_fits_the_cache(launches):
    problem = importlib.import_module("count").SWEEPS["grid"][0](40, 0)
    found = traffic.measure(problem, launches)
    assert found.stored < 0.1 * 8 * math.prod(problem.shape)
    assert found.shared < 0.1 * traffic.A100_L2_BYTES
