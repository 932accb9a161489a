"""Batches of LPs or QPs as a differentiable step in PyTorch."""

import functools
import math
from collections.abc import Sequence
from importlib.util import find_spec
from typing import Any

import numpy as np

from gpu_simplex.base import arrays
from gpu_simplex.base.batched import Shape
from gpu_simplex.base.extras import install_command, require
from gpu_simplex.base.warning import warn
from gpu_simplex.interfaces import gradients
from gpu_simplex.interfaces.gradients import Solution, Tensor, solvers
from gpu_simplex.interfaces.gradients.request import Request

torch = require("torch", "torch", "gpu_simplex.torch")

__all__ = ["solve"]


def solve(
    c: Any,
    A: Any,
    row_lower: Any = -math.inf,
    row_upper: Any = math.inf,
    lower: Any = 0.0,
    upper: Any = math.inf,
    *,
    Q: Any = None,
    offset: Any = 0.0,
    maximize: Any = False,
    integrality: Any = None,
    row_names: Any = None,
    col_names: Any = None,
    noise: float = 0.0,
    samples: int = 10,
    **solve_options: Any,
) -> Solution:
    """Solve a batch of programs, and give tensors on the arguments' device and in their dtype.

    Parameters
    ----------
    c, A, row_lower, row_upper, lower, upper, Q, offset, maximize, integrality, row_names, col_names
        As in `Problem`.
    noise, samples : float, int
        An LP's true gradient of `x` in `c` is zero. With ``noise > 0`` the results are means over
        `samples` draws of ``c + noise * N(0, 1)``, and have the gradients of that smoothed LP.
    **solve_options : those of `gpu_simplex.solve`

    Returns
    -------
    Solution
        `objective` and `x` have first derivatives in `c`, `Q`, `A` and every bound. A program that
        is not optimal has NaN, and contributes zero gradient. With `integrality`, the gradients are
        those of the LP with the integers fixed.

    Examples
    --------
    >>> limits = torch.tensor([6.0, 4.0], requires_grad=True)
    >>> solve([3, 4], [[1, 2], [1, 1]], row_upper=limits, maximize=True).objective.backward()
    >>> limits.grad
    tensor([1., 2.])
    """
    bounds = dict(row_lower=row_lower, row_upper=row_upper, lower=lower, upper=upper)
    tensors = _tensors_in([c, A, Q, offset, maximize, *bounds.values()])
    others = dict(offset=offset, maximize=maximize, integrality=integrality)
    arguments = dict(c=c, A=_matrix(A), Q=_dense(Q), **others, **bounds)
    if not torch.compiler.is_compiling():
        arguments, solve_options = gradients.aligned(arguments, solve_options, row_names, col_names)
    groups = gradients.flattened(arguments, solve_options, _tensor)
    dtype, device = _type_and_device(tensors)
    if not torch.compiler.is_compiling():
        if any(each.requires_grad for each in tensors):
            # A gradient reads the matrices later, and PyTorch cannot see a NumPy array change.
            own = tuple(k for k, a in dict(A=A, Q=Q).items() if not isinstance(a, torch.Tensor))
            groups[0].update({k: a.clone() for k, a in groups[0].items() if k.startswith(own)})
        return Solution(*_solve(*groups, noise, samples, dtype, device))
    outline, values = _packed(groups)
    return Solution(*_solve_in_graph(outline, noise, samples, dtype, device, *values))


def _tensors_in(value: Any) -> list[Tensor]:
    if isinstance(value, (list, tuple)):
        return [
            each
            for item in value
            if not isinstance(item, (int, float))
            for each in _tensors_in(item)
        ]
    return [value] if isinstance(value, torch.Tensor) else []


def _stacked(items: Any, device: Any) -> Tensor:
    """Nested lists of tensors and numbers, in float64 so that no number is rounded."""
    if isinstance(items, (list, tuple)):
        return torch.stack([_stacked(item, device) for item in items])
    return torch.as_tensor(items, dtype=torch.float64, device=device)


def _type_and_device(tensors: list[Tensor]) -> tuple[Any, Any]:
    types = [tensor.dtype for tensor in tensors if tensor.is_floating_point()]
    default = torch.get_default_dtype() if tensors else torch.float64
    dtype = functools.reduce(torch.promote_types, types or [default])
    devices = [tensor.device for tensor in tensors if not tensor.is_cpu]
    return dtype, devices[0] if devices else torch.device("cpu")


def _dense(matrix: Any) -> Any:
    if not isinstance(matrix, torch.Tensor) or matrix.layout == torch.strided:
        return matrix
    if matrix.is_sparse:  # Inside a transform, `to_dense` of PyTorch 2.6 gives such a tensor back.
        return torch.zeros(matrix.shape, dtype=matrix.dtype, device=matrix.device) + matrix
    return matrix.to_dense()


