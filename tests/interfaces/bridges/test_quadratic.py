"""QPs through CVXPY, and their gradients in PyTorch and JAX against finite differences."""

import cvxpy as cp
import jax
import numpy as np
import pytest
import torch
from jax.test_util import check_grads
from scipy import sparse

import gpu_simplex as gs
import gpu_simplex.cvxpy
import gpu_simplex.jax
import gpu_simplex.torch
from tests.simt import emulated_gpu


def numbers(seed, rank=5, shared=False):
    """c, A, the four bounds, of which each is active somewhere, and a factor of Q."""
    rng = np.random.default_rng(seed)
    own = () if shared else (3,)
    c, A, factor = (rng.normal(size=shape) for shape in ((3, 5), (*own, 4, 5), (*own, 5, rank)))
    bounds = (way * rng.uniform(0.3, 1, k) for k in ((3, 4), 5) for way in (-1, 1))
    return 3 * c, A, *bounds, factor


def layer(module, sense=1, **options):
    def solved(c, *constraints_and_factor):
        *constraints, factor = constraints_and_factor
        Q = factor @ factor.swapaxes(-1, -2)
        found = module.solve(c, *constraints, Q=sense * Q, maximize=sense < 0, **options)
        return found.objective, found.x

    return solved


def tensors(arrays, dtype=torch.float64):
    return [torch.tensor(array, dtype=dtype, requires_grad=True) for array in arrays]


@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize(("rank", "shared"), [(5, False), (5, True), (2, False)])
def test_torch_agrees_with_finite_differences(sense, rank, shared):
    arguments = tensors(numbers(rank, rank, shared))
    assert torch.autograd.gradcheck(layer(gs.torch, sense), arguments, check_forward_ad=True)


@pytest.mark.parametrize("backend", ["numpy", "cuda"])
def test_the_other_backends_give_the_same_gradients(backend):
    found = []
    with emulated_gpu():
        for name in ("numba", backend):
            objective, x = layer(gs.torch, backend=name)(*(arguments := tensors(numbers(0, 3))))
            found.append(torch.autograd.grad(objective.sum() + x.sin().sum(), arguments))
    torch.testing.assert_close(*found)


def test_each_entry_of_a_lopsided_q_and_equations_have_gradients():
    c, A, _, b, _, _, factor = numbers(1)
    Q = factor @ factor.swapaxes(1, 2) + np.eye(5) + np.triu(np.ones((5, 5)), 1) / 9

    def solved(c, A, b, Q):
        return gs.torch.solve(c, A, b, b, -np.inf, Q=Q)[:2]

    assert torch.autograd.gradcheck(solved, tensors([c, A[:, :2], b[:, :2], Q]))


def test_a_constant_sparse_q_float32_and_a_program_without_an_optimum():
    (c,) = tensors([[[-1.0, -3], [-1, -3]]], torch.float32)
    result = gs.torch.solve(c, [[1, 1]], row_upper=[[3.0], [-1]], Q=sparse.eye(2))
    result.x[0, 0].backward()
    assert result.status.tolist() == [0, 2]
    assert c.grad.tolist() == [[-0.5, 0.5], [0, 0]]


def test_a_singular_q_in_float32_has_finite_gradients():
    objective, x = layer(gs.torch)(*(single := tensors(numbers(2, 2), torch.float32)))
    expected = layer(gs.torch)(*(double := tensors(numbers(2, 2))))
    found = torch.autograd.grad(objective.sum() + x.sum(), single)
    wanted = torch.autograd.grad(expected[0].sum() + expected[1].sum(), double)
    torch.testing.assert_close(found, wanted, atol=1e-3, rtol=1e-3, check_dtype=False)


def test_torchs_transforms_and_compiler():
    c, A, *bounds, factor = map(torch.tensor, numbers(3, shared=True))

    def loss(c, factor):
        return layer(gs.torch)(c, A, bounds[0][0], bounds[1][0], *bounds[2:], factor)[1].sin().sum()

    expected = torch.autograd.functional.jacobian(loss, (c, factor))
    each = torch.func.vmap(torch.func.grad(loss, (0, 1)), (0, None))(c, factor)
    torch.testing.assert_close((each[0], each[1].sum(0)), expected)
    tracked = c.requires_grad_(), factor.requires_grad_()
    compiled = torch.compile(loss, backend="aot_eager", fullgraph=True)
    torch.testing.assert_close(torch.autograd.grad(compiled(*tracked), tracked), expected)


