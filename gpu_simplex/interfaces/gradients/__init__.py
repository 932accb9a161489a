"""The gradients of an LP's or a QP's optimum, for any framework.

The solver sees only numbers. Its answer is then joined to the arguments by terms whose value is
zero and whose first derivatives are the optimum's, so that the framework itself sums over
broadcast axes and deals with `vmap`.

The optimum follows from a *shift* for each column and row: that of the bound that holds it or, for
a loose column of a QP, that of the objective's slope.
"""

import math
from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any, NamedTuple, Protocol

from gpu_simplex.abi.arguments import BOUNDS
from gpu_simplex.abi.codes import AT_LOWER, AT_UPPER, BASIC, OPTIMAL
from gpu_simplex.base import arrays
from gpu_simplex.base.batched import Shape
from gpu_simplex.base.sparse import as_sparse
from gpu_simplex.interfaces.gradients.request import PULL_BACK, SOLVE, SPARSE_PARTS, Request
from gpu_simplex.model import labels
from gpu_simplex.model.alignment import aligned_arguments
from gpu_simplex.model.checks import listed_names
from gpu_simplex.model.later_costs import listed
from gpu_simplex.solver.api import solve as plain_solve

#: One of the framework's arrays.
Tensor = Any
NO_SECOND_DERIVATIVES = "gpu_simplex gives first derivatives, and no second derivatives"
_SHIFTING = ("A", *BOUNDS)
_FLAGS = ("maximize", "integrality")
_ARRAY_OPTIONS = ("then", "basis")
_OPTIONS = set(plain_solve.__kwdefaults__ or ()) - {"outputs"}


class Solution(NamedTuple):
    """Fields of `gpu_simplex.Result`, but all NaN for an LP that is not optimal.

    `objective` and `x` have gradients.
    """

    objective: Tensor
    x: Tensor
    duals: Tensor
    status: Tensor


class SparseRows(NamedTuple):
    """A sparse matrix, as the arrays of `SPARSE_PARTS`."""

    parts: tuple[Any, Any, Any]
    shape: Shape


class Framework(Protocol):
    #: The framework's module with `where`, `einsum`, `amax`, `concatenate` and `broadcast_shapes`.
    xp: Any
    #: The name of the type to compute in: float32 or float64.
    dtype: str

    def cast(self, array: Tensor) -> Tensor:
        """To that type, and to the results' device."""

    def is_tracked(self, array: Tensor) -> bool:
        """Whether a gradient in it may be asked for."""

    def is_known(self, array: Tensor) -> bool:
        """Whether its values can be read now."""

    def frozen(self, array: Tensor) -> Tensor:
        """The same values, with no gradient."""

    def normal(self, shape: Shape) -> Tensor: ...

    def serve(self, request: Request, operands: Sequence[Tensor]) -> Sequence[Tensor]: ...

    def attached(
        self, x: Tensor, shift: Tensor, request: Request, operands: Sequence[Tensor]
    ) -> Tensor:
        """`x`, joined to `shift`.

        `request` pulls a gradient in `x` back to `shift`, with the operands after it. Its
        `transposed` pushes a tangent of `shift` forward.
        """

    def to_first_order(
        self, objective: Tensor, x: Tensor, tracked: list[Tensor]
    ) -> Sequence[Tensor]:
        """The same two, whose derivatives raise if they are differentiated in any of `tracked`."""