def _matrix(A: Any) -> Any:
    """A sparse tensor stays sparse, unless it has batch axes or may need a gradient."""
    if not isinstance(A, torch.Tensor) or A.layout == torch.strided:
        return A
    if A.requires_grad or A.ndim != 2 or torch._C._are_functorch_transforms_active():
        return _dense(A)
    rows = A.to_sparse_csr()
    parts = rows.values(), rows.col_indices(), rows.crow_indices()
    return gradients.SparseRows(parts, tuple(A.shape))


def _tensor(name: str, value: Any) -> Tensor:
    if isinstance(value, torch.Tensor):
        return value
    if tensors := _tensors_in(value):
        return _stacked(value, _type_and_device(tensors)[1])
    if torch.compiler.is_compiling():
        dtype = None if isinstance(value, np.ndarray) else torch.float64
        return torch.as_tensor(value, dtype=dtype)
    array = arrays.as_array(name, value)
    is_usable = arrays.on_gpu(array) or array.flags.carray
    return _from_array(array if is_usable else array.copy())


def _packed(groups: Sequence[dict[str, Any]]) -> tuple[tuple[int, ...], list[Any]]:
    """Dictionaries in the types that `allow_in_graph` takes, which include no dict and no string.

    The first part spells a line for each item: its group, its name, and its value if that is text.
    """
    lines, values = [], []
    for k, group in enumerate(groups):
        for name, value in group.items():
            lines.append(f"{k} {name} {value if isinstance(value, str) else ''}")
            values.append(None if isinstance(value, str) else value)
    return tuple([ord(letter) for letter in "\n".join(lines)]), values


@torch.compiler.allow_in_graph  # The compiler follows its tensors, and need not read its Python.
def _solve_in_graph(
    outline: tuple[int, ...], noise: float, samples: int, dtype: Any, device: Any, *values: Any
) -> tuple[Tensor, ...]:
    groups: tuple[dict[str, Any], ...] = {}, {}, {}
    for line, value in zip("".join(map(chr, outline)).split("\n"), values, strict=True):
        k, name, text = line.split(" ", 2)
        groups[int(k)][name] = text or _constant(value)
    operands, numbers, options = groups
    return _solve(operands, numbers, options, _constant(noise), _constant(samples), dtype, device)


def _solve(
    operands: dict[str, Tensor],
    numbers: dict[str, Any],
    options: dict[str, Any],
    noise: float,
    samples: int,
    dtype: Any,
    device: Any,
) -> tuple[Tensor, ...]:
    framework = _Torch("float64" if dtype == torch.float64 else "float32", device)
    *reals, status = gradients.solve(framework, operands, numbers, options, noise, samples)
    return (*(each if each.dtype == dtype else each.to(dtype) for each in reals), status)


def _constant(value: Any) -> Any:
    """The compiler may pass a symbol for a number. It then compiles again for each value."""
    if isinstance(value, torch.SymInt):
        return int(value)
    return float(value) if isinstance(value, torch.SymFloat) else value


class _Torch:
    """A `gradients.Framework`."""

    xp = torch

    def __init__(self, dtype: str, device: Any) -> None:
        self.dtype, self._place = dtype, dict(dtype=getattr(torch, dtype), device=device)
        self._is_transformed = torch._C._are_functorch_transforms_active()
        #: Whether nothing records the operations, so that the solver can be called directly.
        self._is_eager = not (
            self._is_transformed or torch._C._len_torch_dispatch_stack() or torch.jit.is_tracing()
        )

    def cast(self, array: Tensor) -> Tensor:
        return array.to(**self._place)

    def is_tracked(self, array: Tensor) -> bool:
        """Inside `vmap`, a tensor does not say."""
        if self._is_transformed:
            return bool(array.is_floating_point())
        has_tangent = torch.autograd.forward_ad.unpack_dual(array).tangent is not None
        return has_tangent or (array.requires_grad and torch.is_grad_enabled())

    def is_known(self, array: Tensor) -> bool:
        return self._is_eager and type(array) is torch.Tensor

    def frozen(self, array: Tensor) -> Tensor:
        return array.detach()

    def normal(self, shape: Shape) -> Tensor:
        return torch.randn(shape, **self._place)

    def serve(self, request: Request, operands: Sequence[Tensor]) -> Sequence[Tensor]:
        if all(map(self.is_known, operands)):
            return _served(request, operands, self._place["device"])
        return _serve(request.text(), operands)

    def attached(
        self, x: Tensor, shift: Tensor, request: Request, operands: Sequence[Tensor]
    ) -> Tensor:
        return _Attached.apply(request.text(), shift, x, *operands)

    def to_first_order(
        self, objective: Tensor, x: Tensor, tracked: list[Tensor]
    ) -> Sequence[Tensor]:
        return _FirstOrder.apply(objective, x, *tracked)


