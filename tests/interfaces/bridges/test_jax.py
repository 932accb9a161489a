from functools import partial
from importlib import import_module

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jax.test_util import check_grads
from scipy import sparse

import gpu_simplex as gs
from gpu_simplex.jax import solve
from tests.interfaces.bridges.cases import MIXED, counted_solves, generic

jax.config.update("jax_enable_x64", True)
jax.config.update("jax_num_cpu_devices", 2)
# Older versions have these two under `experimental`.
enable_x64 = (jax if hasattr(jax, "enable_x64") else jax.experimental).enable_x64
shard_map = getattr(jax, "shard_map", None) or import_module("jax.experimental.shard_map").shard_map
EVERY, AXES = tuple(range(6)), (0, None, 0, 0, 0, None)


def loss(*arguments, **options):
    result = solve(*arguments, **options)
    return (result.objective + (result.x**2).sum(-1)).sum()


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("shared", [(), ("A", "upper"), ("c", "row_lower")])
def test_the_gradient_check(maximize, shared):
    arguments = generic(len(shared), shared=shared)
    for k in EVERY:

        def solved(one, k=k):
            return solve(*arguments[:k], one, *arguments[k + 1 :], maximize=maximize)[:2]

        check_grads(solved, [arguments[k]], 1, ["fwd", "rev"], eps=1e-6)


@pytest.mark.parametrize("noise", [0, 0.01])
def test_lps_that_are_not_optimal_contribute_nothing(noise):
    def total(c, A, b):
        return loss(c, A, row_upper=b, maximize=True, noise=noise, key=jax.random.key(0))

    c, A, b = jax.jit(jax.grad(total, (0, 1, 2)))(*MIXED.values())
    assert not (c[1:].any() or b[1:].any())
    assert jnp.isfinite(A).all() and A.all() and b[0].all()


def test_the_smoothed_gradient_is_that_of_its_mean():
    c, *rest = generic(0, batch=())

    def mean(c):
        return solve(c, *rest, noise=0.5, samples=100_000, key=jax.random.key(0)).x

    differences = np.stack([mean(c + step) - mean(c - step) for step in 0.05 * np.eye(4)], 1) / 0.1
    assert abs(differences).max() > 0.3
    np.testing.assert_allclose(jax.jacrev(mean)(c), differences, atol=0.02)


def test_transforms_make_one_batched_solve(monkeypatch):
    sizes, arguments = counted_solves(monkeypatch), generic(2, (5,))
    expected = jax.grad(loss, EVERY)(*arguments)
    outside = jax.grad(lambda *a: jax.vmap(loss, AXES)(*a).sum(), EVERY)
    inside = jax.jit(jax.vmap(jax.grad(loss, EVERY), AXES))(*arguments)
    inside = [g.sum(0) if axis is None else g for g, axis in zip(inside, AXES, strict=True)]
    for found in (outside(*arguments), jax.jit(outside)(*arguments), inside):
        jax.tree.map(
            lambda a, b: np.testing.assert_allclose(a, b, atol=1e-12), list(found), list(expected)
        )
    assert sizes == [5] * 4


def test_vmap_nests_over_any_axis_and_over_keys():
    c, A, low, high, *_ = generic(3, shared=())
    inner = jax.vmap(lambda c, top: solve(c, A, low, high, upper=top).x, (1, None))
    tops = np.array([1.0, 2.0])
    expected = solve(c[:, None], A, low, high, upper=tops[:, None, None, None]).x
    np.testing.assert_allclose(jax.vmap(inner, (None, 0))(c.T, tops), expected, atol=1e-12)
    noisy = jax.vmap(lambda key: solve(c[0], A[0], upper=1.0, noise=1.0, key=key).x)
    first, second = noisy(jax.random.split(jax.random.key(0)))
    assert (first != second).any()


@pytest.mark.parametrize("mapped", [False, True])
def test_a_shared_matrix_is_never_copied_for_each_lp(mapped):
    total = (lambda *a: jax.vmap(loss, AXES)(*a).sum()) if mapped else loss
    program = str(jax.make_jaxpr(jax.grad(total, EVERY))(*generic(0, (11,), m=5, n=7)))
    assert "[5,7]" in program
    assert not any(shape in program for shape in ("11,5,7]", "11,7,5]", "5,11,7]", "7,11,5]"))


@pytest.mark.parametrize("dtype", [jnp.float32, jnp.bfloat16])
def test_results_have_the_arguments_type(dtype):
    def solved(b):
        return solve([3, 4], sparse.csr_array(MIXED["A"]), row_upper=b, maximize=True)

    b = jnp.array([6, 4], dtype)
    with enable_x64(False):
        for result in (solved(b), jax.jit(solved)(b)):
            assert [each.dtype for each in result] == [dtype] * 3 + [jnp.int8]
        assert jax.jit(jax.jacrev(lambda b: solved(b).x))(b).tolist() == [[-1, 2], [1, -1]]


