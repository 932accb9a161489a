"""Reading a linopy model, such as PyPSA makes."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import product
from typing import Any

import linopy
import numpy as np
from scipy import sparse

from gpu_simplex.base.arrays import Array
from gpu_simplex.interfaces.readers import common
from gpu_simplex.interfaces.readers.common import ToolLines
from gpu_simplex.model import labels
from gpu_simplex.model.members import ABSENT, MASKED, Members
from gpu_simplex.model.problem import Problem

MODELS = (linopy.Model,)


class _Positions:
    """From linopy's labels to positions. It labels masked entries -1, and drops empty rows."""

    def __init__(self, kept: Array) -> None:
        self.count, self._table = len(kept), np.full(int(kept.max(initial=-1)) + 2, ABSENT)
        self._table[kept.astype(int)] = np.arange(len(kept))

    def __call__(self, given: Any) -> Array:
        given = np.asarray(given, np.int64)
        return np.where(given < 0, MASKED, self._table[given.clip(0, len(self._table) - 1)])


def _axes(array: Any) -> list[Any]:
    return [array.indexes.get(name, range(size)) for name, size in array.sizes.items()]


def _parts(components: Any, positions: _Positions) -> Iterator[tuple[str, Any, Array]]:
    for name, component in components.items():
        yield name, component, positions(component.labels.values).ravel()


def _names(components: Any, positions: _Positions) -> list[str]:
    names = [""] * positions.count
    for name, component, places in _parts(components, positions):
        coordinates = product(*map(labels.texts, _axes(component.labels)))
        for place, each in zip(places.tolist(), coordinates, strict=True):
            if place >= 0:
                names[place] = f"{name}[{','.join(each)}]" if each else str(name)
    return names


def _scaling(components: Any, positions: _Positions, attribute: str) -> Array:
    """Later versions may scale what they hand to a solver."""
    factors = np.ones(positions.count)
    for _, component, places in _parts(components, positions):
        if (own := getattr(component, attribute, None)) is not None:
            each = own.broadcast_like(component.labels).transpose(*component.labels.dims)
            factors[places[places >= 0]] = each.values.ravel()[places >= 0]
    return factors


def _finder(model: Any, positions: _Positions, of_rows: bool) -> Callable[[Any], Any]:
    module = "linopy.constraints" if of_rows else "linopy.variables"

    def find(key: Any) -> Any:
        if type(key).__module__ != module or getattr(key, "model", None) is not model:
            return None
        if isinstance(key, linopy.variables.ScalarVariable):
            return int(positions(key.label))
        if not labels.is_xarray(own := key.labels):
            return None
        found = positions(own.values)
        return Members(found, _axes(own), own.dims) if own.ndim else int(found)

    return find


def _refuse_extras(model: Any) -> None:
    common.refuse_if_any("SOS constraints", getattr(model.variables, "sos", ()))
    common.refuse_if_any("indicator constraints", getattr(model, "indicator_constraints", ()))


@contextmanager
def _fresh_matrices(model: Any) -> Iterator[Any]:
    """linopy keeps what it works out for its matrices, also once that is stale.

    So what it has kept is set aside, and what is worked out here is not left behind.
    """
    places = (
        (model.constraints, "_constraint_label_index"),
        (model.variables, "_variable_label_index"),
    )
    kept = [
        (owner, name, getattr(owner, name)) for owner, name in places if hasattr(type(owner), name)
    ]
    try:
        for owner, name, _ in kept:
            setattr(owner, name, None)
        matrices = model.matrices
        forget = getattr(matrices, "clean_cached_properties", int)  # That is for early versions.
        forget()
        yield matrices
        forget()
    finally:
        for owner, name, index in kept:
            setattr(owner, name, index)


def read(model: Any) -> Problem:
    _refuse_extras(model)
    with _fresh_matrices(model) as matrices:
        return _problem_of(model, matrices)


def _problem_of(model: Any, matrices: Any) -> Problem:
    objective = model.objective
    has_rows = len(model.constraints) > 0 and len(matrices.clabels) > 0
    rows = _Positions(np.asarray(matrices.clabels if has_rows else ()))
    columns = _Positions(np.asarray(matrices.vlabels))
    across = _scaling(model.constraints, rows, "scaling")
    down = _scaling(model.variables, columns, "solver_scaling")
    A = sparse.coo_array(matrices.A if has_rows else (0, columns.count))
    senses, rhs = (matrices.sense, matrices.b / across) if has_rows else ((), ())
    lower, upper = matrices.lb / down, matrices.ub / down
    row_names, col_names = _names(model.constraints, rows), _names(model.variables, columns)
    own = ToolLines(col_names, lower, upper, _finder(model, columns, False))
    weight, units = getattr(objective, "scaling", 1.0), sparse.diags(down)
    return common.problem_from(
        "linopy",
        matrices.c * down / weight,
        (A.row, A.col, A.data * down[A.col] / across[A.row]),
        common.rows_with(row_names, senses, rhs, _finder(model, rows, True)),
        common.columns_of_types(own, matrices.vtypes),
        offset=np.nansum(objective.expression.const.values),
        maximize=objective.sense == "max",
        Q=units @ matrices.Q @ units / weight if model.is_quadratic else None,
    )
