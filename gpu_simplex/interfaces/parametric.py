"""A model, and the entries of it that follow from some parameters."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from gpu_simplex.abi.quadratic import check_quadratic_size
from gpu_simplex.base import digits
from gpu_simplex.base.arrays import Array
from gpu_simplex.model.problem import (
    Problem,
    batch_of,
    locator_of,
    names_of,
    swept,
    with_coarse,
    with_hessian,
)
from gpu_simplex.model.sweep import Sweep
from gpu_simplex.model.variation import Entry, Target
from gpu_simplex.solver.answers import Fields

#: By argument of `Problem`: the positions of some entries, with an array for each axis.
Places = dict[str, tuple[Array, ...]]


class Parametric:
    """Each tool says how the `values` of the entries follow from the parameters that vary."""

    def __init__(self, model: Problem, places: Places) -> None:
        """If the offset is among the `places`, its value is added to the model's."""
        self.model, self._places = model, {k: at for k, at in places.items() if len(at[0])}
        ends = np.cumsum([0, *(len(at[0]) for at in self._places.values())]).tolist()
        #: Where each argument's entries are among the values.
        self.parts = dict(zip(self._places, map(slice, ends, ends[1:]), strict=True))
        #: What one LP takes in memory.
        self.numbers = ends[-1] + sum(model.shape)
        self._count = ends[-1]
        self._shares: Array | None = None
        if "Q" in self.parts:
            self.numbers += model.shape[1] ** 2

    def values(self, theta: Array) -> Array:
        """The values of all the entries, for each row of `theta`."""
        raise NotImplementedError

    def sources(self, k: int) -> Array:
        """The columns of `theta` that entry `k` depends on."""
        raise NotImplementedError

    def take_shares(self, of_theta: Array) -> None:
        """An entry is as coarse as the coarsest parameter that it depends on."""
        count = self._count
        if (of_theta == of_theta[0]).all():
            self._shares = np.full(count, of_theta[0])
        else:
            each = [of_theta[self.sources(k)].max(initial=0) for k in range(count)]
            self._shares = np.array(each)

    def answered(self, fields: Fields) -> Fields:
        """A block's fields, in the form in which the tool's result keeps them."""
        return fields

    @cached_property
    def _targets(self) -> dict[str, Target]:
        targets = {}
        for name, at in self._places.items():
            positions = zip(*(axis.tolist() for axis in at), strict=True)
            entries = tuple(Entry(name, position) for position in positions)
            targets[name] = Target((name,) * len(entries), entries, np.arange(len(entries)))
        return {name: target for name, target in targets.items() if name not in ("offset", "Q")}

    def batch(self, values: Array, *, is_shown: bool = False) -> Problem:
        """An LP for each row of `values`, but for the offset. Users see one that `is_shown`."""
        sweep = Sweep(locator_of(self.model), values.shape[:-1])
        for name, target in self._targets.items():
            part = self.parts[name]
            if is_shown:
                target = target._replace(names=tuple(map(sweep.locator.header_of, target.entries)))
            shares = 0.0 if self._shares is None else self._shares[part]
            sweep.add(f"what the parameters give for {name}", target, values[..., part], shares)
        problem = swept(self.model, sweep)
        return self._with_hessians(problem, values) if "Q" in self.parts else problem

    def _with_hessians(self, problem: Problem, values: Array) -> Problem:
        (m, n), part = self.model.shape, self.parts["Q"]
        check_quadratic_size(m, n)
        Q = np.zeros((*values.shape[:-1], n, n))
        Q += 0.0 if self.model.Q is None else self.model.Q
        rows, columns = self._places["Q"]
        Q[..., rows, columns] = values[..., part]
        share = 0.0 if self._shares is None else float(self._shares[part].max())
        coarse = *batch_of(problem).coarse, *digits.of_argument("Q", share)
        return with_coarse(with_hessian(problem, Q), coarse)

    @cached_property
    def _whole(self) -> list[tuple[str, Array, Array, slice]]:
        names = (name for name in self.parts if name != "offset")
        return [(k, getattr(self.model, k)[None], self._places[k][0], self.parts[k]) for k in names]

    def arguments(self, values: Array) -> dict[str, Array]:
        """The costs and bounds that change, in full, which is quicker for a few LPs."""
        arguments = {}
        for name, own, positions, part in self._whole:
            arguments[name] = own.repeat(len(values), axis=0)
            arguments[name][:, positions] = values[:, part]
        return arguments

    def first_fault(self, values: Array) -> tuple[int, int] | None:
        """The LP and the entry of the first NaN, or of an infinity in anything but a bound."""
        if np.count_nonzero(is_good := np.isfinite(values)) == values.size:
            return None
        for name, part in self.parts.items():
            if name.endswith(("lower", "upper")):
                is_good[:, part] = ~np.isnan(values[:, part])
        return None if is_good.all() else divmod(int(is_good.argmin()), values.shape[1])

    def entry(self, k: int) -> str:
        name, part = next(item for item in self.parts.items() if k < item[1].stop)
        at = tuple(axis[k - part.start] for axis in self._places[name])
        return self.described(name, at, *names_of(self.model))

    @staticmethod
    def described(
        name: str, at: tuple[Any, ...], rows: Sequence[str], columns: Sequence[str]
    ) -> str:
        if name == "offset":
            return "the objective's constant"
        if name == "Q":
            return f"the coefficient of {columns[at[0]]} * {columns[at[1]]} in the objective"
        if name == "A":
            return f"the coefficient of {columns[at[1]]} in {rows[at[0]]}"
        what = "cost" if name == "c" else f"{name.removeprefix('row_')} bound"
        return f"the {what} of {(rows if name.startswith('row') else columns)[at[0]]}"