class _FirstOrder(torch.autograd.Function):  # type: ignore[name-defined]
    """Passes derivatives through, times a 1 that refuses to be differentiated."""

    generate_vmap_rule = True

    @staticmethod
    def forward(objective: Tensor, x: Tensor, *tracked: Tensor) -> tuple[Tensor, Tensor]:
        return objective.clone(), x.clone()

    @staticmethod
    def setup_context(context: Any, inputs: tuple[Any, ...], output: Any) -> None:
        context.count = len(inputs) - 2
        context.set_materialize_grads(False)
        context.save_for_backward(*inputs[2:])
        context.save_for_forward(*inputs[2:])

    @staticmethod
    def jvp(context: Any, objective: Tensor, x: Tensor, *others: Tensor) -> tuple[Any, ...]:
        return _times_one(context, objective, x)

    @staticmethod
    def backward(context: Any, *gradients: Tensor) -> tuple[Any, ...]:
        return *_times_one(context, *gradients), *[None] * context.count


def _times_one(context: Any, *derivatives: Tensor) -> tuple[Any, ...]:
    if not (torch.is_grad_enabled() or torch._C._are_functorch_transforms_active()):
        return derivatives
    one = _One.apply(*context.saved_tensors)
    return tuple(each if each is None else each * one.to(each) for each in derivatives)


class _One(torch.autograd.Function):  # type: ignore[name-defined]
    generate_vmap_rule = True

    @staticmethod
    def forward(*tracked: Tensor) -> Tensor:
        return torch.ones(())

    @staticmethod
    def setup_context(context: Any, inputs: tuple[Any, ...], output: Tensor) -> None:
        """There is nothing to keep."""

    @staticmethod
    def backward(context: Any, *derivatives: Tensor) -> None:
        raise NotImplementedError(gradients.NO_SECOND_DERIVATIVES)

    jvp = backward


class _Attached(torch.autograd.Function):  # type: ignore[name-defined]
    generate_vmap_rule = True

    @staticmethod
    def forward(text: str, shift: Tensor, x: Tensor, *operands: Tensor) -> Tensor:
        return x.clone()

    @staticmethod
    def setup_context(context: Any, inputs: tuple[Any, ...], output: Tensor) -> None:
        context.text = inputs[0]
        context.save_for_backward(*inputs[3:])
        context.save_for_forward(*inputs[3:])

    @staticmethod
    def jvp(context: Any, _: None, shift: Tensor, *others: Tensor) -> Tensor:
        text = Request.of(context.text).transposed().text()
        return _Derivative.apply(text, shift, *context.saved_tensors)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Any, ...]:
        operands = context.saved_tensors
        pulled = _Derivative.apply(context.text, gradient, *operands)
        return None, pulled, None, *[None] * len(operands)


class _Derivative(torch.autograd.Function):  # type: ignore[name-defined]
    generate_vmap_rule = True

    @staticmethod
    def forward(text: str, *operands: Tensor) -> Tensor:
        return _serve(text, operands)[0]

    @staticmethod
    def setup_context(context: Any, inputs: tuple[Any, ...], output: Tensor) -> None:
        """There is nothing to keep."""

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> None:
        raise NotImplementedError(gradients.NO_SECOND_DERIVATIVES)


def _array(tensor: Tensor) -> arrays.Array:
    """A tensor as an array, in the tensor's own memory if a backend can work there."""
    if tensor.is_cuda and find_spec("cupy"):
        return arrays.as_array("a tensor", tensor.detach())
    if tensor.is_cuda:
        warn(f"CUDA tensors are solved on the CPU; for the GPU, run {install_command('cuda12')}")
    return (tensor.float() if tensor.dtype == torch.bfloat16 else tensor).numpy(force=True)


def _from_array(array: arrays.Array) -> Tensor:
    return torch.from_dlpack(array) if arrays.on_gpu(array) else torch.from_numpy(array)


def _served(request: Request, operands: Sequence[Tensor], device: Any) -> list[Tensor]:
    results = map(_from_array, solvers.serve(request, [_array(operand) for operand in operands]))
    return list(results) if device.type == "cpu" else [each.to(device) for each in results]


@torch.compiler.disable
def _operator(text: str, operands: list[Tensor]) -> list[Tensor]:
    return _served(Request.of(text), operands, _type_and_device(operands)[1])


def _outlined(text: str, operands: list[Tensor]) -> list[Tensor]:
    request, (_, device) = Request.of(text), _type_and_device(operands)
    batch_shape = request.batch_shape([each.shape for each in operands], torch.broadcast_shapes)
    results = request.results(batch_shape)
    return [torch.empty(shape, dtype=getattr(torch, k), device=device) for shape, k in results]


def _mapped(_: Any, axes: Any, text: str, operands: list[Tensor]) -> tuple[Any, Any]:
    pairs = zip(operands, axes[1], strict=True)
    results = _serve(text, [a[None] if axis is None else a.movedim(axis, 0) for a, axis in pairs])
    return results, [0] * len(results)


_NAME = "gpu_simplex::serve"
torch.library.define(_NAME, "(str text, Tensor[] operands) -> Tensor[]")
torch.library.impl(_NAME, "CompositeExplicitAutograd", _operator)
torch.library.register_fake(_NAME, _outlined)
torch.library.register_vmap(_NAME, _mapped)
_serve = torch.ops.gpu_simplex.serve.default
