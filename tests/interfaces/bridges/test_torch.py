import tracemalloc

import numpy as np
import pandas as pd
import pytest
import torch
from scipy import sparse
from torch.func import grad, jacrev, vmap

import gpu_simplex as gs
from gpu_simplex.interfaces.gradients import solvers
from gpu_simplex.torch import solve
from tests.interfaces.bridges.cases import MIXED, counted_solves, generic


def tensors(arrays, dtype=torch.float64):
    return [torch.tensor(array, dtype=dtype, requires_grad=True) for array in arrays]


def loss(*arguments, **options):
    result = solve(*arguments, **options)
    return (result.objective + (result.x**2).sum(-1)).sum()


@pytest.mark.parametrize("maximize", [False, True, torch.tensor([True, False, True])])
@pytest.mark.parametrize("shared", [(), ("A", "upper"), ("c", "row_lower")])
def test_the_gradient_check(maximize, shared):
    arguments = tensors(generic(len(shared), shared=shared))
    assert torch.autograd.gradcheck(lambda *a: solve(*a, maximize=maximize)[:2], arguments)


@pytest.mark.parametrize("maximize", [False, True])
def test_equalities_scalars_and_grids(maximize):
    c, A, _, b, _, _ = generic(5, shared=())

    def solved(c, A, b, top):
        return solve(c[:, None], A, b / 9, b / 9, -3.0, top, maximize=maximize)[:2]

    assert torch.autograd.gradcheck(solved, tensors([c[:2], A, b, 2.0]))


def test_an_equality_gives_its_gradient_to_the_side_that_holds():
    low, high = tensors([[1.0, 1], [1.0, 1]])
    solve([2, -3], np.eye(2), low, high).objective.backward()
    assert (low.grad.tolist(), high.grad.tolist()) == ([2, 0], [0, -3])


@pytest.mark.parametrize("noise", [0, 0.01])
def test_lps_that_are_not_optimal_contribute_nothing(noise):
    c, A, b = tensors(MIXED.values())
    result = solve(c, A, row_upper=b, maximize=True, noise=noise)
    (result.objective**2 + (result.x**2).sum(-1)).sum().backward()
    assert result.status.tolist() == [0, 2, 3]
    assert result.x[1:].isnan().all()
    assert not (c.grad[1:].any() or b.grad[1:].any())
    assert A.grad.isfinite().all() and A.grad.all() and b.grad[0].all()


def test_the_smoothed_gradient_is_that_of_its_mean():
    c, *rest = generic(0, batch=())

    def mean(c):
        torch.manual_seed(0)
        return solve(c, *rest, noise=0.5, samples=100_000).x

    (c,), steps = tensors([c]), 0.05 * torch.eye(4)
    differences = torch.stack([mean(c + step) - mean(c - step) for step in steps], 1) / 0.1
    assert differences.abs().max() > 0.3
    torch.testing.assert_close(jacrev(mean)(c), differences, atol=0.02, rtol=0)


def test_smoothing_keeps_the_other_gradients_exact():
    c, *rest = tensors(generic(1))

    def smoothed(*arguments):
        torch.manual_seed(0)
        return solve(*arguments, noise=0.3, samples=3)

    assert torch.autograd.gradcheck(lambda *a: smoothed(c, *a).x, rest)
    assert torch.autograd.gradcheck(lambda *a: smoothed(*a).objective, [c, *rest])


def test_transforms_make_one_batched_solve(monkeypatch):
    sizes, axes = counted_solves(monkeypatch), (0, None, 0, 0, 0, None)
    arguments, every = tensors(generic(2, (5,))), tuple(range(6))
    expected = torch.autograd.grad(loss(*arguments), arguments)
    outside = grad(lambda *a: vmap(loss, axes)(*a).sum(), every)(*arguments)
    inside = vmap(grad(loss, every), axes)(*arguments)
    inside = [g.sum(0) if axis is None else g for g, axis in zip(inside, axes, strict=True)]
    plain = torch.autograd.grad(vmap(loss, axes)(*arguments).sum(), arguments)
    for found in (outside, inside, plain):
        torch.testing.assert_close(list(found), list(expected))
    assert sizes == [5] * 4


def test_forward_mode_gives_the_jacobians_of_reverse_mode():
    def solved(*arguments):
        return solve(*arguments)[:2]

    arguments, every = tensors(generic(5)), tuple(range(6))
    found, expected = (mode(solved, every)(*arguments) for mode in (torch.func.jacfwd, jacrev))
    torch.testing.assert_close(found, expected)


