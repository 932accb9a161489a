"""Every CuPy name and call in the product exists in the real package."""

import ast
import inspect
import re
from functools import reduce
from pathlib import Path

import cupy
import cupyx
import pytest

import gpu_simplex
from gpu_simplex.backend.cuda import devices

PACKAGE = Path(gpu_simplex.__file__).parent
#: What the product calls the objects that it gets from CuPy.
ROOTS = dict(cupy=cupy, xp=cupy, home=cupy, runtime=cupy.cuda.runtime, cuda=cupy.cuda)
ROOTS |= dict(kernel=cupy.RawKernel, stream=cupy.cuda.Stream)
ANY = object()


def chain(node):
    """The names in `a.b.c`, from the last that stands for something of CuPy's."""
    if isinstance(node, ast.Name):
        return [node.id] if node.id in ROOTS else None
    if isinstance(node, ast.Call) and ast.unparse(node.func).endswith("namespace"):
        return ["xp"]
    if not isinstance(node, ast.Attribute):
        return None
    before = chain(node.value)
    is_root = node.attr in ROOTS and node.attr != "kernel"
    return [*before, node.attr] if before else [node.attr] if is_root else None


def uses():
    for path in sorted(PACKAGE.rglob("*.py")):
        roots = set(ROOTS) - (set() if path.stem in ("launch", "compiler") else {"kernel"})
        roots -= {"stream"} if path.parent.name in ("io", "cli") else set()
        roots -= {"cuda"} if path.stem == "device_choice" else set()  # There it is our backend.
        for node in ast.walk(ast.parse(path.read_text())):
            names = chain(node.func if isinstance(node, ast.Call) else node)
            if names and len(names) > 1 and names[0] in roots:
                yield pytest.param(names, node, id=f"{path.stem}:{'.'.join(names)}")


def signature(function):
    """Cython puts the signature in the first line of the docstring."""
    try:
        return inspect.signature(function)
    except ValueError:
        listed = re.search(r"\((.*)\)", function.__doc__.strip().splitlines()[0])[1]
        untyped = re.sub(r"(^|, )[\w.]+ (?=\w)", r"\1", listed)
        return inspect.signature(eval(f"lambda {untyped}: None", {"float": float}))


@pytest.mark.parametrize(("names", "node"), list(uses()))
def test_names_and_calls_in_the_source(names, node):
    target = reduce(getattr, names[1:], ROOTS[names[0]])
    assert target is not None
    if isinstance(node, ast.Call):
        bound_to = [ANY] * (names[0] in ("stream", "kernel"))
        count = target.nin if isinstance(target, cupy.ufunc) else None
        if count is not None:
            assert (len(node.args), node.keywords) == (count, [])
        else:
            signature(target).bind(*bound_to, *node.args, **{k.arg: ANY for k in node.keywords})


@pytest.mark.parametrize(
    ("function", "count", "keywords"),
    [
        (cupy.ndarray.set, 2, "stream"),
        (cupy.ndarray.get, 1, "stream out blocking"),
        (cupy.ndarray.astype, 2, "order copy"),
        (cupy.RawKernel.__call__, 4, "shared_mem"),
        (cupy.cuda.Stream.synchronize, 1, ""),
        (cupy.cuda.Stream.record, 2, ""),
        (cupy.cuda.Stream.wait_event, 2, ""),
        (cupy.cuda.Event, 0, "block disable_timing"),
        (cupy.cuda.Event.synchronize, 1, ""),
        (cupy.cuda.set_allocator, 1, ""),
        (cupy.cuda.Device.use, 1, ""),
        (cupy.cuda.MemoryPool.free_bytes, 1, ""),
        (cupy.cuda.MemoryPool.free_all_blocks, 1, ""),
        (cupy.cuda.PinnedMemoryPool.free_all_blocks, 1, ""),
        (cupyx.empty_pinned, 2, ""),
    ],
)
def test_calls_on_objects(function, count, keywords):
    bound = signature(function).bind(*[ANY] * count, **dict.fromkeys(keywords.split(), ANY))
    assert len(bound.args) + len(bound.kwargs) == count + len(keywords.split())


def test_the_stand_in_has_nothing_that_cupy_lacks():
    from tests.simt import emulated_gpu

    with emulated_gpu() as fake:
        pairs = [(fake.ndarray, cupy.ndarray), (fake.RawKernel, cupy.RawKernel)]
        pairs += [(fake.cuda.Device(), cupy.cuda.Device), (fake.cuda.Stream, cupy.cuda.Stream)]
        pairs += [(fake.cuda, cupy.cuda), (fake.cuda.runtime, cupy.cuda.runtime)]
        pairs += [(fake.cuda.Event, cupy.cuda.Event), (fake.cuda.driver, cupy.cuda.driver)]
        attributes = fake.cuda.Device().attributes
    for ours, real in pairs:
        assert {name for name in dir(ours) if name[0] != "_"} <= set(dir(real))
    # Device.attributes takes its keys from these constants.
    assert all(hasattr(cupy.cuda.runtime, "cudaDevAttr" + name) for name in attributes)


def test_the_codes_of_the_errors_that_pass():
    for code, name in (
        (devices._OUT_OF_MEMORY, "MemoryAllocation"),
        (devices._UNAVAILABLE, "Unavailable"),
    ):
        error = cupy.cuda.runtime.CUDARuntimeError(code)
        assert error.status == code and name in str(error)


def test_the_real_cupy_has_a_gpu_or_is_reported_as_having_none():
    problem = gpu_simplex.Problem([1], [[1]], row_lower=2)
    if "cuda" in gpu_simplex.backends():
        assert gpu_simplex.solve(problem, backend="cuda").objective == 2
    else:
        with pytest.raises(gpu_simplex.BackendUnavailable, match="driver"):
            gpu_simplex.solve(problem, backend="cuda")
