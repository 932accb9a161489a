"""What `solve` returns."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from gpu_simplex.core.arrays import Array, device_of, to_host
from gpu_simplex.core.batched import Shape, index_batch, indexed_shape
from gpu_simplex.core.codes import VECTORS, Status

if TYPE_CHECKING:
    import pandas


def left_out(name: str) -> AttributeError:
    if name in VECTORS:
        return AttributeError(
            f"{name} was left out of this result; solve again with {name!r} in outputs"
        )
    return AttributeError(f"a result has no field {name!r}")


class Result:
    """The answers to a batch of LPs. Every field starts with the batch's axes.

    Attributes
    ----------
    status : the `Status` codes. 0, 2 and 3 come with a certificate checked on your data.
    success : ``status == 0``.
    iterations : pivots and bound flips.
    objective : includes the offset; NaN unless optimal.
    residual : the certificate's largest violation, as a share of its row's or column's size;
        NaN without one.
    unique : true where the reduced costs prove that no other point is optimal.
    x, row_activity : the optimum, or the feasible point where a ray starts; otherwise NaN.
    duals, reduced_costs : the objective's change per unit of the active bound; NaN unless optimal.
    basis : columns, then rows: 0 basic, 1 at lower, 2 at upper, 3 free at zero.
    ray : if unbounded, an improving feasible direction; otherwise zero.
    farkas : if infeasible, `y` with ``y @ A @ x > y @ r`` for all `x` and `r` within bounds.
    backend : the name of the backend that ran.
    seconds : the time that `solve` took.
    """

    status: Array
    iterations: Array
    objective: Array
    residual: Array
    unique: Array
    x: Array
    row_activity: Array
    duals: Array
    reduced_costs: Array
    basis: Array
    ray: Array
    farkas: Array

    def __init__(
        self, fields: dict[str, Array], backend: str, seconds: float, names: tuple[Any, ...]
    ) -> None:
        own = self.__dict__
        for name, array in fields.items():
            own[name] = array if array.ndim else array[()]
        self.backend, self.seconds = backend, seconds
        self.row_names, self.col_names, self.labels = names
        self._fields = fields

    def __getattr__(self, name: str) -> Any:
        raise left_out(name)

    @property
    def success(self) -> Array:
        with device_of(self.status):
            return self.status == 0

    @property
    def batch_shape(self) -> Shape:
        return self.status.shape

    def __getitem__(self, key: Any) -> "Result":
        indexed_shape(self.batch_shape, key)
        fields = {k: index_batch(a, int(k in VECTORS), key) for k, a in self._fields.items()}
        labels = None if self.labels is None else index_batch(self.labels, 0, key)
        return Result(fields, self.backend, self.seconds, (self.row_names, self.col_names, labels))

    def __len__(self) -> int:
        if not self.batch_shape:
            raise TypeError("this is the result of a single LP, with no batch axis")
        return self.batch_shape[0]

    def __bool__(self) -> bool:
        return True

    def __iter__(self) -> Iterator["Result"]:
        return (self[k] for k in range(len(self)))

    def columns(self, *, duals: bool = False) -> dict[str, Array]:
        """The result as named host columns, one row per LP, as in a results file."""
        words = np.array([status.word for status in Status], dtype=object)
        columns = {
            "scenario": np.arange(self.status.size) if self.labels is None else self.labels.ravel(),
            "status": words[to_host(self._fields["status"]).ravel()],
            "objective": to_host(self._fields["objective"]).ravel(),
        }
        groups = [("x", self.x, self.col_names, "x")] if "x" in self._fields else []
        if duals:
            groups.append(("dual", self.duals, self.row_names, "r"))
        for prefix, field, names, letter in groups:
            values = to_host(field)
            for j in range(values.shape[-1]):
                name = names[j] if names else f"{letter}{j}"
                columns[f"{prefix}:{name}"] = values[..., j].ravel()
        return columns

    def to_frame(self, *, duals: bool = False) -> "pandas.DataFrame":
        """A pandas table with a row per LP and the columns of a results file.

        A batch with several axes gets a `MultiIndex`.
        """
        import pandas as pd

        frame = pd.DataFrame(self.columns(duals=duals))
        if len(self.batch_shape) > 1:
            frame.index = pd.MultiIndex.from_product([range(k) for k in self.batch_shape])
        return frame

    def __repr__(self) -> str:
        status, objective = (to_host(self._fields[k]) for k in ("status", "objective"))
        counts = {s.word: int(np.count_nonzero(status == int(s))) for s in Status}
        parts = [f"{count:,} {word}" for word, count in counts.items() if count] or ["no LPs"]
        if counts["optimal"]:
            low, high = np.nanmin(objective), np.nanmax(objective)
            parts.append(f"objective {low:.8g}" + (f" to {high:.8g}" if high > low else ""))
        return f"Result({', '.join(parts)}, backend={self.backend!r}, {self.seconds:.3g} s)"