def test_the_compiler_is_handed_only_what_its_documentation_allows():
    graphs = []

    def recording(graph, _):
        graphs.append(graph.graph)
        return graph

    def total(c, A):
        return solve(c, A, row_upper=1.0, upper=1.0, backend="numpy", max_iter=50).objective.sum()

    torch.compiler.reset()
    arguments = tensors(generic(0)[:2])
    assert torch.compile(total, backend=recording, fullgraph=True)(*arguments) == total(*arguments)
    calls = [node for node in graphs[0].nodes if "solve" in node.name]
    assert calls and not any(isinstance(a, dict | str) for node in calls for a in node.args)


def test_vmap_nests_over_any_axis():
    c, A, low, high, *_ = tensors(generic(3, shared=()))
    inner = vmap(lambda c, top: solve(c, A, low, high, upper=top).x, (1, None))
    tops = torch.tensor([1.0, 2.0], dtype=torch.float64)
    expected = solve(c[:, None], A, low, high, upper=tops[:, None, None, None]).x
    torch.testing.assert_close(vmap(inner, (None, 0))(c.T, tops), expected)
    noisy = vmap(lambda c: solve(c, A[0], upper=1.0, noise=1.0).x, randomness="different")
    assert noisy(c).shape == (3, 4)


@pytest.mark.parametrize("backend", ["aot_eager", "inductor"])
def test_compiling_makes_one_graph(monkeypatch, backend):
    torch.compiler.reset()
    compiled, sizes = (
        torch.compile(loss, fullgraph=True, backend=backend),
        counted_solves(monkeypatch),
    )
    for size in (3, 5):
        arguments = tensors(generic(size, (size,)))
        found, expected = (
            torch.autograd.grad(f(*arguments, maximize=True), arguments) for f in (compiled, loss)
        )
        torch.testing.assert_close(found, expected)
    assert sizes == [3, 3, 5, 5]


def test_compiling_with_constants_noise_and_options():
    c, A, *_ = generic(0)
    (c,) = tensors([c], torch.float32)

    @torch.compile(fullgraph=True, dynamic=True, backend="aot_eager")
    def smoothed(c, noise):
        return solve(c, A, row_upper=[1, 1, 1], upper=1, noise=noise, backend="numpy").x.sum()

    for noise in (0.5, 0.4):
        assert torch.autograd.grad(smoothed(c, noise), c)[0].any()
    ranked = torch.compile(solve, fullgraph=True, backend="aot_eager")
    assert ranked(torch.ones(2), [[1, 1]], 2, then=[[0, 1]], tol=1e-6).x.tolist() == [2, 0]


@pytest.mark.parametrize("dtype", [torch.float32, torch.float16, torch.bfloat16])
def test_results_have_the_arguments_type(dtype):
    (c,) = tensors([[3, 4]], dtype)
    result = solve(c, MIXED["A"], row_upper=[6, 4], maximize=True)
    assert [each.dtype for each in result] == [dtype] * 3 + [torch.int8]
    (result.objective + result.x.sum()).backward()
    assert (c.grad.tolist(), result.duals.tolist()) == ([2, 2], [1, 2])


def test_sparse_matrices_and_ranked_objectives():
    c, A, *bounds = generic(4)
    expected = grad(lambda b: loss(c, A, b, *bounds[1:]))(low := torch.tensor(bounds[0]))
    for matrix in (sparse.csc_array(A), torch.tensor(A).to_sparse()):
        torch.testing.assert_close(
            grad(lambda b, A=matrix: loss(c, A, b, *bounds[1:]))(low), expected
        )
        assert loss(c, matrix, low, *bounds[1:]).allclose(loss(c, A, low, *bounds[1:]))
    need = torch.tensor([2.0])
    assert jacrev(lambda b: solve([1, 1], [[1, 1]], b, then=[[0, 1]]).x)(need).tolist() == [
        [1],
        [0],
    ]


@pytest.mark.parametrize("shape", [(30, 40), (1, 30, 40)])
def test_a_shared_matrix_is_never_copied_for_each_lp(shape):
    c, A, *bounds = tensors(generic(0, (600,), m=30, n=40))
    with torch.profiler.profile(profile_memory=True) as profile:
        tracemalloc.start()
        loss(c, A.reshape(shape), *bounds).backward()
        vmap(lambda c: loss(c, A, *(each[0] for each in bounds[:3]), 1.0))(c).sum().backward()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert max(event.cpu_memory_usage for event in profile.events()) < 8 * 600 * A.numel() / 2
    assert peak < 8 * 600 * A.numel()


def test_a_loop_keeps_its_solver_until_the_matrix_changes():
    c, A = torch.tensor([3.0, 4]), torch.tensor(MIXED["A"])
    used = []
    for scale, expected in ((1, 14), (1, 14), (2, 7)):
        A.mul_(scale)
        assert solve(c, A, row_upper=[6, 4], maximize=True).objective == expected
        used.append(solvers._idle[0].solver)
    assert used[0] is used[1] is not used[2]


