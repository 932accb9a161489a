"""What `trace` returns, and how it reads as text and as HTML."""

import html
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from gpu_simplex.abi.codes import Status
from gpu_simplex.base.arrays import Array
from gpu_simplex.io.errors import printable
from gpu_simplex.model.problem import Problem, names_of


@dataclass
class Tableau:
    """A compact tableau. A row's name stands for its slack: its distance from its bound.

    Raising ``nonbasic[j]`` by 1 lowers ``basic[i]`` by ``entries[i, j]``, and adds ``costs[j]``
    to the objective.
    """

    basic: list[str]
    nonbasic: list[str]
    entries: Array
    values: Array
    nonbasic_values: Array
    costs: Array
    #: The row and the column of the next step. A bound flip has no row.
    pivot: tuple[int | None, int] | None = None

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.entries, dtype)


@dataclass
class Step:
    """A vertex, and the move that led to it. The first step has no move.

    Attributes
    ----------
    phase : "start", "phase 1", "dual" or "primal"
    objective, x, reduced_costs, prices, tableau : at the vertex. `prices` are the rows' duals.
    inverse : for the revised method, the inverse of the basis, with a slack column for each row
    entering, leaving : the variables' names. A bound flip has no `leaving`.
    direction, step_size : the change in `x` and then in the slacks, per unit, and the units moved
    """

    phase: str
    objective: Any
    x: Array
    reduced_costs: Array
    prices: Array
    tableau: Tableau
    inverse: Array | None = None
    entering: str | None = None
    leaving: str | None = None
    direction: Array | None = None
    step_size: Any = None


class _Table(NamedTuple):
    """The first row and the first column are headings."""

    cells: list[list[str]]
    marked: tuple[int, int] | None = None


def _number(value: Any) -> str:
    return str(value) if isinstance(value, Fraction) else f"{value + 0.0:.6g}"


def _line(name: str, *numbers: Any) -> list[str]:
    return [printable(name), *map(_number, numbers)]


@dataclass(repr=False)
class Trace:
    """The `steps` of one solve of a `problem`. It prints as text, and shows as HTML in a notebook.

    If its `status` is unbounded, the objective improves for ever along `ray` from the last step.
    """

    problem: Problem
    steps: list[Step]
    status: Status
    ray: Array | None

    def _tables(self, step: Step) -> Iterator[_Table]:
        t = step.tableau
        cells = [["", *map(printable, t.nonbasic), "value"]]
        cells += [_line(name, *t.entries[i], t.values[i]) for i, name in enumerate(t.basic)]
        cells.append(_line("objective", *t.costs, step.objective))
        if (t.nonbasic_values != 0).any():
            cells.append([*_line("held at", *t.nonbasic_values), ""])
        row, column = t.pivot or (None, None)
        yield _Table(cells, None if column is None else (0 if row is None else row + 1, column + 1))
        if step.inverse is not None:
            cells = [["inverse", *map(printable, names_of(self.problem)[0])]]
            cells += [_line(name, *step.inverse[i]) for i, name in enumerate(t.basic)]
            yield _Table([*cells, _line("prices", *step.prices)])

    def _parts(self) -> Iterator[str | _Table]:
        for k, step in enumerate(self.steps):
            title = f"Step {k} ({step.phase})"
            if step.entering is not None:
                moved, size = printable(step.entering), _number(step.step_size)
                if step.leaving is None:
                    title += f": {moved} moves by {size} to its other bound"
                else:
                    title += f": {moved} enters, {printable(step.leaving)} leaves, step size {size}"
            yield title
            yield from self._tables(step)
        ending = "status: " + (self.status.word if self.steps else "infeasible (crossed bounds)")
        if self.status == Status.OPTIMAL:
            ending += f", objective {_number(self.steps[-1].objective)}"
        yield ending
        for title, values in (("at", self.steps and self.steps[-1].x), ("along", self.ray)):
            if self.status in (Status.OPTIMAL, Status.UNBOUNDED) and values is not None:
                pairs = zip(names_of(self.problem)[1], values, strict=True)
                yield f"{title} " + ", ".join(f"{printable(k)} = {_number(v)}" for k, v in pairs)

    def __repr__(self) -> str:
        return "\n".join(
            part if isinstance(part, str) else _as_text(part) for part in self._parts()
        )

    def _repr_html_(self) -> str:
        parts = (
            f"<p>{html.escape(p)}</p>" if isinstance(p, str) else _as_html(p) for p in self._parts()
        )
        # The classes keep MathJax away from dollar signs in names.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _as_text(table: _Table) -> str:
    cells = [
        [f"[{cell}]" if (i, j) == table.marked else f"{cell} " for j, cell in enumerate(row)]
        for i, row in enumerate(table.cells)
    ]
    widths = [max(map(len, column)) + 1 for column in zip(*cells, strict=True)]
    lines = (
        "  " + row[0].ljust(widths[0]) + "".join(map(str.rjust, row[1:], widths[1:]))
        for row in cells
    )
    return "\n".join(line.rstrip() for line in lines) + "\n"


def _as_html(table: _Table) -> str:
    def cell(i: int, j: int, text: str) -> str:
        tag, inner = "td" if i and j else "th", html.escape(text)
        return f"<{tag}>{f'<mark>{inner}</mark>' if (i, j) == table.marked else inner}</{tag}>"

    rows = ("".join(cell(i, j, c) for j, c in enumerate(row)) for i, row in enumerate(table.cells))
    return '<table style="text-align: right"><tr>' + "</tr><tr>".join(rows) + "</tr></table>"