def test_forward_mode_gives_the_jacobians_of_reverse_mode():
    def solved(*arguments):
        return solve(*arguments)[:2]

    arguments = generic(5)
    expected = jax.tree.leaves(jax.jacrev(solved, EVERY)(*arguments))
    for forward in (jax.jacfwd(solved, EVERY), jax.jit(jax.jacfwd(solved, EVERY))):
        for found, wanted in zip(jax.tree.leaves(forward(*arguments)), expected, strict=True):
            np.testing.assert_allclose(found, wanted, atol=1e-9)


@pytest.mark.parametrize("is_inside", [False, True])
def test_gradients_of_a_batch_that_is_spread_over_devices(is_inside):
    arguments, mesh = generic(2, (4,)), Mesh(np.array(jax.devices()), ("lps",))
    specs = tuple(PartitionSpec() if axis is None else PartitionSpec("lps") for axis in AXES)
    spread = partial(shard_map, mesh=mesh, in_specs=specs)
    own = tuple(k for k in EVERY if AXES[k] is not None)
    if is_inside:
        gradient = spread(jax.grad(loss, own), out_specs=PartitionSpec("lps"))
    else:
        each = spread(lambda *a: loss(*a)[None], out_specs=PartitionSpec("lps"))
        gradient, own = jax.grad(lambda *a: each(*a).sum(), EVERY), EVERY
    for function in (gradient, jax.jit(gradient)):
        for found, expected in zip(
            function(*arguments), jax.grad(loss, own)(*arguments), strict=True
        ):
            np.testing.assert_allclose(found, expected, atol=1e-12)


def test_a_sharded_array_is_gathered():
    mesh, limits = Mesh(np.array(jax.devices()), ("lps",)), np.array([[6.0, 4], [8, 5]])
    b = jax.device_put(limits, NamedSharding(mesh, PartitionSpec("lps")))
    problem = gs.Problem([3, 4], MIXED["A"], row_upper=b, maximize=True)
    assert gs.solve(problem).objective.tolist() == [14, 18]
    profit = jax.value_and_grad(lambda b: loss([3, 4], MIXED["A"], row_upper=b, maximize=True))
    for function in (profit, jax.jit(profit)):
        jax.tree.map(np.testing.assert_allclose, function(b), profit(limits))


def test_mistakes_are_named():
    c, A, b = MIXED.values()
    with pytest.raises(ValueError, match=r"traced by JAX.*gpu_simplex\.jax"):
        jax.grad(lambda c: gs.Problem(c, A))(c)
    with pytest.raises(ValueError, match="needs a key"):
        solve(c, A, noise=1.0)
    with pytest.raises(ValueError, match="do not broadcast"):
        jax.jit(lambda c: solve(c, A, row_upper=b))(c[:2])


@pytest.mark.parametrize("codes", [1, np.ones(2, int)], ids=str)
def test_gradients_in_the_costs_of_an_integer_program(codes):
    def best(c, limit, **options):
        return solve(c, [[2, 3]], row_upper=limit, maximize=True, integrality=codes, **options)

    gradient = jax.jit(jax.vmap(jax.grad(lambda c, limit: best(c, limit).objective), (0, None)))
    assert gradient(jnp.array([[3.0, 4], [1, 4]]), jnp.array([7.0])).tolist() == [[2, 1], [0, 2]]
    noisy = partial(best, limit=3.0, noise=1.0, samples=20_000, key=jax.random.key(0))
    slopes = jax.grad(lambda c: noisy(c).x[0])(jnp.array([5.0, 5.0]))
    np.testing.assert_allclose(slopes, np.array([1, -1]) / np.sqrt(4 * np.pi), atol=0.02)


def test_whole_numbers_beyond_32_bits_mean_the_same_under_jit():
    def profit(c):
        return solve(c, [[1, 1]], row_upper=[5_000_000_000], maximize=True).objective

    with enable_x64(False):
        assert jax.jit(profit)(jnp.array([1.0, 2])) == 1e10


def test_labels_and_an_offset_are_as_in_a_problem():
    A, c = pd.DataFrame([[1, 2], [1, 1]], columns=["a", "b"]), pd.Series(dict(b=4, a=3))

    def profit(offset):
        return solve(c, A, row_upper=[6, 4], offset=offset, maximize=True).objective

    assert jax.jit(jax.value_and_grad(profit))(1.0) == (15, 1)


def test_second_derivatives_are_refused():
    def objective(v):
        return solve(v[:1], v[1].reshape(1, 1), row_lower=v[2:]).objective

    with pytest.raises((NotImplementedError, ValueError), match=r"second derivative|JVP"):
        jax.jacrev(jax.grad(objective))(jnp.array([3.0, 2, 5]))