def test_what_has_no_right_derivative_raises():
    (c,) = tensors([[-1.0, -3]])
    objective = gs.torch.solve(c, [[1, 1]], Q=np.eye(2)).objective
    with pytest.raises(NotImplementedError, match="second derivatives"):
        torch.autograd.grad(objective, c, create_graph=True)[0].sum().backward()
    with pytest.raises(ValueError, match="noise is for linear objectives"):
        gs.torch.solve(c, [[1, 1]], Q=np.eye(2), noise=0.1)
    with pytest.raises(ValueError, match=r"Q has shape \(3, 3\)"):
        gs.torch.solve(c, [[1, 1]], Q=np.eye(3))


@pytest.mark.parametrize(("sense", "rank"), [(1, 5), (-1, 2)])
def test_jax_agrees_with_finite_differences(sense, rank):
    was_double = jax.config.jax_enable_x64
    jax.config.update("jax_enable_x64", True)
    try:
        arguments = tuple(map(jax.numpy.asarray, numbers(rank, rank)))
        for function in (layer(gs.jax, sense), jax.jit(layer(gs.jax, sense))):
            check_grads(function, arguments, order=1, eps=1e-7)
    finally:
        jax.config.update("jax_enable_x64", was_double)


def test_jax_in_float32_under_vmap():
    def first(c):
        return gs.jax.solve(c, [[1, 1]], row_upper=3, Q=np.eye(2)).x[0]

    found = jax.vmap(jax.grad(first))(jax.numpy.array([[-1.0, -3], [-1, -1]]))
    assert found.tolist() == [[-0.5, 0.5], [-1, 0]]


def assert_as_in_a_loop(problem, values, result):
    for k in range(len(result)):
        for parameter, each in values.items():
            parameter.value = each[k]
        optimum = problem.solve(cp.CLARABEL)
        assert result.objective[k] == pytest.approx(optimum, 1e-6, 1e-6)
        for variable in problem.variables():
            assert result.value(variable)[k] == pytest.approx(variable.value, abs=1e-3)
        for constraint in problem.constraints:
            assert result.dual(constraint)[k] == pytest.approx(constraint.dual_value, abs=1e-3)


def test_a_portfolio_whose_means_and_aversion_vary():
    rng = np.random.default_rng(0)
    w, mean, aversion = cp.Variable(6), cp.Parameter(6), cp.Parameter(nonneg=True)
    risk = cp.quad_form(w, np.cov(rng.normal(size=(6, 30))))
    problem = cp.Problem(
        cp.Maximize(mean @ w - aversion * risk + 1), [cp.sum(w) == 1, w >= 0, w <= 0.45]
    )
    values = {mean: rng.normal(size=(4, 6)), aversion: rng.uniform(0.5, 3, 4)}
    assert_as_in_a_loop(problem, values, gs.cvxpy.solve(problem, values))
    del values[aversion]
    assert_as_in_a_loop(problem, values, gs.cvxpy.solve(problem, values))


def test_squares_huber_and_a_solver_whose_q_changes_between_calls():
    rng = np.random.default_rng(1)
    x, design, data = cp.Variable(4), cp.Parameter((7, 4)), cp.Parameter(7)
    weight = cp.Parameter(nonneg=True)
    fit = cp.sum_squares(design @ x - data) + weight * cp.sum_squares(x) + cp.sum(cp.huber(x - 1))
    problem = cp.Problem(cp.Minimize(fit + cp.norm1(x)), [x[0] <= x[1]])
    solver = gs.cvxpy.Solver(problem)
    design.value, data.value = rng.normal(size=(7, 4)), rng.normal(size=7)
    for weight.value in (0.0, 2.0, 0.5):
        assert solver.solve().objective == pytest.approx(problem.solve(cp.CLARABEL), 1e-6)
    values = {design: rng.normal(size=(3, 7, 4)), data: rng.normal(size=(3, 7))}
    assert_as_in_a_loop(problem, values, gs.cvxpy.solve(problem, values))


@pytest.mark.skipif(not hasattr(cp.utilities.scopes, "quad_form_dpp_scope"), reason="not DPP yet")
def test_a_covariance_as_a_parameter():
    rng = np.random.default_rng(2)
    w, covariance = cp.Variable(4), cp.Parameter((4, 4), PSD=True)
    problem = cp.Problem(cp.Minimize(cp.quad_form(w, covariance)), [cp.sum(w) == 1])
    values = {covariance: np.array([np.cov(rng.normal(size=(4, 9))) for _ in range(3)])}
    assert_as_in_a_loop(problem, values, gs.cvxpy.solve(problem, values))


def test_what_cvxpy_may_not_have():
    x = cp.Variable(2)
    with pytest.raises(ValueError, match="quadratic constraints"):
        gs.cvxpy.solve(cp.Problem(cp.Minimize(cp.sum(x)), [cp.sum_squares(x) <= 1]))
    with pytest.raises(ValueError, match=r"integer.*quadratic objective"):
        gs.cvxpy.solve(cp.Problem(cp.Minimize(cp.sum_squares(cp.Variable(2, integer=True) - 0.4))))
