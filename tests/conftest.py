from contextlib import nullcontext
from functools import partial

import pytest
from hypothesis import settings

import gpu_simplex as gs
from gpu_simplex.backend import cpu
from gpu_simplex.backend.cpu import files, search
from gpu_simplex.backend.cuda import devices, layout
from gpu_simplex.backend.cuda.compiler import compile_all
from gpu_simplex.backend.cuda.sweep_classes import SweepClass
from gpu_simplex.base.warning import warn_once
from gpu_simplex.cli import main
from gpu_simplex.io.tables import scenarios
from gpu_simplex.solver import device_choice, router
from tests.simt import emulated_gpu, few_size_classes
from tests.simt.variants import GENERAL, in_the_suite
from tests.support.sweeps import always_anchored

settings.register_profile("quick", deadline=None, derandomize=True, database=None)
settings.load_profile("quick")

MODEL = "Maximize\n 3 x + 4 y\nSubject To\n wood: x + 2 y <= 6\n time: x + y <= 4\nEnd\n"
#: The Numba backend, with its kernel for sparse factors taking every LP.
SPARSE = "numba-sparse"
#: The emulated GPU, with its sweep kernel taking every LP that it can.
SWEEPING = "sweeping"
#: The settings of `emulated_gpu` for each emulated target. The first is among the usual targets.
EMULATED = {
    "emulated": dict(few_sizes=True),
    "fast-float64": dict(few_sizes=True, capability="80"),
    SWEEPING: dict(variant=layout.sweeping(SweepClass(64, 96, 32, 32))),
    **{name: dict(variant=variant) for name, variant in GENERAL.items()},
}


def pytest_addoption(parser):
    parser.addoption(
        "--every-compilation",
        action="store_true",
        help="compile each kernel variant for each architecture with each version of NVRTC",
    )
    parser.addoption(
        "--targets",
        choices=("usual", "variants", "sweeping", "emulated", "gpu"),
        default="usual",
        help="run the conformance suite on every backend (a real GPU too, if there is one), on "
        "each kernel variant in turn, or only on the sweep kernel, the emulated GPU or a real one",
    )


def targets(config):
    usual = [*gs.backends(), *[SPARSE] * ("numba" in gs.backends()), "emulated"]
    choices = dict(usual=usual, variants=list(EMULATED)[1:], gpu=["cuda"])
    return choices.get(name := config.getoption("targets"), [name])


def pytest_sessionstart(session):
    """A real GPU's kernels are compiled side by side, before any test waits for one."""
    config = session.config
    if config.getoption("targets") != "gpu" or hasattr(config, "workerinput"):
        return
    try:
        (device,) = devices.select(None, None)
    except gs.BackendUnavailable as error:
        raise pytest.UsageError(str(error)) from None
    compile_all(device, in_the_suite(device.limits))


def pytest_collection_modifyitems(config, items):
    if config.getoption("targets") == "gpu":
        items[:] = [item for item in items if "target" in getattr(item, "fixturenames", ())]


@pytest.fixture(params=search.KERNELS)
def each_form(request, monkeypatch):
    """Each kernel of the compiled search takes every integer program in turn."""
    monkeypatch.setattr(search, "kernel_for", lambda *_: request.param)


def is_emulated(target):
    return target in EMULATED


def pytest_generate_tests(metafunc):
    chooses_its_own = metafunc.definition.get_closest_marker("own_targets")
    if "target" in metafunc.fixturenames and not chooses_its_own:
        metafunc.parametrize("target", targets(metafunc.config))


@pytest.fixture(scope="session", autouse=True)
def checked_kernels():
    """A self-check at first use would meet the patches of whichever test came first."""
    if "numba" in gs.backends():
        cpu._readiness.require(files.NAMES)


@pytest.fixture
def solve(target, monkeypatch):
    """`gs.solve` on each target in turn."""
    if target == SPARSE:
        monkeypatch.setattr(router, "SPARSE_FROM", -(10**12))
        monkeypatch.setattr(router, "FILL_LIMIT", 10**9)
        target = "numba"
    real = few_size_classes if target == "cuda" else nullcontext
    gpu = emulated_gpu(**EMULATED[target]) if is_emulated(target) else real()
    with gpu, always_anchored() if target == SWEEPING else nullcontext():
        yield partial(gs.solve, backend="cuda" if is_emulated(target) else target)


@pytest.fixture
def eager(monkeypatch):
    """To `auto`, any batch seems to take the CPU an hour."""
    probed = device_choice.probed
    monkeypatch.setattr(
        device_choice, "probed", lambda *a: probed(*a)._replace(solving_seconds=3600.0)
    )
    monkeypatch.setattr(device_choice, "_LEAST_RATE", 1)
    warn_once.cache_clear()


@pytest.fixture
def copies_nothing(monkeypatch):
    """Every input with batch axes counts as too large to copy."""
    monkeypatch.setattr("gpu_simplex.model.problem.MOST_OF_ARGUMENT", 1)
    monkeypatch.setattr("gpu_simplex.model.sweep.MOST_OF_VALUES", 1)
    monkeypatch.setattr("gpu_simplex.model.snapshot.MOST_OF_VALUES", 1)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a command beside `model.lp` and `table.csv`. Gives its status, output and errors."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(scenarios, "_BLOCK_ROWS", 3)
    (tmp_path / "model.lp").write_text(MODEL)

    def run(command, table="wood\n6\n"):
        (tmp_path / "table.csv").write_text(table)
        try:
            status = main(command.split())
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run
