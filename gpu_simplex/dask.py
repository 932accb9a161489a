"""Solving on a Dask cluster: one task per chunk of the batch, and lazy results."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from gpu_simplex.abi.arguments import RANKS
from gpu_simplex.abi.codes import LATER_OBJECTIVES, vector_lengths
from gpu_simplex.base import arrays
from gpu_simplex.base.arrays import Array
from gpu_simplex.base.extras import require
from gpu_simplex.base.sparse import as_sparse
from gpu_simplex.model.alignment import aligned_arguments
from gpu_simplex.model.checks import listed_names
from gpu_simplex.model.later_costs import aligned_costs, joint_shape, later_costs
from gpu_simplex.model.locator import KINDS
from gpu_simplex.model.names import scenario_name
from gpu_simplex.model.problem import (
    Problem,
    batch_of,
    locator_of,
    notes_of,
    with_batch,
)
from gpu_simplex.model.result import ByName, Result, fields_of, left_out
from gpu_simplex.model.sweep import Sweep, Times
from gpu_simplex.solver import api
from gpu_simplex.solver.chunks import checked_basis
from gpu_simplex.solver.quadratic.convexity import NotConvex

dask = require("dask", "dask", "gpu_simplex.dask")
da = require("dask.array", "dask", "gpu_simplex.dask")

__all__ = ["solve", "sweep"]

#: The most LPs in a task, where no argument says how to chunk the batch.
_CHUNK = 100_000
#: Arrays by key, each with its number of axes per LP.
Operands = dict[Any, tuple[Any, int]]


class LazyResult(ByName):
    """`Result`'s fields as Dask arrays. Compute those you need together, to solve only once."""

    def __init__(self, fields: dict[str, Any], names: tuple[Any, ...]) -> None:
        self.bound, self.nodes = fields["objective"], da.zeros_like(fields["status"], np.int64)
        self.__dict__.update(fields)
        self.success = fields["status"] == 0
        self.batch_shape = fields["status"].shape
        self._arrays = fields
        self.row_names, self.col_names, self.labels, self.weights = names

    def __getattr__(self, name: str) -> Any:
        raise left_out(name)

    def compute(self, **options: Any) -> Result:
        """Gather every field into one `Result`. The `options` are `dask.compute`'s."""
        (fields,) = dask.compute(self._arrays, **options)
        fields = {name: np.asarray(array) for name, array in fields.items()}
        names = self.row_names, self.col_names, self.labels, self.weights
        return Result(fields, "dask", float("nan"), names, None, "chosen by each of Dask's tasks")

    def __repr__(self) -> str:
        return f"LazyResult(batch_shape={self.batch_shape}, fields={list(self._arrays)})"


def solve(
    c: Any,
    A: Any,
    row_lower: Any = -np.inf,
    row_upper: Any = np.inf,
    lower: Any = 0.0,
    upper: Any = np.inf,
    *,
    Q: Any = None,
    offset: Any = 0.0,
    maximize: Any = False,
    integrality: Any = None,
    row_names: Any = None,
    col_names: Any = None,
    **solve_options: Any,
) -> LazyResult:
    """Solve a batch with a task for each of its chunks, and give a `LazyResult`.

    Parameters
    ----------
    c, A, row_lower, row_upper, lower, upper, Q, offset, maximize, integrality, row_names, col_names
        As in `Problem`. Any array of numbers may be a Dask array.
    **solve_options : those of `gpu_simplex.solve`

    Examples
    --------
    >>> b = da.from_array(np.array([[6.0, 4.0], [8.0, 5.0]]), chunks=(1, 2))
    >>> float(solve([-3, -4], [[1, 2], [1, 1]], row_upper=b).objective.mean().compute())
    -16.0
    """
    values = c, A, row_lower, row_upper, lower, upper, offset, maximize, Q
    stated = listed_names("row_names", row_names), listed_names("col_names", col_names)
    given = dict(zip(RANKS, values, strict=True), integrality=integrality)
    given, known = aligned_arguments(given, *stated)
    integrality = given.pop("integrality")
    if Q is None:
        del given["Q"]
    inputs = {name: (_array(name, a), RANKS[name]) for name, a in given.items()}
    outlines = {name: _outline(a) for name, (a, _) in inputs.items()}
    outline = Problem(**outlines, integrality=integrality, row_names=known[0], col_names=known[1])
    outline = with_batch(outline, batch_of(outline), labels=known.labels, memory=known.memory)
    codes = outline.integrality
    return _lazy(outline, lambda parts: Problem(**parts, integrality=codes), inputs, solve_options)