def aligned(
    arguments: dict[str, Any], options: dict[str, Any], row_names: Any, col_names: Any
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The arguments and the options, with any labels put in order as `Problem` does."""
    later = {f"then[{k}]": c for k, c in enumerate(listed(options.get("then")))}
    if not any(map(labels.axes_of, (*arguments.values(), *later.values()))):
        return arguments, options
    names = listed_names("row_names", row_names), listed_names("col_names", col_names)
    given, _ = aligned_arguments(arguments | later, *names)
    then = [given.pop(name) for name in later]
    return given, options | dict(then=then)


def flattened(
    arguments: dict[str, Any], options: dict[str, Any], convert: Callable[[str, Any], Tensor]
) -> tuple[dict[str, Tensor], dict[str, Any], dict[str, Any]]:
    """The operands by name, the arguments that are plain numbers, and the other options.

    PyTorch's compiler follows this code, and in version 2.6 knows no `|` of dicts or of types.
    """
    for name in options:
        if name not in _OPTIONS:
            raise TypeError(f"{name!r} is not among the options of solve that apply here")
    later = {f"then[{k}]": c for k, c in enumerate(listed(options.get("then")))}
    given = {**arguments, **later}
    if options.get("basis") is not None:
        given["basis"] = options["basis"]
    if arrays.is_sparse(given["A"]) and (matrix := as_sparse("A", given["A"])):
        pattern, values = matrix
        given["A"] = SparseRows((values, pattern.columns, pattern.starts), pattern.shape)
    if arrays.is_sparse(given["Q"]):
        given["Q"] = given["Q"].toarray()
    operands: dict[str, Tensor] = {}
    numbers: dict[str, Any] = {}
    for name, value in given.items():
        if value is None and name in ("Q", "integrality"):
            continue
        if isinstance(value, (int, float)) and name in (*BOUNDS, *_FLAGS, "offset"):
            numbers[name] = value
        elif isinstance(value, SparseRows):
            operands.update(zip(SPARSE_PARTS, map(convert, SPARSE_PARTS, value.parts), strict=True))
            numbers["shape"] = value.shape
        else:
            operands[name] = convert(name, value)
    return operands, numbers, {k: v for k, v in options.items() if k not in _ARRAY_OPTIONS}


def _checked_shape(operands: dict[str, Tensor], sparse_shape: Any) -> tuple[int, int]:
    """Mistakes are named here, since those in a compiled call come out garbled."""
    if len(shape := sparse_shape or tuple(operands["A"].shape)) < 2:
        raise ValueError(f"A has shape {shape}; expected (m, n) or (..., m, n)")
    m, n = map(int, shape[-2:])
    if "Q" in operands and (given := tuple(operands["Q"].shape))[-2:] != (n, n):
        raise ValueError(f"Q has shape {given}, but A has {n} columns; expected (..., {n}, {n})")
    for name, array in operands.items():
        if name in ("A", "Q", "maximize", "offset", "basis", *SPARSE_PARTS):
            continue
        length, noun = (m, "rows") if name.startswith("row_") else (n, "columns")
        may_repeat = name in _SHIFTING and array.shape[1:][-1:] == (1,)
        may_repeat |= name in (*_SHIFTING, *_FLAGS) and not array.ndim
        if array.shape[-1:] != (length,) and not may_repeat:
            raise ValueError(
                f"{name} has shape {tuple(array.shape)}, but A has {length} {noun}; expected "
                f"({length},) or (..., {length})"
            )
    return m, n


def solve(
    framework: Framework,
    operands: dict[str, Tensor],
    numbers: dict[str, Any],
    options: dict[str, Any],
    noise: float,
    samples: int,
) -> Solution:
    """Solve the operands that `flattened` gives, exactly or smoothed by noise."""
    if not 0 <= noise < math.inf:
        raise ValueError(f"noise must be a finite number, at least 0; got {noise!r}")
    if not isinstance(samples, Integral) or isinstance(samples, bool) or samples < 1:
        raise ValueError(f"samples must be a whole number, at least 1; got {samples!r}")
    if noise > 0 and "Q" in operands:
        raise ValueError("noise is for linear objectives; with Q, x has an exact gradient in c")
    numbers = numbers.copy()
    shape = _checked_shape(operands, numbers.pop("shape", None))
    coarse = [name for name, array in operands.items() if "bfloat16" in str(array.dtype)]
    request = Request(
        SOLVE, shape, _ndims(operands), numbers, options, framework.dtype, False, coarse
    )
    if noise > 0:
        objective, x, duals, status = _smoothed(framework, request, operands, noise, samples)
    else:
        objective, x, duals, status = _exact(framework, request, operands)
    tracked = _tracked(framework, operands)
    # In an LP's costs alone, or in its bounds alone, the second derivatives are indeed zero.
    is_curved = "A" in tracked or ("Q" in operands and bool(tracked))
    if is_curved or ("c" in tracked and (len(tracked) > 1 or noise > 0)):
        objective, x = framework.to_first_order(objective, x, list(tracked.values()))
    if "offset" in operands and framework.is_tracked(operands["offset"]):
        objective = objective + _change(framework, framework.cast(operands["offset"]))
    where, is_optimal = framework.xp.where, status == OPTIMAL
    if framework.is_known(is_optimal) and is_optimal.all():
        return Solution(objective, x, duals, status)
    x, duals = (where(is_optimal[..., None], each, math.nan) for each in (x, duals))
    return Solution(where(is_optimal, objective, math.nan), x, duals, status)


def _tracked(framework: Framework, operands: dict[str, Tensor]) -> dict[str, Tensor]:
    """The costs, matrices and bounds in which a gradient may be asked for."""
    own = (name for name in operands if name in ("c", "Q", *_SHIFTING))
    return {name: operands[name] for name in own if framework.is_tracked(operands[name])}


def _ndims(operands: dict[str, Tensor]) -> dict[str, int]:
    return {name: array.ndim for name, array in operands.items()}


def _change(framework: Framework, array: Tensor) -> Tensor:
    """Zero, with the array's gradient."""
    return array - framework.frozen(array)


def _exact(framework: Framework, request: Request, operands: dict[str, Tensor]) -> Solution:
    """Solve without noise, and put zeros in the place of NaN."""
    tracked = {name: framework.cast(a) for name, a in _tracked(framework, operands).items()}
    frozen = {name: framework.frozen(array) for name, array in operands.items()}
    is_quadratic = "Q" in operands
    request = request._replace(with_sides=bool(tracked if is_quadratic else tracked.keys() - {"c"}))
    objective, vertex, duals, status, *more = framework.serve(request, list(frozen.values()))
    x = vertex
    if request.with_sides:
        rates, sides = more
        shift = _change(framework, _held_values(framework, tracked, vertex, sides))
        objective = objective + (rates * shift).sum(-1)
        needed = ("A", *SPARSE_PARTS, "Q", "maximize") if is_quadratic else ("A", *SPARSE_PARTS)
        matrix = {name: frozen[name] for name in needed if name in frozen}
        if is_quadratic:
            objective, shift = _with_curvature(
                framework, tracked, Solution(objective, x, duals, status), shift, sides
            )
        ndims = _ndims(dict(c=x, basis=sides) | matrix)
        places = {k: v for k, v in request.options.items() if k in ("backend", "threads", "device")}
        pull = Request(
            PULL_BACK,
            request.shape,
            ndims,
            {name: number for name, number in request.numbers.items() if name in needed},
            places | dict(progress=False),
            request.dtype,
            in_bfloat16=[name for name in request.in_bfloat16 if name == "Q"],
        )
        x = framework.attached(x, shift, pull, [sides, *matrix.values()])
    if "c" in tracked:
        change = _change(framework, tracked["c"])
        objective, x = objective + (change * vertex).sum(-1), x + 0 * change
    return Solution(objective, x, duals, status)


def _with_curvature(
    framework: Framework, tracked: dict[str, Tensor], found: Solution, shift: Tensor, sides: Tensor
) -> tuple[Tensor, Tensor]:
    """A QP's objective with its gradient in Q, and its shift with the loose columns' slopes."""
    xp, (objective, x, duals, _), n = framework.xp, found, found.x.shape[-1]
    slope = x * 0 + (_change(framework, tracked["c"]) if "c" in tracked else 0)
    if "Q" in tracked:
        Q = tracked["Q"]
        both = xp.einsum("...ij,...j->...i", Q, x) + xp.einsum("...ij,...i->...j", Q, x)
        pull = _change(framework, both / 2)
        objective, slope = objective + (x * pull).sum(-1) / 2, slope + pull
    if "A" in tracked:
        slope = slope - _change(framework, xp.einsum("...ij,...i->...j", tracked["A"], duals))
    of_columns = xp.where(sides[..., :n] == BASIC, slope, shift[..., :n])
    return objective, xp.concatenate([of_columns, shift[..., n:]], -1)


def _held_values(
    framework: Framework, tracked: dict[str, Tensor], x: Tensor, sides: Tensor
) -> Tensor:
    """The tracked bounds on which the columns, and then the rows, are held.

    A change in `A` moves a row's activity, which acts as the opposite change in its bound.
    """
    xp, n, parts = framework.xp, x.shape[-1], []
    for prefix, own in (("", sides[..., :n]), ("row_", sides[..., n:])):
        held = framework.cast(own) * 0
        for side, code in (("lower", AT_LOWER), ("upper", AT_UPPER)):
            if prefix + side in tracked:
                held = xp.where(own == code, tracked[prefix + side], held)
        parts.append(held)
    if (A := tracked.get("A")) is not None:
        activity = x @ A.T if A.ndim == 2 else xp.einsum("...ij,...j->...i", A, x)
        parts[1] = parts[1] - activity
    return xp.concatenate(parts, -1)


def _smoothed(
    framework: Framework, request: Request, operands: dict[str, Tensor], noise: float, samples: int
) -> Solution:
    """The mean over perturbed costs.

    The gradient of `x` in `c` is the covariance of `x` with the draws, over the noise (Berthet and
    others, "Learning with differentiable perturbed optimizers", 2020).
    """
    xp, c = framework.xp, framework.cast(operands["c"])
    batch_shape = request.batch_shape([a.shape for a in operands.values()], xp.broadcast_shapes)
    draws = framework.normal((samples, *batch_shape, request.shape[1]))
    perturbed = operands | dict(c=framework.frozen(c) + noise * draws)
    each = _exact(framework, request._replace(ndims=_ndims(perturbed)), perturbed)
    objective, x = each.objective.mean(0), each.x.mean(0)
    if framework.is_tracked(operands["c"]):
        change, mean = _change(framework, c), framework.frozen(x)
        spread = framework.frozen(each.x)
        spread = (spread - mean) / (samples - 1) if samples > 1 else spread
        objective = objective + (change * mean).sum(-1)
        x = x + (spread * (draws * (change / noise)).sum(-1)[..., None]).sum(0)
    return Solution(objective, x, each.duals.mean(0), xp.amax(each.status, 0))