def test_mistakes_are_named():
    c, A, b = tensors(MIXED.values())
    with pytest.raises(ValueError, match=r"c requires grad.*gpu_simplex\.torch"):
        gs.Problem(c, MIXED["A"])
    with pytest.raises(ValueError, match=r"row_upper has shape \(3,\), but A has 2 rows"):
        solve(c, A, row_upper=b[:, 0])
    with pytest.raises(ValueError, match="do not broadcast"):
        solve(c[:2], A, row_upper=b)
    with pytest.raises(ValueError, match="noise must"):
        solve(c, A, noise=-1)
    with pytest.raises(TypeError, match="'outputs' is not among"):
        solve(c, A, outputs=())
    with pytest.raises(NotImplementedError, match="no second derivatives"):
        torch.autograd.functional.hessian(lambda b: loss(-c[0], A, row_upper=b), b[0])


@pytest.mark.parametrize("codes", [1, [1, 1], torch.ones(2, dtype=torch.bool)], ids=str)
@pytest.mark.parametrize(
    "wrap", [lambda f: f, vmap, lambda f: torch.compile(f, backend="eager", fullgraph=True)]
)
def test_an_integer_objective_has_x_for_its_gradient(codes, wrap):
    (c,) = tensors([[[3, 4], [1, 4]]])
    wrap(lambda c: solve(c, [[2, 3]], row_upper=7, maximize=True, integrality=codes).objective)(
        c
    ).sum().backward()
    assert c.grad.tolist() == [[2, 1], [0, 2]]


def test_bounds_have_the_gradients_of_the_lp_with_the_integers_fixed():
    need, upper = tensors([[9, -np.inf], [np.inf, np.inf, 2.5]])
    rows = [[1, 1, 0], [1, 0, -4]], need, [np.inf, 0]
    result = solve([2, 5, 3], *rows, upper=upper, integrality=[0, 0, 1])
    (result.objective + result.x.sum()).backward()
    assert (need.grad.tolist(), upper.grad.tolist()) == ([6, 0], [0, 0, 0])


def test_a_smoothed_choice_of_one_item():
    """The first item is taken when its noisy value is the higher, so its mean is a normal CDF."""
    torch.manual_seed(0)
    (c,) = tensors([[5.0, 5.0]])
    options = dict(upper=1, maximize=True, integrality=1, noise=1.0, samples=20_000)
    x = solve(c, [[2, 2]], row_upper=3, **options).x
    x[0].backward()
    slope = 1 / np.sqrt(4 * np.pi)
    np.testing.assert_allclose(
        [*x.tolist(), *c.grad.tolist()], [0.5, 0.5, slope, -slope], atol=0.02
    )


WORKSHOP = dict(c=[3, 4], A=[[1, 2], [1, 1]], maximize=True)


def test_labels_and_an_offset_are_as_in_a_problem():
    A, c = pd.DataFrame(WORKSHOP["A"], columns=["a", "b"]), pd.Series(dict(b=4, a=3))
    limits, offset = tensors([[6, 4], 1])
    result = solve(c, A, row_upper=limits, offset=offset, maximize=True)
    result.objective.backward()
    assert (result.objective, offset.grad) == (15, 1)


def test_a_list_of_tensors_is_a_bound():
    (wood,) = tensors([6])
    solve(**WORKSHOP, row_upper=[wood, 4.0]).objective.backward()
    assert wood.grad == 1


def test_a_gradient_is_for_the_matrix_that_was_solved():
    A, (limits,) = np.array(WORKSHOP["A"], float), tensors([[6, 4]])
    x = solve(**WORKSHOP | dict(A=A), row_upper=limits).x
    A *= 2
    x[0].backward()
    assert limits.grad.tolist() == [-1, 2]


def test_a_fixed_columns_gradient_goes_to_the_side_that_a_later_objective_pushes():
    low, high = tensors([[1, 0], [1, 5]])
    solve([0, -1], [[1, 1]], row_upper=9, lower=low, upper=high, then=[[-1, 0]]).x[0].backward()
    assert (low.grad[0], high.grad[0]) == (0, 1)


def test_second_derivatives_are_refused():
    def objective(v):
        return solve(v[:1], v[1].reshape(1, 1), row_lower=v[2:]).objective

    for hessian in (torch.autograd.functional.hessian, lambda f, v: jacrev(grad(f))(v)):
        with pytest.raises(NotImplementedError, match="second derivative"):
            hessian(objective, torch.tensor([3.0, 2, 5]))