def sweep(problem: Problem, **arguments: Any) -> LazyResult:
    """Vary a `problem` and solve it, chunk by chunk, and give a `LazyResult`.

    `arguments` are those of `Problem.vary`, with Dask arrays as values, and the options of `solve`.
    Values made by `dask.array.random` are generated on the workers, and never gathered.
    """
    if problem.batch_shape:
        raise ValueError(f"sweep varies one model, not a batch of {problem.batch_shape}")
    inputs: Operands = {"model": (problem, 0)}
    changes = Sweep(locator_of(problem), (), notes_of(problem))
    for kind, key, value, _ in changes.by_name({kind: arguments.pop(kind, None) for kind in KINDS}):
        times = replace(value, factor=None) if isinstance(value, Times) else None
        array = _array(f"{kind}[{key!r}]", value.factor if times else value)
        rank = 0 if times and not times.is_each else len(changes.groups(kind, key))
        inputs[kind, changes.locator.spelled_out(kind, key), times, len(inputs)] = array, rank
    if (offset := arguments.pop("offset", None)) is not None:
        times = replace(offset, factor=None) if isinstance(offset, Times) else None
        value = changes.aligned("offset", offset.factor if times else offset)
        inputs["offset", None, times, 0] = _array("offset", value), 0
    outline = _varied({k: _outline(a) for k, (a, _) in inputs.items()})
    outline = with_batch(outline, batch_of(outline), labels=changes.labels, memory=changes.memory)
    if (weights := arguments.pop("weights", None)) is not None:
        weighted = outline.vary(weights=weights)
        if weighted.batch_shape != outline.batch_shape:
            shapes = f"shape {np.shape(weights)}, and the batch {outline.batch_shape}"
            raise ValueError(f"weights has {shapes}; give one weight for each scenario")
        outline = weighted
    return _lazy(outline, _varied, inputs, arguments)


def _varied(parts: dict[Any, Any]) -> Problem:
    changes: dict[str, list[tuple[Any, Any]]] = {}
    for place, values in parts.items():
        if place != "model":
            kind, key, times, _ = place
            value = replace(times, factor=values) if times else values
            changes.setdefault(kind, []).append((key, value))
    return parts["model"].vary(offset=dict(changes.pop("offset", ())).get(None), **changes)


def _array(name: str, value: Any) -> Any:
    if not isinstance(value, da.Array):
        sparse = as_sparse(name, value) if name in ("A", "Q") else None
        if sparse is not None:
            return sparse
        # The tasks run later, by when the caller may have written over an array.
        array = arrays.as_array(name, value)
        with arrays.device_of(array):
            distinct = arrays.without_repeats(array, array.ndim).copy()
            return arrays.namespace(array).broadcast_to(distinct, array.shape)
    if np.isnan(value.shape).any():
        raise ValueError(f"{name} has chunks of unknown size; call its compute_chunk_sizes()")
    return value


def _outline(value: Any) -> Any:
    """Zeros in the place of a Dask array, so that mistakes show before anything is computed."""
    lazy = isinstance(value, da.Array)
    return np.broadcast_to(np.zeros((), value.dtype), value.shape) if lazy else value


