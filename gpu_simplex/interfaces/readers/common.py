"""What the readers of all modelling tools share."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from gpu_simplex.abi.branching import CONTINUOUS, INTEGER, SEMI_CONTINUOUS, SEMI_INTEGER
from gpu_simplex.base.sparse import SparseMatrix
from gpu_simplex.io.errors import quoted
from gpu_simplex.model.keys import Keys, ToolNames
from gpu_simplex.model.meaning import Meaning
from gpu_simplex.model.problem import Problem, batch_of, with_batch, with_meaning

_TYPES = dict(C=CONTINUOUS, B=INTEGER, I=INTEGER, S=SEMI_CONTINUOUS, N=SEMI_INTEGER)


class ToolLines(NamedTuple):
    """A model's rows, or its columns."""

    #: The tool's own, which may be empty or repeated.
    names: Sequence[str | None]
    lower: Any
    upper: Any
    #: As in `Keys`.
    find: Callable[[Any], Any]
    #: The columns' codes, as `Problem` takes them.
    integrality: Any = None
    #: These two are as in `Meaning`.
    senses: str = ""
    domains: Mapping[int, tuple[float, float]] = {}


def problem_from(
    library: str,
    c: Any,
    A: Any,
    rows: ToolLines,
    columns: ToolLines,
    *,
    offset: Any,
    maximize: bool,
    Q: Any = None,
    **meant: Any,
) -> Problem:
    """`A` is a SciPy sparse matrix, or else the rows, the columns and the values of its entries.

    `Q` is a SciPy sparse matrix. One of zeros is left out.
    `meant` are any further fields of the model's `Meaning`.
    """
    if isinstance(A, tuple):
        i, j, values = np.asarray(A[0], int), np.asarray(A[1], int), np.asarray(A[2], float)
        A = SparseMatrix.from_entries((len(rows.names), len(columns.names)), i, j, values)
    row_names = ToolNames(distinct(rows.names, "r"), Keys(library, rows.find))
    col_names = ToolNames(distinct(columns.names, "x"), Keys(library, columns.find))
    c, bounds = np.asarray(c, float), []
    for noun, lines, names in (("row", rows, row_names), ("column", columns, col_names)):
        bounds += [np.asarray(side, float) for side in (lines.lower, lines.upper)]
        if (is_bad := np.isnan(bounds[-2]) | np.isnan(bounds[-1])).any():
            raise ValueError(f"a bound of the {noun} {names[is_bad.argmax()]!r} is NaN")
    if not (is_good := np.isfinite(c)).all():
        raise ValueError(f"the cost of {col_names[is_good.argmin()]!r} is {c[is_good.argmin()]}")
    notes: dict[str, Any] = dict(offset=float(offset) + 0.0, maximize=bool(maximize))
    if Q is not None and Q.count_nonzero():
        whole = np.flatnonzero(0 if columns.integrality is None else columns.integrality)
        refuse_if_any("a quadratic objective and integer variables", (col_names[j] for j in whole))
        notes["Q"] = Q
    problem = Problem(c, A, *bounds, **notes, integrality=columns.integrality)
    problem = with_meaning(problem, Meaning(rows.senses, columns.domains, **meant))
    return with_batch(problem, batch_of(problem), row_names=row_names, col_names=col_names)


def distinct(names: Sequence[str | None], letter: str) -> list[str]:
    """Missing names are made up. A repeated one gets #2 the second time, and so on."""
    given, used, counts, found = set(names), set[str](), dict[str, int](), []
    for position, own in enumerate(names):
        name = stem = own or f"{letter}{position}"
        while name in used or (name != own and name in given):
            counts[stem] = counts.get(stem, 1) + 1
            name = f"{stem}#{counts[stem]}"
        used.add(name)
        found.append(name)
    return found


def refuse(what: str, names: Iterable[Any] = (), remedy: str = "") -> ValueError:
    """The error for something in a tool's model that a `Problem` cannot hold."""
    listed = [quoted(str(name)) for name in names]
    more = f" and {len(listed) - 3:,} more" if len(listed) > 3 else ""
    which = f" ({', '.join(listed[:3])}{more})" if listed else ""
    return ValueError(
        f"the model has {what}{which}, which cannot be solved here{remedy and '; '}{remedy}"
    )


def refuse_if_any(what: str, names: Iterable[Any], remedy: str = "") -> None:
    if listed := list(names):
        raise refuse(what, listed, remedy)


def columns_of_types(columns: ToolLines, types: Iterable[str]) -> ToolLines:
    """Give columns the types that Gurobi's letters stand for. A binary one stays within 0 and 1."""
    letters = np.array(list(types), "U1")
    codes = [_TYPES[letter] for letter in letters.tolist()]
    lower = np.where(letters == "B", np.maximum(columns.lower, 0), columns.lower)
    upper = np.where(letters == "B", np.minimum(columns.upper, 1), columns.upper)
    domains = dict.fromkeys(np.flatnonzero(letters == "B").tolist(), (0.0, 1.0))
    return columns._replace(lower=lower, upper=upper, integrality=codes, domains=domains)


def or_infinite(bounds: Iterable[float | None], sign: int) -> list[float]:
    return [sign * np.inf if bound is None else bound for bound in bounds]


def rows_with(
    names: Sequence[str | None], senses: Any, rhs: Any, find: Callable[[Any], Any]
) -> ToolLines:
    """Rows whose senses are "<", "=" or ">"."""
    senses, rhs = np.asarray(senses, "U1"), np.asarray(rhs, float) + 0.0
    lower, upper = np.where(senses == "<", -np.inf, rhs), np.where(senses == ">", np.inf, rhs)
    return ToolLines(names, lower, upper, find, senses="".join(senses.tolist()))


def by_identity(objects: Sequence[Any]) -> Callable[[Any], int | None]:
    """Finds the very objects, since most tools give `==` another meaning."""
    known = {id(each): (position, each) for position, each in enumerate(objects)}
    return lambda key: known.get(id(key), (None,))[0]
