"""What `linprog` and `milp` share: SciPy's options, its forms of arguments, and its results."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from gpu_simplex.abi.codes import Status
from gpu_simplex.base import arrays
from gpu_simplex.base.arrays import Array
from gpu_simplex.base.batched import joined_rows
from gpu_simplex.base.sparse import SparseMatrix
from gpu_simplex.base.warning import warn
from gpu_simplex.model.result import Result, relative_gaps

#: Options of SciPy's solvers that have no bearing on what a verified answer is.
_HARMLESS = {
    "disp",
    "autoscale",
    "rr",
    "rr_method",
    "sparse",
    "bland",
    "tol",
    "ipm_optimality_tolerance",
    "simplex_dual_edge_weight_strategy",
}
_RENAMED = dict(
    maxiter="max_iter", mip_rel_gap="gap", node_limit="max_nodes", mip_max_nodes="max_nodes"
)
#: These options set `tol`. If both are given, the later one here counts.
_TOLERANCES = ("dual_feasibility_tolerance", "primal_feasibility_tolerance")
_MESSAGES = {
    Status.OPTIMAL: "Optimization terminated successfully.",
    Status.ITERATION_LIMIT: "Iteration limit reached.",
    Status.INFEASIBLE: "The problem is infeasible.",
    Status.UNBOUNDED: "The problem is unbounded.",
    Status.NUMERICAL_TROUBLE: "Numerical difficulties: no answer could be verified.",
}
_TIME_LIMIT = "Time limit reached."


class LinprogResult(dict[str, Any]):
    """A dictionary whose keys are also attributes, like SciPy's `OptimizeResult`."""

    def __getattr__(self, name: str) -> Any:
        if name in self:
            return self[name]
        raise AttributeError(f"this result has no {name!r}; it has {', '.join(self)}")

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value

    def __dir__(self) -> list[str]:
        return list(self)


class NotNumbers(TypeError, ValueError):
    """SciPy raises TypeError for input that is not numeric, and `Problem` raises ValueError."""


def translated(caller: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """The options of `solve` for SciPy's."""
    known = _HARMLESS | {"presolve", "time_limit", *_RENAMED, *_TOLERANCES}
    if ignored := sorted(set(options) - known):
        warn(f"{caller} ignores the options {', '.join(ignored)}")
    own = {
        _RENAMED[k]: value for k, value in options.items() if k in _RENAMED and value is not None
    }
    if isinstance(seconds := options.get("time_limit"), Real) and float(seconds) >= 0:
        own["time_limit"] = float(seconds)
    if "presolve" in options:
        own["presolve"] = bool(options["presolve"])
    for name in _TOLERANCES:
        if isinstance(tol := options.get(name), Real) and 0 < float(tol) < 1:
            own["tol"] = tol
        elif tol is not None:
            warn(f"{caller} ignores {name}={tol!r}; it must be between 0 and 1")
    return own


def as_numbers(name: str, value: Any, *, finite: bool = True) -> Array:
    try:
        array = arrays.as_array(name, value)
    except ValueError as error:
        # SciPy also reads numbers from strings, and None as NaN.
        try:
            if np.iscomplexobj(value) or np.ma.is_masked(value):
                raise TypeError from error
            array = np.array(value, dtype=float)
        except (TypeError, ValueError):
            reason = f"{name} is ragged or not numeric" if "ragged" in str(error) else error
            raise NotNumbers(reason) from None
    if finite:
        try:
            arrays.check_numbers(name, array, finite=True)
        except ValueError as error:
            cause = str(error).partition(";")[0]
            raise ValueError(f"{cause}; {name} must hold finite numbers") from None
    return array


def joined(first: Array, second: Array, rank: int) -> Array:
    """Concatenate along the rows, copying nothing if one side has none."""
    if not first.shape[-rank] or not second.shape[-rank]:
        return first if first.shape[-rank] else second
    return joined_rows(first, second, rank)


def joined_matrix(first: Any, second: Any) -> Any:
    """Sparse if either part is, unless the other is a batch or on a GPU."""
    parts = first, second
    is_sparse = [isinstance(A, SparseMatrix) for A in parts]
    if any(is_sparse) and all(A.ndim == 2 and not arrays.on_gpu(A) for A in parts):
        top, bottom = (
            A if isinstance(A, SparseMatrix) else SparseMatrix.from_dense(A) for A in parts
        )
        return top.above(bottom)
    purpose = "a sparse matrix beside a batch of dense ones" if any(is_sparse) else None
    arrays.check_dense_size(first.shape[-2] + second.shape[-2], first.shape[-1], purpose)
    first, second = (A.dense("") if isinstance(A, SparseMatrix) else A for A in parts)
    return joined(first, second, 2)


def outcome(result: Result, *, with_search: bool) -> dict[str, Any]:
    """The fields of SciPy's result that have one value for each program.

    Those of a single program are Python's own types, and None where it has no solution.
    """
    status, fun = result.status, result.objective
    fields: dict[str, Any] = dict(fun=fun)
    if with_search:
        gaps = relative_gaps(fun, result.bound)
        fields |= dict(mip_node_count=result.nodes, mip_dual_bound=result.bound, mip_gap=gaps)
    late = {Status.ITERATION_LIMIT: _TIME_LIMIT} if "out of time" in result.route else {}
    words = _MESSAGES | late
    if result.batch_shape:
        messages = np.array(list(words.values()), dtype=object)[arrays.to_host(status)]
        return fields | dict(status=status, success=result.success, message=messages)
    has_solution = not np.isnan(float(fun))
    fields = {name: value.item() if has_solution else None for name, value in fields.items()}
    verdict = Status(int(status))
    return fields | dict(status=int(status), success=bool(result.success), message=words[verdict])