def _lazy(
    outline: Problem, build: Callable[..., Problem], inputs: Operands, options: dict[str, Any]
) -> LazyResult:
    if (basis := options.pop("basis", None)) is not None:
        inputs["basis"] = _array("basis", basis), 1
        checked_basis(batch_of(outline), _outline(inputs["basis"][0]))
    if (Q := batch_of(outline).arguments.get("Q")) is not None and Q.batch_shape:
        inputs["positions"] = np.arange(outline.size).reshape(outline.batch_shape), 0
    aligned = aligned_costs(outline, options.pop("then", None))
    then = [_array(name, cost) for name, cost in aligned.items()]
    later = {f"then[{k}]": (cost, 1) for k, cost in enumerate(then)}
    inputs |= later
    costs = later_costs(outline, [*map(_outline, then)])
    shape = joint_shape(outline.batch_shape, costs)
    outline = with_batch(outline, batch_of(outline)._replace(batch_shape=shape))
    # Dask runs a task on each core already.
    options = dict(threads=1, progress=False) | options
    # Solving no LPs checks the options, and shows the fields and their types.
    flat, is_whole = None if Q is None else [[0.0]], outline.integrality.any()
    nothing = Problem(np.zeros((0, 1)), [[0.0]], Q=flat, integrality=is_whole)
    lengths = vector_lengths(*outline.shape)
    on_host: dict[str, Any] = options | dict(backend="numpy")
    samples = fields_of(api.solve(nothing, **on_host))
    if costs:
        samples[LATER_OBJECTIVES], lengths[LATER_OBJECTIVES] = samples["objective"], len(costs)

    axes = tuple(range(len(outline.batch_shape)))
    has_chunks = any(isinstance(a, da.Array) and a.ndim > rank for a, rank in inputs.values())
    shared, operands = {}, []
    keys: list[Any] = []
    for key, (array, rank) in inputs.items():
        if not isinstance(array, da.Array):
            if getattr(array, "ndim", 0) <= rank:
                shared[key] = array
                continue
            array = da.from_array(array, {0: -1 if has_chunks else _CHUNK}, name=False)
        own = min(rank, array.ndim)
        inner = tuple(range(len(axes) + 2 * len(keys), len(axes) + 2 * len(keys) + own))
        operands += [array, axes[len(axes) - (array.ndim - own) :] + inner]
        keys.append(key)
    # As one key in the graph, the shared data travels to each worker once.
    common = dask.delayed(_Common(build, shared, keys, list(later), options, shape), traverse=False)
    solved = da.blockwise(
        _solve_block,
        axes,
        common,
        None,
        *operands,
        concatenate=True,
        dtype=object,
        meta=np.empty((0,) * len(axes), object),
        token="solve",
    )
    fields = {}
    for name, sample in samples.items():
        new = {len(axes): lengths[name]} if name in lengths else {}
        meta = np.empty((0,) * (len(axes) + len(new)), sample.dtype)
        fields[name] = da.blockwise(
            partial(_field, name), (*axes, *new), solved, axes, new_axes=new, meta=meta, token=name
        )
    names = outline.row_names, outline.col_names, outline.labels, outline.weights
    return LazyResult(fields, names)


@dataclass(eq=False)
class _Common:
    """What every block's task gets."""

    build: Callable[..., Problem]
    shared: dict[Any, Any]
    #: The keys of the blocks, in order.
    keys: list[Any]
    #: The keys of the objectives in `then`, shared or not.
    later_keys: list[str]
    options: dict[str, Any]
    batch_shape: tuple[int, ...]


def _solve_block(common: _Common, *blocks: Array) -> dict[str, Array]:
    parts = common.shared | dict(zip(common.keys, blocks, strict=True))
    basis = parts.pop("basis", None)
    then = [parts.pop(key) for key in common.later_keys]
    positions = parts.pop("positions", None)
    try:
        return fields_of(api.solve(common.build(parts), basis=basis, then=then, **common.options))
    except NotConvex as error:  # It has named the program by its place in the block.
        if positions is not None and error.position is not None:
            position = positions.flat[error.position]
            error.program_name = scenario_name(common.batch_shape, None, position, "program")
        raise


def _field(name: str, fields: dict[str, Array]) -> Array:
    return arrays.to_host(fields[name])
