"""What `gpu_simplex.cvxpy` returns."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from gpu_simplex.abi.codes import VECTORS
from gpu_simplex.base.arrays import Array
from gpu_simplex.interfaces.cvxpy import conic
from gpu_simplex.interfaces.readers.common import distinct
from gpu_simplex.model.members import Members
from gpu_simplex.model.result import Result, as_pandas, fields_of, inputs_of, left_out

if TYPE_CHECKING:
    import pandas


class CvxpyResult:
    """The results for a CVXPY problem. All start with the batch's axes, which can be indexed.

    Attributes
    ----------
    status, success, iterations, residual, bound, nodes : as in `gpu_simplex.Result`.
    backend, route, seconds : likewise.
    objective : NaN without a solution, as are all values and duals.
    """

    def __init__(
        self,
        result: Result,
        values: dict[int, Array],
        duals: dict[int, Array],
        names: Mapping[int, str],
    ) -> None:
        self._result, self._values, self._duals, self._names = result, values, duals, names
        self.status, self.success, self.objective = result.status, result.success, result.objective
        self.iterations, self.residual = result.iterations, result.residual
        self.backend, self.route, self.seconds = result.backend, result.route, result.seconds
        self.batch_shape = result.batch_shape

    bound = property(lambda self: self._result.bound)
    nodes = property(lambda self: self._result.nodes)

    @property
    def labels(self) -> Array | None:
        """Each scenario's label, if the values had a pandas index."""
        return self._result.labels

    def value(self, variable: Any, *, labelled: bool = False) -> Array:
        """A `variable`'s value, for each LP. `labelled` gives a pandas object, with a row each."""
        return self._picked("x", self._values, variable, "variables", labelled)

    def dual(self, constraint: Any, *, labelled: bool = False) -> Array:
        """A `constraint`'s dual value, for each LP. `labelled` is as in `value`."""
        return self._picked("duals", self._duals, constraint, "constraints", labelled)

    def _picked(
        self, field: str, known: dict[int, Array], owner: Any, noun: str, labelled: bool
    ) -> Array:
        if (codes := known.get(getattr(owner, "id", -1))) is None:
            raise ValueError(f"{conic.short(owner)} is not one of the problem's {noun}")
        numbers = self._numbers(field, codes)
        if not labelled:
            return numbers
        members = Members(codes, [*map(range, codes.shape)])
        across = members.pandas_index() if codes.ndim else self._name(owner.id)
        return as_pandas(numbers, self.batch_shape, self.labels, across)

    def _numbers(self, field: str, codes: Array) -> Array:
        if field not in fields_of(self._result):
            raise left_out(field)
        numbers = fields_of(self._result)[field]
        return numbers[..., np.maximum(abs(codes) - 1, 0)] * np.sign(codes) + 0.0

    def _name(self, identity: int) -> str:
        return self._names.get(identity, f"id{identity}")

    def __getitem__(self, key: Any) -> "CvxpyResult":
        return CvxpyResult(self._result[key], self._values, self._duals, self._names)

    def __len__(self) -> int:
        return len(self._result)

    def __bool__(self) -> bool:
        return True

    def __iter__(self) -> Iterator["CvxpyResult"]:
        return (self[k] for k in range(len(self)))

    def to_frame(self, *, duals: bool = False, inputs: bool = False) -> "pandas.DataFrame":
        """As `Result.to_frame`, with its `duals` and `inputs`. Each entry has a column."""
        own, names = self._result, dict[str, tuple[str, ...]]()
        fields = {name: array for name, array in fields_of(own).items() if name not in VECTORS}
        for field, known in (("x", self._values), ("duals", self._duals)):
            if duals if field == "duals" else field in fields_of(own):
                codes = np.concatenate([np.zeros(0, int), *(a.ravel() for a in known.values())])
                each = (conic.entry_names(self._name(k), a.shape) for k, a in known.items())
                names[field] = tuple(distinct([name for own in each for name in own], field))
                fields[field] = self._numbers(field, codes)
        named = names.get("duals"), names.get("x"), own.labels, None
        result = Result(fields, own.backend, own.seconds, named, inputs_of(own), own.route)
        return result.to_frame(duals=duals, inputs=inputs)

    def __repr__(self) -> str:
        return repr(self._result)


def parts_of(own: CvxpyResult) -> dict[str, Any]:
    """Its constructor's arguments."""
    return dict(result=own._result, values=own._values, duals=own._duals, names=own._names)
